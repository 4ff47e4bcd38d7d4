"""Sensors' steady offsets, which are subtracted from their reports before these are compared."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats
from contract_opt.errors import InputError, listed, quoted
from contract_opt.reports.names import Roster, note_on
from contract_opt.reports.reading import Reading
from contract_opt.reports.reports import Reports
from contract_opt.tables.reader import TableLike, read_table

_SENSOR_HEADINGS = ("sensor", "worker", "name")
_FEW = 10  # reports; an offset that is measured from fewer carries over a tenth of a report's own variance


@runtime_checkable
class Fit(Protocol):
    """What is needed of a `NoiseFit`, which is made a layer above."""

    @property
    def offsets(self) -> pd.DataFrame: ...

    @property
    def offset_mse(self) -> float: ...


OffsetsLike: TypeAlias = Fit | TableLike | pd.Series | Mapping[Any, Any]


def offsets_of(reports: Reports, given: OffsetsLike | None, reading: Reading) -> tuple[Floats, list[str]]:
    """Each report's offset, and notes on them. A sensor that is not listed has none."""
    none = np.zeros(len(reports.value))
    if given is None:
        return none, []
    source = _as_table(given)
    try:
        listing = _read(source)
    except InputError:
        # The reports' decimal mark and encoding need not be this table's, so they only settle a doubt.
        listing = _read(source, reading.decimal, reading.encoding)
    if not listing["offset"].any():
        return none, ["There are no steady offsets, so nothing is subtracted."]
    names = [str(name) for name in listing.index]
    row = Roster(names).find([str(sensor) for sensor in reports.sensors])
    reporting = np.bincount(reports.sensor, minlength=len(row)) > 0
    known = reporting & (row >= 0)
    if not known.any():
        raise InputError(
            f"The offsets are for {listed(names)}, and the reports are from "
            f"{listed(reports.sensors[reporting])}. Give offsets under the reports' names."
        )
    offset = np.where(known, listing["offset"].to_numpy()[row], 0.0)
    rough = known & (listing["reports"].to_numpy()[row] < _FEW)
    largest = np.abs(offset).argmax()
    notes = [
        f"Offsets are subtracted from the reports of {np.count_nonzero(known):,} sensors. The largest is "
        f"{offset[largest]:+.4g}, for {quoted(reports.sensors[largest])}.",
        *note_on(reports.sensors[reporting & ~known], "These have no offset, and are taken as they report"),
        *note_on(
            reports.sensors[rough], f"These offsets rest on under {_FEW} reports, and may be mostly noise"
        ),
    ]
    return offset[reports.sensor], notes


def _as_table(given: OffsetsLike) -> TableLike:
    """Fits, a dict and a Series as a table of sensor and offset."""
    if isinstance(given, Fit):
        return offset_table([given])
    if not isinstance(given, Mapping | pd.Series):
        return given
    if not len(given):
        raise InputError("offsets is empty. Give an offset for some sensor, or leave it out.")
    names, entries = zip(*given.items(), strict=True)
    if all(isinstance(entry, Fit) for entry in entries):
        return offset_table(entries)
    return pd.DataFrame({"sensor": names, "offset": entries})


def offset_table(fits: Sequence[Fit]) -> pd.DataFrame:
    """A row for each sensor of a pilot's groups. If the pilot shows no offsets, what it measured is noise."""
    table = pd.concat([fit.offsets for fit in fits]).rename_axis("sensor").reset_index()
    table = table.drop_duplicates("sensor")  # one that is in several groups has the same offset in each
    if not any(fit.offset_mse for fit in fits):
        table["offset"] = 0.0
    return table


def _read(source: TableLike, decimal: str | None = None, encoding: str | None = None) -> pd.DataFrame:
    """By sensor: its `offset`, and the `reports` that this rests on, or NaN."""
    try:
        table = read_table(source, _SENSOR_HEADINGS, ["offset"], decimal, encoding)
        named = (table.find(heading) for heading in _SENSOR_HEADINGS)
        sensor = next((position for position in named if position is not None), None)
        if sensor is None and not table.headings[0]:
            sensor = 0  # a DataFrame's index
        if sensor is None or table.find("offset") is None:
            raise InputError(f"{table.source} needs the columns sensor and offset, as fit --offsets writes.")
        names = table.unique_labels(sensor, "has two offsets. Keep one")
        listing = pd.DataFrame({"offset": table.numbers(table.require("offset", "offset"))}, names)
        count = table.find("reports")
        return listing.assign(reports=np.nan if count is None else table.numbers(count, blanks=True))
    except InputError as error:
        raise InputError(f"offsets: {error}") from None
