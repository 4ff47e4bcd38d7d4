"""Sensors' columns in a table, read alike from a DataFrame and from a file."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.errors import InputError, near_name, quoted, unknown

if TYPE_CHECKING:
    from contract_opt.tables.reader import TableLike
    from contract_opt.tables.table import Table

# The columns that a table may have beside the formulas' parameters, each with what an empty cell in it
# means. None makes an empty cell an error.
OPTIONAL_COLUMNS: dict[str, float | None] = {"alpha": None, "max_effort": np.inf, "risk_aversion": 0.0}
KEYWORDS = ("cost", "noise", "parameters", "n", "names", "name", *OPTIONAL_COLUMNS)
NAME_COLUMNS = ("name", "names", "sensor")
_INDEX = "(row label)"
_ID_HEADING = re.compile(r"(?i:(\b|_)(id|ids|pid|uid|uuid|identifier))$|[a-z](Id|ID)$")
_SENSOR_HEADING = re.compile(
    r"(?i)^(sensor|worker|device|station|site|user|participant|rater|serial)s?[ _.]*(no|nr|number|code|id)?$"
)
_REMARK_HEADING = re.compile(r"(?i)note|remark|comment|description|date|time")


@dataclass(frozen=True)
class SensorTable:
    """What a table says about its sensors."""

    names: Any  # a list or an index, or None if the rows have no names
    parameters: dict[str, Floats]  # of the formulas
    extras: dict[str, Floats]  # the optional columns

    def labelled(self, columns: dict[str, Floats]) -> dict[str, Any]:
        """Some of its columns, labelled by sensor if the sensors have names."""
        import pandas as pd

        if self.names is None:
            return dict(columns)
        return {heading: pd.Series(column, self.names) for heading, column in columns.items()}


class SensorSource:
    """A table with a row for each sensor, opened so that a function can be traced with its headings.

    Parameters
    ----------
    source
        A DataFrame or a file. Columns that nothing uses are remarks, unless they look like a misspelling.
    declared
        The names that the curves are known to take.
    decimal, encoding
        As for `read_table`.
    """

    def __init__(
        self, source: TableLike, declared: list[str], decimal: str | None = None, encoding: str | None = None
    ) -> None:
        import pandas as pd

        from contract_opt.tables.reader import read_table

        self._declared, self._index = declared, None
        self._is_file = not isinstance(source, pd.DataFrame)
        if isinstance(source, pd.DataFrame):
            if not source.index.equals(pd.RangeIndex(len(source))):
                self._index = source.index
            # A labelled row is a sensor, and so is a gap in a lone column. A heading makes the index count.
            if source.index.names == [None] and (self._index is not None or source.shape[1] == 1):
                source = source.rename_axis(_INDEX)
        self.table = read_table(source, NAME_COLUMNS, _with_optional(declared), decimal, encoding)

    @property
    def given(self) -> list[str]:
        """The names that have a column: its headings, and the declared names in another letter case."""
        headings = [heading for heading in self.table.headings if heading not in ("", _INDEX)]
        return list(dict.fromkeys([*_positions(self.table, self._declared), *headings]))

    def read(self, used: list[str], constants: list[str], named_elsewhere: bool) -> SensorTable:
        """The parameters' columns, the optional ones, and the sensors' names.

        Of the names that are `used`, the `constants` have their usual values unless they have a column.
        """
        table, fields = self.table, _with_optional(used)
        found = _positions(table, fields)
        _refuse_constants_in_capitals(table, {name: found[name] for name in constants if name in found})
        naming = _name_column(table, set(found.values()))
        if naming is None and self._is_file and not named_elsewhere and _has_written_index(table):
            naming = 0
        names: Any = None
        if naming is not None:
            names = table.sensor_names = names_in(table, naming)
        elif self._index is not None:
            names = self._index.delete(table.empty_rows)
        taken = {naming, *found.values(), *_positions(table, self._declared).values()}
        missing = [name for name in (*fields, *self._declared) if name not in (*found, *self.given)]
        _refuse_misspellings(table, missing, taken)
        parameters = {name: table.numbers(at) for name, at in found.items() if name in used}
        extras = {name: _optional(table, at, name) for name, at in found.items() if name not in used}
        if naming is not None:
            _warn_of_one_name_twice(table, names)
        elif not named_elsewhere and (names is None or names.dtype.kind in "iu"):
            _warn_of_ignored_ids(table, taken, [] if self._index is None else self._index.names)
        return SensorTable(names, parameters, extras)


def _with_optional(names: list[str]) -> list[str]:
    """These headings, and those of the optional columns."""
    return [*names, *(name for name in OPTIONAL_COLUMNS if name not in names)]


def _refuse_constants_in_capitals(table: Table, constants: dict[str, int]) -> None:
    """A column E may be the east, and would take the place of 2.718 without a word."""
    for name, position in constants.items():
        if (heading := table.headings[position]) != name:
            raise InputError(
                f"{table.source}: the column {quoted(heading)} may or may not be the formulas' {name}. If it "
                f"is, head it {name}. If {name} is the constant, write np.{name}."
            )


def _has_written_index(table: Table) -> bool:
    """pandas writes a DataFrame's index as a first column with no heading. Text there names the sensors."""
    return not table.headings[0] and table.is_filled(0) and not table.holds_numbers(0)


def _warn_of_one_name_twice(table: Table, names: list[str]) -> None:
    """Warns of names that look like two spellings of one."""
    from contract_opt.sensors.spellings import first_spellings, warn_of_spellings

    finding = ": {} are read as two sensors. If they are one, keep only one row."
    warn_of_spellings(names, first_spellings(names), table.source + finding)


def _warn_of_ignored_ids(table: Table, taken: set[int | None], index_headings: list[Any]) -> None:
    """Reports that carry those IDs could not be matched to sensors that go by position."""
    if any(index_headings):  # the index was set on purpose, and names the sensors
        return
    for position, heading in enumerate(table.headings):
        if position not in taken and heading not in ("", _INDEX) and _holds_ids(table, position):
            warnings.warn(
                f"{table.source}: the column {quoted(heading)} looks like the sensors' IDs, but it is "
                'ignored, and they go by number. To name them by it, change its heading to "name".',
                stacklevel=2,
            )
            return


def _holds_ids(table: Table, position: int) -> bool:
    """Whether its heading says so, or every row has a text or a sensor's number of its own."""
    heading = table.headings[position]
    if _ID_HEADING.search(heading):
        return not table.is_blank(position)
    if _REMARK_HEADING.search(heading) or not table.is_filled(position):
        return False
    if not _SENSOR_HEADING.search(heading) and table.holds_numbers(position):
        return False
    return len(table.labels(position)[1]) == len(table) > 1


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
    """The column of the sensors' names, if there is one that no parameter has `taken`."""
    for heading in NAME_COLUMNS:
        if (position := table.find(heading)) is not None and position not in taken:
            return position
    return None


def _optional(table: Table, position: int, name: str) -> Floats:
    """An optional column's numbers, with its default in any empty cell."""
    if (default := OPTIONAL_COLUMNS[name]) is None:
        return table.numbers(position)
    values = table.numbers(position, blanks=True, infinite=default == np.inf)
    return np.where(np.isnan(values), default, values)


def _refuse_misspellings(table: Table, missing: list[str], taken: set[int | None]) -> None:
    """Refuses an unused column whose heading is nearly that of a `missing` one."""
    for position, heading in enumerate(table.headings):
        if position not in taken and heading not in KEYWORDS and near_name(heading, missing, cutoff=0.75):
            raise unknown(f"column of {quoted(table.source, 200)}:", heading, missing)
