"""A table whose columns are read as labels or numbers. Its errors name the row and the column."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product, starmap
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contract_opt.arrays import Flags, Floats, Indices, quiet
from contract_opt.errors import InputError, listed, near_name, quoted
from contract_opt.tables.cells import Cells, as_label, as_number, decimal_mark, is_fence, readings, unguarded
from contract_opt.tables.header import folded

_TOTALS = (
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
        self._label = unguarded if cells.delimiter else as_label
        self.headings = [self._label(heading) for heading in cells.headings]
        rows, self._columns = cells.rows, cells.columns
        self._rows = pd.RangeIndex(rows, rows + len(self._columns[0])) if isinstance(rows, int) else rows
        self._labelled: set[int] = set()
        self._roles: dict[int, str] = {}
        self._rows_dropped = False
        self.sensor_names: list[str] | None = None  # for messages, if each row is a sensor
        self.empty_rows = self._find_empty_rows()  # their positions in the source
        self.drop(self.empty_rows)
        if not len(self._rows):
            raise InputError(f"{source} has no rows of data. Add some below the header.")
        self._refuse_unheaded()
        self._refuse_totals()

    def _find_empty_rows(self) -> Indices:
        """Those that hold nothing, or only the end of a Markdown code fence."""
        # A DataFrame's own numbering of its rows does not make a row any less empty.
        counted = [i for i, column in enumerate(self._columns) if self.headings[i] or _is_text(column)]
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
        first, *others = sorted((self._columns[i] for i in positions), key=_is_text)  # numbers are quickest
        rows = np.flatnonzero(_blank(first))
        for column in others:
            rows = rows[_blank(column[rows])]
        return rows

    def _fences(self, first: int, *others: int) -> list[int]:
        """The rows with a fence in the first of these columns, and nothing in the others."""
        if not _is_text(self._columns[first]):
            return []
        return [row for row in self._blank_in(others) if is_fence(self._columns[first][row])]

    def drop(self, rows: Indices) -> None:
        """Forgets some rows. The others keep their numbers in messages."""
        if len(rows):
            kept = np.delete(np.arange(len(self)), rows)
            self._rows, self._columns = self._rows[kept], [column[kept] for column in self._columns]
            self._rows_dropped = True

    def _refuse_unheaded(self) -> None:
        """Only the columns before the first heading may go without one."""
        first_headed = next((i for i, heading in enumerate(self.headings) if heading), 0)
        remedy = "Give the column one, or put quotes around a cell that holds the delimiter"
        for position in range(first_headed, len(self.headings)):
            if not self.headings[position]:
                self.refuse(~_blank(self._columns[position]), position, f"has no heading. {remedy}")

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
        """The column with this heading, in this letter case or else in any."""
        exact = [i for i, heading in enumerate(self.headings) if heading == name]
        found = exact or [i for i, heading in enumerate(self.headings) if folded(heading) == folded(name)]
        if len(found) > 1:
            raise InputError(
                f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both {quoted(name)}. Drop one."
            )
        return found[0] if found else None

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

    def is_blank(self, position: int) -> bool:
        return self.count_filled(position) == 0

    def is_filled(self, position: int) -> bool:
        return self.count_filled(position) == len(self)

    def count_filled(self, position: int) -> int:
        return int(np.count_nonzero(~_blank(self._columns[position])))

    def holds_numbers(self, position: int) -> bool:
        """Whether at least half of the cells that hold anything are numbers."""
        column = self._columns[position]
        if column.dtype.kind in "iuf":
            return not self.is_blank(position)
        numbers = words = 0
        for cell in np.asarray(column[~_blank(column)]):
            values = list(readings(cell).values())
            if not values:
                words += 1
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
        content = "an empty cell" if _blank(cell)[0] else quoted(cell[0])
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

    def labels(self, position: int) -> tuple[Indices, pd.Index]:
        """A code for each row, and the labels in order of appearance. Plain whole numbers become numbers."""
        self.reserve_for_labels(position)
        column = self._columns[position]
        if isinstance(column, pd.Categorical):
            if self._rows_dropped:
                column = column.remove_unused_categories()
            codes, found = column.codes.astype(np.intp), column.categories.to_numpy()
        else:
            codes, found = pd.factorize(column, size_hint=1024)
        if found.dtype.kind not in "iuM":
            codes, found = _tidied(codes, found, self._label)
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

    def _parsed(self, position: int, remedy: str) -> Floats:
        cells = np.asarray(self._columns[position])
        try:
            text = "".join(cells)
        except TypeError:
            text = "?" + "".join(cell for cell in cells if isinstance(cell, str))
        mark = self._decimal or self._find_decimal(position, text)
        if text.isascii() and not text.encode().translate(None, b"0123456789+-eE " + mark.encode()):
            with suppress(ValueError):
                return _plain_numbers(cells, mark)
        values = [as_number(cell, mark) for cell in cells]
        if wrong := [row for row, value in enumerate(values) if value is None]:
            complaint = "is not a number"
            if readings(cells[wrong[0]]):
                complaint += f" with {mark!r} as the decimal mark, as elsewhere in the table"
            raise self.fault(wrong, position, f"{complaint}. {remedy}")
        return np.array(values, dtype=float)

    def _find_decimal(self, position: int, text: str) -> str:
        """From this column, whose cells make up `text`; then from other columns; then from the delimiter."""
        usual, unusual = (",", ".") if self._semicolons else (".", ",")
        if "," not in text and unusual not in text:
            return "."
        cells = self._columns[position]
        if mark := decimal_mark(cells):
            return mark
        for other, column in enumerate(self._columns):
            if other in self._labelled or not _is_text(column):
                continue
            mark = decimal_mark(column)
            if mark and all(as_number(cell, mark) is not None for cell in column[:1000]):
                return mark
        unclear = [isinstance(cell, str) and unusual in cell and "." in readings(cell) for cell in cells]
        remedy = "Write it without a thousands separator, or say which is the decimal mark with decimal"
        self.refuse(np.array(unclear), position, f"is ambiguous: it may be thousands or a decimal. {remedy}")
        return usual


@quiet
def _ends_in_a_total(column: Any, mark: str) -> bool:
    *parts, last = np.array([as_number(cell, mark) for cell in column], dtype=float)
    total = np.nansum(parts)
    mean = total / np.isfinite(parts).sum()
    return bool(np.isclose([total, mean], last, rtol=1e-2, atol=0).any())


def _plain_numbers(cells: NDArray[Any], mark: str) -> Floats:
    """The quick way, for text with no thousands separators or words. An empty cell is NaN."""
    if mark == ",":
        cells = np.array([cell.replace(",", ".") for cell in cells], dtype=object)
    try:
        return cells.astype(float)
    except ValueError:
        return np.where(cells == "", "nan", cells).astype(float)


def _tidied(codes: Indices, found: NDArray[Any], label: Callable[[Any], str]) -> tuple[Indices, NDArray[Any]]:
    with suppress(ValueError, OverflowError, TypeError):
        whole = found.astype(np.int64)
        if list(map(str, whole.tolist())) == found.tolist():
            return codes, whole
    labels = np.array([label(cell) or None for cell in found], dtype=object)
    if labels.tolist() == found.tolist():
        return codes, labels
    merged, distinct = pd.factorize(labels)
    return _tidied(np.append(merged, -1)[codes], distinct, as_label)


def _is_text(column: Any) -> bool:
    return column.dtype.kind == "O"


def _blank(column: Any) -> Flags:
    if isinstance(column, pd.Categorical):
        return _blank(column.categories.to_numpy())[column.codes]
    if column.dtype == object:
        return np.array([isinstance(cell, str) and not cell.strip() for cell in column], dtype=bool)
    return pd.isna(column)
