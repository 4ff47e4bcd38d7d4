"""Sensors' columns in a table, read alike from a DataFrame and from a file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.errors import near_name, quoted, unknown

if TYPE_CHECKING:
    import pandas as pd

    from contract_opt.tables.reader import TableLike
    from contract_opt.tables.table import Table

# The columns that a table may have beside the formulas' parameters, each with what an empty cell in it
# means. None makes an empty cell an error.
OPTIONAL_COLUMNS: dict[str, float | None] = {"alpha": None, "max_effort": np.inf, "risk_aversion": 0.0}
KEYWORDS = ("cost", "noise", "parameters", "n", "names", *OPTIONAL_COLUMNS)
NAME_COLUMNS = ("name", "names", "sensor")
_INDEX = "(row label)"


@dataclass(frozen=True)
class SensorTable:
    """What a table says about its sensors."""

    table: Table
    names: list[str] | None  # from a column of names, if there is one
    parameters: dict[str, Floats]  # of the formulas
    extras: dict[str, Floats]  # the optional columns


def read_sensors(
    source: TableLike, used: list[str], decimal: str | None = None, encoding: str | None = None
) -> SensorTable:
    """Reads a table with a row for each sensor.

    Parameters
    ----------
    source
        A DataFrame or a file. Other columns are remarks, unless they look like a misspelling.
    used
        The names of the formulas' parameters.
    decimal, encoding
        As for `read_table`.
    """
    from contract_opt.tables.reader import read_table

    fields = [*used, *(name for name in OPTIONAL_COLUMNS if name not in used)]
    table = read_table(source, NAME_COLUMNS, fields, decimal, encoding)
    found = _positions(table, fields)
    naming = _name_column(table, set(found.values()))
    names = None if naming is None else names_in(table, naming)
    table.sensor_names = names
    _refuse_misspellings(table, [name for name in fields if name not in found], {naming, *found.values()})
    parameters = {name: table.numbers(at) for name, at in found.items() if name in used}
    extras = {name: _optional(table, at, name) for name, at in found.items() if name not in used}
    return SensorTable(table, names, parameters, extras)


def frame_columns(frame: pd.DataFrame, used: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The formulas' parameters and the optional columns, as Series labelled by sensor.

    Parameters
    ----------
    frame
        A row for each sensor. Without a column of names, the index names them.
    used
        The names of the formulas' parameters.
    """
    import pandas as pd

    if frame.columns.empty:
        return {}, {}
    numbered = frame.index.equals(pd.RangeIndex(len(frame)))
    # A row with a label is a sensor, and so is a gap in a lone column. A heading makes the index count.
    counted = frame.index.names == [None] and (not numbered or frame.shape[1] == 1)
    read = read_sensors(frame.rename_axis(_INDEX) if counted else frame, used)
    labels: Any = read.names
    if labels is None and not numbered:
        labels = frame.index.delete(read.table.empty_rows)
    parameters = {name: pd.Series(column, labels) for name, column in read.parameters.items()}
    return parameters, {name: pd.Series(column, labels) for name, column in read.extras.items()}


def names_in(table: Table, position: int) -> list[str]:
    """The sensors' names, from the column at `position`."""
    return [str(name) for name in table.unique_labels(position, "is a duplicate. Make each name unique")]


def _positions(table: Table, fields: list[str]) -> dict[str, int]:
    """Where `S` and `s` are both parameters, a heading serves only the one that it spells."""
    found = {name: position for name in fields if (position := table.find(name)) is not None}
    return {
        name: at
        for name, at in found.items()
        if table.headings[at] == name or table.headings[at] not in fields
    }


def _name_column(table: Table, taken: set[int]) -> int | None:
    for heading in NAME_COLUMNS:
        if (position := table.find(heading)) is not None and position not in taken:
            return position
    return None


def _optional(table: Table, position: int, name: str) -> Floats:
    if (default := OPTIONAL_COLUMNS[name]) is None:
        return table.numbers(position)
    values = table.numbers(position, blanks=True, infinite=default == np.inf)
    return np.where(np.isnan(values), default, values)


def _refuse_misspellings(table: Table, missing: list[str], taken: set[int | None]) -> None:
    for position, heading in enumerate(table.headings):
        if position not in taken and heading not in KEYWORDS and near_name(heading, missing, cutoff=0.75):
            raise unknown(f"column of {quoted(table.source, 200)}:", heading, missing)
