"""A table whose columns are read as labels or numbers. Its errors name the row and the column."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from copy import copy
from itertools import product, starmap
from typing import Any

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Floats, Indices, quiet
from contract_opt.errors import InputError, listed, near_name, quoted
from contract_opt.tables.cells import (
    Cells,
    as_label,
    as_number,
    decimal_mark,
    is_fence,
    is_number,
    readings,
    unguarded,
)
from contract_opt.tables.columns import are_tidy, blank, coded, is_text, plain_numbers, taken, tidied
from contract_opt.tables.header import folded

_SAMPLE = 10_000  # cells that show what a column holds
_DECIMAL_SAMPLE = 1000  # cells of another column that must be numbers for it to show the decimal mark
_NEAR_A_TOTAL = 0.01  # the relative error that a rounded total or mean may have
_TOTALS = (
    "all",  # as pandas heads the margin of a pivot table
    "average",
    "avg",
    "mean",
    "total",
    "totals",
    "grand total",
    "sum",
    "summe",
    "gesamt",
    "totaal",
    "totale",
)


class Table:
    """Columns are known by position. A first one with no heading holds row labels, as pandas writes them."""

    def __init__(self, source: str, cells: Cells, decimal: str | None) -> None:
        self.source, self._decimal, self._semicolons = source, decimal, cells.delimiter == ";"
        self.is_from_text = cells.delimiter is not None
        self.headings = [self._label(heading) for heading in cells.headings]
        rows, self._columns = cells.rows, cells.columns
        self._rows = pd.RangeIndex(rows, rows + len(self._columns[0])) if isinstance(rows, int) else rows
        self._labelled: set[int] = set()
        self._roles: dict[int, str] = {}
        self.absent: Collection[str] = ()  # more words for a missing value, in lower case
        self._parts: dict[int, list[int]] = {}
        # The rows that a stray delimiter may have shifted, by number, and the column that each spills into.
        self.shifted = {self._rows[row]: column for row, column in cells.shifted.items() if row < len(self)}
        self.sensor_names: list[str] | None = None  # for messages, if each row is a sensor
        self.empty_rows = self._find_empty_rows()  # their positions in the source
        self.drop(self.empty_rows)
        if not len(self._rows):
            raise InputError(f"{source} has no rows of data. Add some below the header.")
        self._refuse_unheaded()
        self._refuse_totals()

    def _label(self, cell: Any) -> str:
        """A cell as a label. In a text file it may have been guarded from spreadsheets."""
        if self.is_from_text and isinstance(cell, str):
            return unguarded(cell)
        return as_label(cell)

    def _find_empty_rows(self) -> Indices:
        """Those that hold nothing, or only the end of a Markdown code fence."""
        # A DataFrame's own numbering of its rows does not make a row any less empty.
        counted = [i for i, column in enumerate(self._columns) if self.headings[i] or is_text(column)]
        counted = counted or list(range(len(self._columns)))
        empty, fences = self._blank_in(counted), self._fences(*counted)
        if not fences:
            return empty
        empty = np.union1d(empty, fences)
        if np.count_nonzero(empty >= fences[0]) < len(self) - fences[0]:
            complaint = "is a Markdown code fence, and more rows follow it. Keep only the table"
            raise self.fault(fences, counted[0], complaint)
        return empty

    def _blank_in(self, positions: Sequence[int]) -> Indices:
        """The rows that are blank in all of these columns."""
        if not positions:
            return np.arange(len(self))
        first, *others = (self._columns[i] for i in sorted(positions, key=self._texts_to_read))
        rows = np.flatnonzero(blank(first))
        for column in others:
            rows = rows[blank(taken(column, rows))]
        return rows

    def _texts_to_read(self, position: int) -> int:
        """How many Python objects it takes to look through a column."""
        if not is_text(self._columns[position]):
            return 0
        return len(self.distinct_cells(position))

    def _fences(self, first: int, *others: int) -> list[int]:
        """The rows with a fence in the first of these columns, and nothing in the others."""
        if not is_text(self._columns[first]):
            return []
        return [row for row in self._blank_in(others) if is_fence(self._columns[first][row])]

    def drop(self, rows: Indices) -> None:
        """Forgets some rows. The others keep their numbers in messages."""
        if len(rows):
            kept = self.take(np.delete(np.arange(len(self)), rows))
            self._rows, self._columns = kept._rows, kept._columns

    def take(self, rows: Indices) -> "Table":
        """A table of these rows, which keep their numbers in messages."""
        part = copy(self)
        part.headings, part._parts = list(self.headings), dict(self._parts)
        part._rows, part._columns = self._rows[rows], [taken(column, rows) for column in self._columns]
        return part

    def split(self, position: int, rest: Any, parts: dict[str, Any]) -> None:
        """Moves parts of a column's cells into new columns, by heading, and leaves the `rest` in it."""
        self._parts[position] = list(range(len(self.headings), len(self.headings) + len(parts)))
        self._columns = [*self._columns[:position], rest, *self._columns[position + 1 :], *parts.values()]
        self.headings = [*self.headings, *parts]

    def with_columns_of(self, later: "Table") -> "Table":
        """This table, with an empty column for each that was added to a table of its rows."""
        empty_columns = [np.full(len(self), np.nan)] * (len(later.headings) - len(self.headings))
        padded = copy(self)
        padded.headings, padded._columns = later.headings, [*self._columns, *empty_columns]
        return padded

    def parts_of(self, position: int) -> list[int]:
        """The columns that were split from this one."""
        return self._parts.get(position, [])

    def number_rows(self) -> int:
        """Adds a column with no heading that counts the rows from 0, and gives its position."""
        self._columns, self.headings = [*self._columns, np.arange(len(self))], [*self.headings, ""]
        return len(self.headings) - 1

    @property
    def row_numbers(self) -> pd.Index:
        """What messages call each row."""
        return self._rows

    def cells(self, position: int) -> Any:
        """A column as the source holds it."""
        return self._columns[position]

    def distinct_cells(self, position: int) -> Any:
        """Each of a column's cells at least once, and just once where that is known already."""
        column = self._columns[position]
        if isinstance(column, pd.Categorical):
            return column.categories.to_numpy()
        return column

    def _refuse_unheaded(self) -> None:
        """Only the columns before the first heading may go without one."""
        first_headed = next((i for i, heading in enumerate(self.headings) if heading), 0)
        remedy = "Give the column one, or put quotes around a cell that holds the delimiter"
        for position in range(first_headed, len(self.headings)):
            if not self.headings[position]:
                self.refuse(~blank(self._columns[position]), position, f"has no heading. {remedy}")

    def _refuse_totals(self) -> None:
        """A last row that sums or averages the others would pass for one more sensor or round."""
        for position, column in enumerate(self._columns):
            is_named_so = len(self) > 2 and as_label(column[-1]).casefold().rstrip(":") in _TOTALS
            if is_named_so and any(starmap(_ends_in_a_total, product(self._columns, ".,"))):
                complaint = "starts a row of totals or means. Remove that row"
                raise self.fault([len(self) - 1], position, complaint)

    def __len__(self) -> int:
        return len(self._rows)

    def find(self, name: str) -> int | None:
        """The column with this heading, or else with it in another letter case, or else spaced otherwise."""
        found = self._headed(name, str) or self._headed(name, folded)
        if not found and not any(map(str.isdigit, name)):  # Q1_1 is not Q11
            found = [position for position in self._headed(name, _unspaced) if self.headings[position]]
        if len(found) > 1:
            raise InputError(
                f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both {quoted(name)}. Drop one."
            )
        return found[0] if found else None

    def _headed(self, name: str, spelling: Callable[[str], str]) -> list[int]:
        """The columns whose heading is this name, once both are spelt in the same way."""
        wanted = spelling(name)
        return [position for position, heading in enumerate(self.headings) if spelling(heading) == wanted]

    def require(self, name: str, role: str, *, exclusive: bool = True) -> int:
        """The column with this heading. An `exclusive` role shares its column with no other such role."""
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{role} must be the heading of a column, not {quoted(name)}.")
        position = self.find(name)
        if position is None:
            present = [heading for heading in self.headings if heading]
            near = near_name(name, present)
            hint = f"Did you mean {quoted(near)}?" if near else f"It has {listed(present, 12)}."
            raise InputError(
                f"{self.source} has no column {quoted(name)}. {hint} Say which holds the {role}."
            )
        if exclusive and self._roles.setdefault(position, role) != role:
            raise InputError(
                f"{quoted(name)} cannot be both the {self._roles[position]} and the {role}. Change one."
            )
        return position

    def unclaimed_headings(self) -> list[str]:
        """Those of the columns that have no role yet."""
        return [name for position, name in enumerate(self.headings) if name and position not in self._roles]

    def is_blank(self, position: int) -> bool:
        """Whether no cell of a column holds anything."""
        return self.count_filled(position) == 0

    def is_filled(self, position: int) -> bool:
        """Whether every cell of a column holds something."""
        return self.count_filled(position) == len(self)

    def count_filled(self, position: int) -> int:
        """How many cells of a column hold something."""
        return int(np.count_nonzero(~blank(self._columns[position])))

    def holds_numbers(self, position: int) -> bool:
        """Whether at least half of the first cells that hold anything are numbers."""
        column = self._columns[position]
        if column.dtype.kind in "iuf":
            return not self.is_blank(position)
        numbers = words = 0
        first = np.asarray(column[:_SAMPLE])
        if blank(first).any():
            first = np.asarray(column[~blank(column)][:_SAMPLE])
        for cell in first:
            values = list(readings(cell).values())
            if not values:
                words += as_label(cell).casefold() not in self.absent
            elif not np.isnan(values[0]):
                numbers += 1
        return numbers >= max(words, 1)

    def place(self, rows: Sequence[int] | Indices, position: int) -> str:
        """Where some cells of a column are, for a message."""
        numbers = listed(rows, show=lambda row: quoted(self._rows[row]))
        column = quoted(self.headings[position]) if self.headings[position] else position + 1
        noun = "rows" if len(rows) > 1 else "row"
        return f"{self.source}, {noun} {numbers}, column {column}"

    def fault(self, rows: Sequence[int] | Indices, position: int, complaint: str) -> InputError:
        """The error for some cells of a column. It quotes the first."""
        cell = self._columns[position][rows[:1]]
        content = "an empty cell" if blank(cell)[0] else quoted(cell[0])
        message = f"{self.place(rows, position)}: {content} {complaint}."
        if self.sensor_names:
            message += f" That is sensor {quoted(self.sensor_names[rows[0]])}."
        return InputError(message)

    def refuse(self, wrong: Flags, position: int, complaint: str) -> None:
        """Raises the error for the cells of a column that are `wrong`, if any are."""
        if wrong.any():
            raise self.fault(np.flatnonzero(wrong), position, complaint)

    def reserve_for_labels(self, *positions: int) -> None:
        """These columns give no clue to the decimal mark, though a label such as 1.10 may look like one."""
        self._labelled.update(positions)

    def labels(self, position: int, *, blanks: bool = False) -> tuple[Indices, pd.Index]:
        """A code for each row, and the labels in order of appearance. Plain whole numbers become numbers.

        An empty cell, where `blanks` allows one, has the code −1.
        """
        codes, found = coded(self._columns[position])
        if found.dtype.kind not in "iuM" and not are_tidy(found):
            codes, found = tidied(codes, found, self._label)
        if not blanks:
            self.reserve_for_labels(position)
            self.refuse(codes < 0, position, "is not a label. Fill it in")
        return codes, pd.Index(found)

    def unique_labels(self, position: int, complaint: str) -> pd.Index:
        """One label for each row."""
        codes, labels = self.labels(position)
        if len(labels) < len(codes):
            self.refuse(codes == np.bincount(codes).argmax(), position, complaint)
        return labels

    def numbers(self, position: int, *, blanks: bool = False, infinite: bool = False) -> Floats:
        """Finite numbers. A missing value, where `blanks` allows one, is NaN."""
        cells = self._columns[position]
        if cells.dtype.kind in "iuf":
            values = cells.astype(float, copy=False)
        else:
            remedy = "or leave it empty if there is none" if blanks else "or drop the row"
            values = self._parsed(position, f"Correct it, {remedy}")
        if not np.isfinite(values).all():
            wrong = (np.isnan(values) & (not blanks)) | (np.isinf(values) & (not infinite))
            self.refuse(wrong, position, "is not a finite number. Correct it, or drop the row")
        return values

    def refuse_odd_commas(self, positions: Sequence[int]) -> None:
        """Refuses a decimal comma that most of these columns' numbers lack: "2,5" may be two choices."""
        if self._decimal or self._semicolons:
            return
        commas = {}
        for position in positions:
            text = _joined(self.distinct_cells(position)) if is_text(self._columns[position]) else ""
            if "," in text and self._find_decimal(position, text) == ",":
                cells = np.asarray(self._columns[position])
                commas[position] = np.array([_has_decimal_comma(cell) for cell in cells])
        if not commas:
            return
        numbers = sum(sum(map(is_number, np.asarray(self._columns[position]))) for position in positions)
        if 2 * sum(map(np.count_nonzero, commas.values())) <= numbers:
            complaint = (
                "may be two answers, since most numbers here have no comma. Correct it, or if the comma is "
                'the decimal mark, say so with decimal="," or --decimal ","'
            )
            for position, has_comma in commas.items():
                self.refuse(has_comma, position, complaint)

    def _parsed(self, position: int, remedy: str) -> Floats:
        """The numbers in a column of text, or of cells of any kind."""
        column, cells = self._columns[position], self.distinct_cells(position)
        codes = column.codes if isinstance(column, pd.Categorical) else slice(None)
        if cells.dtype.kind in "iu":
            return cells.astype(float)[codes]
        if self.absent:
            cells = np.where([as_label(cell).casefold() in self.absent for cell in cells], "", cells)
        text = _joined(cells)
        mark = self._decimal or self._find_decimal(position, text)
        if _has_only_plain_numbers(text, mark):
            with suppress(ValueError):
                return plain_numbers(cells, mark)[codes]
        values = [as_number(cell, mark) for cell in cells]
        wrong = np.flatnonzero(np.array([value is None for value in values], dtype=bool)[codes])
        if len(wrong):
            complaint = "is not a number"
            if readings(column[wrong[0]]):
                complaint += f" with {mark!r} as the decimal mark, as elsewhere in the table"
            raise self.fault(wrong, position, f"{complaint}. {remedy}")
        return np.array(values, dtype=float)[codes]

    def _find_decimal(self, position: int, text: str) -> str:
        """From this column, whose cells make up `text`; then from other columns; then from the delimiter."""
        usual, unusual = (",", ".") if self._semicolons else (".", ",")
        if "," not in text and unusual not in text:
            return "."
        cells = self._columns[position]
        if mark := decimal_mark(cells):
            return mark
        for other, column in enumerate(self._columns):
            if other in self._labelled or not is_text(column):
                continue
            mark = decimal_mark(column)
            if mark and all(as_number(cell, mark) is not None for cell in column[:_DECIMAL_SAMPLE]):
                return mark
        unclear = [isinstance(cell, str) and unusual in cell and "." in readings(cell) for cell in cells]
        remedy = "Write it without a thousands separator, or say which is the decimal mark with decimal"
        self.refuse(np.array(unclear), position, f"is ambiguous: it may be thousands or a decimal. {remedy}")
        return usual


def _unspaced(heading: str) -> str:
    """A heading without its case, spaces and underscores."""
    return folded(heading).replace("_", "")


def _joined(cells: Any) -> str:
    """All the text in some cells, after a "?" if some hold other things."""
    try:
        return "".join(cells)
    except TypeError:
        return "?" + "".join(cell for cell in cells if isinstance(cell, str))


def _has_only_plain_numbers(text: str, mark: str) -> bool:
    """Whether a text has no character but those of numbers with this decimal mark."""
    return text.isascii() and not text.encode().translate(None, b"0123456789+-eE " + mark.encode())


def _has_decimal_comma(cell: Any) -> bool:
    """Whether a cell is a number with a comma for its decimal mark."""
    return isinstance(cell, str) and "," in cell and "," in readings(cell)


@quiet
def _ends_in_a_total(column: Any, mark: str) -> bool:
    """Whether a column's last cell is about the sum or the mean of the others."""
    *parts, last = np.array([as_number(cell, mark) for cell in column], dtype=float)
    total = np.nansum(parts)
    mean = total / np.isfinite(parts).sum()
    return bool(np.isclose([total, mean], last, rtol=_NEAR_A_TOTAL, atol=0).any())
