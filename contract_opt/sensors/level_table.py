"""A table with a row for each sensor and level, read alike from a DataFrame, a file and an instance."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Floats, Indices, frozen
from contract_opt.errors import InputError, listed, near_name, quoted, unknown
from contract_opt.sensors.columns import Names, as_names
from contract_opt.sensors.frame import NAME_COLUMNS
from contract_opt.sensors.level_group import LevelGroup
from contract_opt.sensors.spellings import READ_APART, first_spellings, loosely, warn_of_spellings
from contract_opt.tables.reader import read_table
from contract_opt.tables.table import Table

MAX_LEVELS = 100  # of one sensor
MAX_CELLS = 20_000_000  # sensors × the most levels that any of them has

_COMPARED = 30  # names searched for a misprint, since comparing them is slow
_DIGITS = re.compile(r"\d+")
_NUMBERS = ("effort", "cost", "noise")
_LAYOUT = "A table of levels has the columns sensor, effort, cost and noise, and may have alpha"
_REFUSED = {
    "max_effort": "Drop the column, and the levels above each limit",
    "risk_aversion": "Sensors in levels are neutral to risk. Drop the column, or describe them by formulas",
}


def read_levels(
    source: Any, names: Any, decimal: str | None = None, encoding: str | None = None
) -> LevelGroup:
    """Sensors come in order of first appearance. If that is 0, 1, 2, … they go by position, without names."""
    table = read_table(_as_frame(source), NAME_COLUMNS, [*_NUMBERS, "alpha"], decimal, encoding)
    at = _positions(table)
    sensor, labels = table.labels(at["sensor"])
    table.sensor_names = labels.astype(str).to_numpy()[sensor].tolist()
    columns = {name: table.numbers(position) for name, position in at.items() if name != "sensor"}
    sensor, labels = _under_one_spelling(table.source, sensor, labels, columns["effort"])
    table.sensor_names = labels.astype(str).to_numpy()[sensor].tolist()
    for name, column in columns.items():
        if name in ("noise", "alpha"):
            _refuse(table, at[name], np.flatnonzero(column <= 0), "is not above zero. Correct it")
        _refuse(table, at[name], np.flatnonzero(column < 0), "is negative. It must be zero or more")
    order = np.lexsort((columns["effort"], sensor))
    _check_neighbours(table, at, columns, order, np.diff(sensor[order]) == 0)
    cells = order[_layout(table, labels, np.bincount(sensor))]
    effort, cost, noise = (frozen(columns[name][cells]) for name in _NUMBERS)
    alpha = columns["alpha"][cells[0]] if "alpha" in columns else np.ones(len(labels))
    return LevelGroup(effort, cost, noise, frozen(alpha), _names(labels, names))


def _under_one_spelling(
    source: str, sensor: Indices, labels: pd.Index, effort: Floats
) -> tuple[Indices, pd.Index]:
    """North and north are one sensor, unless both have some effort. Either way there is a warning."""
    if labels.dtype.kind in "iuM":
        return sensor, labels
    first = first_spellings(labels.tolist())
    levels = pd.DataFrame({"sensor": sensor, "effort": effort}).drop_duplicates()
    levels["sensor"] = first[levels["sensor"]]
    apart = np.isin(first, levels["sensor"][levels.duplicated()])
    first[apart] = np.flatnonzero(apart)
    joined = ": {} are read as one sensor. If they are two, give them names that differ by more."
    warn_of_spellings(labels.tolist(), first, source + joined)
    kept, renumbered = np.unique(first, return_inverse=True)
    sensor, names = renumbered[sensor], labels[kept].tolist()
    alike = first_spellings(names, loosely)
    for stray, meant in _misprints(names, sensor, effort):
        alike[stray] = meant
    warn_of_spellings(names, alike, source + READ_APART)
    return sensor, labels[kept]


def _misprints(names: list[str], sensor: Indices, effort: Floats) -> Iterator[tuple[int, int]]:
    """Pairs of a sensor that has only one level, and one of much the same name that lacks just that level."""
    counts = np.bincount(sensor)
    lone, short = np.flatnonzero(counts == 1), np.flatnonzero(counts == counts.max() - 1)
    for stray in lone[:_COMPARED]:
        has_it = sensor[effort == effort[sensor == stray][0]]
        lacking = {names[row]: row for row in np.setdiff1d(short, has_it)[:_COMPARED].tolist()}
        near = near_name(names[stray], lacking, cutoff=0.75)
        if near and _DIGITS.findall(near) == _DIGITS.findall(names[stray]):  # site 1 is not site 2
            yield int(stray), lacking[near]


def _as_frame(source: Any) -> Any:
    """Columns by name, or a list of rows, as an instance file holds them."""
    is_rows = isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source)
    if not is_rows and not isinstance(source, Mapping):
        return source
    try:
        return pd.DataFrame(source)
    except (TypeError, ValueError):
        raise InputError(f"The columns of the levels must be flat lists of one length. {_LAYOUT}.") from None


def _positions(table: Table) -> dict[str, int]:
    """The table's columns, by what they hold."""
    naming = next((name for name in ("sensor", *NAME_COLUMNS) if table.find(name) is not None), "sensor")
    headings = {"sensor": naming, **{name: name for name in (*_NUMBERS, "alpha")}}
    at = {name: found for name, heading in headings.items() if (found := table.find(heading)) is not None}
    others = [heading for position, heading in enumerate(table.headings) if position not in at.values()]
    for name in ("sensor", *_NUMBERS):
        if name not in at:
            near = near_name(name, others)
            hint = (
                f"Rename {quoted(near)}" if near else f"It has {listed([h for h in table.headings if h], 12)}"
            )
            raise InputError(f"{table.source} has no column {name!r}. {hint}. {_LAYOUT}.")
    for name, remedy in _REFUSED.items():
        if table.find(name) is not None:
            raise InputError(f"{table.source} has a column {name!r}, which levels do not take. {remedy}.")
    for heading in others:  # the rest are remarks
        if "alpha" not in at and near_name(heading, ["alpha"], cutoff=0.75):
            raise unknown(f"column of {quoted(table.source, 200)}:", heading, ["alpha"])
    return at


def _check_neighbours(
    table: Table, at: dict[str, int], columns: dict[str, Floats], order: Indices, same_sensor: Flags
) -> None:
    """Each level against the one below it. Noise may rise, as a pilot's can: that level is then of no use."""
    change = {name: np.diff(column[order]) for name, column in columns.items()}

    def refuse(name: str, broken: Flags, complaint: str) -> None:
        _refuse(table, at[name], order[1:][broken & same_sensor], complaint)

    refuse("effort", change["effort"] == 0, "is given twice for one sensor. Keep one row for each effort")
    refuse(
        "cost",
        change["cost"] < 0,
        "is less than the cost of a lower effort. Correct it, or number the efforts in order of cost",
    )
    if "alpha" in change:
        refuse("alpha", change["alpha"] != 0, "differs between one sensor's rows. Give each sensor one alpha")
    twins = np.flatnonzero(
        pd.MultiIndex.from_arrays([table.sensor_names, columns["cost"], columns["noise"]]).duplicated()
    )
    _refuse(
        table,
        at["noise"],
        twins,
        "and its cost are those of another level too, so the two always tie. Drop one",
    )


def _refuse(table: Table, position: int, rows: Indices, complaint: str) -> None:
    """Raises the error for these rows, if there are any."""
    if len(rows):
        raise table.fault(np.sort(rows), position, complaint)


def _layout(table: Table, labels: pd.Index, counts: Indices) -> Indices:
    """[level, sensor]: places in the sorted rows."""
    most = int(counts.max())
    if most > MAX_LEVELS or most * len(counts) > MAX_CELLS:
        raise InputError(
            f"{table.source}: sensor {quoted(labels[counts.argmax()])} has {most:,} levels. The limits are "
            f"{MAX_LEVELS} for a sensor, and {MAX_CELLS:,} for that times the number of sensors. Keep fewer, "
            "or use a formula."
        )
    return np.cumsum(counts) - counts + np.minimum(np.arange(most)[:, None], counts - 1)


def _names(labels: pd.Index, given: Any) -> Names | None:
    """The sensors' names. Labels that only count from 0 are none, and may be replaced by `given` ones."""
    numbered = labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))
    if given is None:
        return None if numbered else as_names(labels.tolist(), "sensor")
    names = as_names(given)
    if not numbered or len(names) != len(labels):
        raise InputError(
            f"names has {len(names):,} entries, so the table must number its sensors from 0 to "
            f"{len(names) - 1} in that order, but it has {listed(labels)}. Drop names, and name them there."
        )
    return names
