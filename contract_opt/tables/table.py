"""A table whose columns are read as labels or numbers. Its errors name the row and the column."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contract_opt.errors import InputError, listed, near_name, quoted
from contract_opt.tables.cells import Cells, as_label, as_number, decimal_mark, is_fence, unguarded
from contract_opt.tables.header import folded

Codes = NDArray[np.intp]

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
        self.headings = headings = [self._label(heading) for heading in cells.headings]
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
        for position in range(next((i for i, heading in enumerate(headings) if heading), 0), len(headings)):
            if not headings[position] and not (blank := _blank(self._columns[position])).all():
                remedy = "Give the column one, or put quotes around a cell that holds the delimiter"
                raise self.fault(np.flatnonzero(~blank), position, f"has no heading. {remedy}")

        self._refuse_totals()

    def _find_empty_rows(self) -> Codes:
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

    def _blank_in(self, positions: Sequence[int]) -> Codes:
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

    def drop(self, rows: Codes) -> None:
        """Forgets some rows. The others keep their numbers in messages."""
        if len(rows):
            kept = np.delete(np.arange(len(self)), rows)
            self._rows, self._columns = self._rows[kept], [column[kept] for column in self._columns]
            self._rows_dropped = True

    @np.errstate(all="ignore")
    def _refuse_totals(self) -> None:
        """A last row that sums or averages the others would pass for one more sensor or round."""
        last = [as_label(column[-1]).casefold().rstrip(":") for column in self._columns]
        for position in (i for i, word in enumerate(last) if word in _TOTALS and len(self) > 2):
            for column, mark in product(self._columns, ".,"):
                *parts, whole = np.array([as_number(cell, mark) for cell in column], dtype=float)
                if np.isclose(
                    [np.nansum(parts), np.nansum(parts) / np.isfinite(parts).sum()], whole, 1e-2, 0
                ).any():
                    raise self.fault(
                        [len(self) - 1], position, "starts a row of totals or means. Remove that row"
                    )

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
        if (position := self.find(name)) is None:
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
        return bool(_blank(self._columns[position]).all())

    def is_filled(self, position: int) -> bool:
        return not _blank(self._columns[position]).any()

    def count_filled(self, position: int) -> int:
        return int(np.count_nonzero(~_blank(self._columns[position])))

    def holds_numbers(self, position: int) -> bool:
        """Whether at least half of the cells that hold anything are numbers."""
        column = self._columns[position]
        if column.dtype.kind in "iuf":
            return not self.is_blank(position)
        numbers = words = 0
        for cell in np.asarray(column[~_blank(column)]):
            readings = [value for mark in ".," if (value := as_number(cell, mark)) is not None]
            if not readings:
                words += 1
            elif not np.isnan(readings[0]):
                numbers += 1
        return numbers >= max(words, 1)

    def place(self, rows: Sequence[int] | Codes, position: int) -> str:
        """Where some cells of a column are, for a message."""
        numbers = listed(rows, show=lambda row: quoted(self._rows[row]))
        column = quoted(self.headings[position]) if self.headings[position] else position + 1
        return f"{self.source}, row{'s' * (len(rows) > 1)} {numbers}, column {column}"

    def fault(self, rows: Sequence[int] | Codes, position: int, complaint: str) -> InputError:
        """The error for some cells of a column. It quotes the first."""
        cell = self._columns[position][rows[:1]]
        content = "an empty cell" if _blank(cell)[0] else quoted(cell[0])
        whose = f" That is sensor {quoted(self.sensor_names[rows[0]])}." if self.sensor_names else ""
        return InputError(f"{self.place(rows, position)}: {content} {complaint}.{whose}")

    def reserve_for_labels(self, *positions: int) -> None:
        """These columns give no clue to the decimal mark, though a label such as 1.10 may look like one."""
        self._labelled.update(positions)

    def labels(self, position: int) -> tuple[Codes, pd.Index]:
        """A code for each row, and the labels in order of appearance. Plain whole numbers become numbers."""
        self.reserve_for_labels(position)
        column = self._columns[position]
        if isinstance(column, pd.Categorical):
            column = column.remove_unused_categories() if self._rows_dropped else column
            codes, found = column.codes.astype(np.intp), column.categories.to_numpy()
        else:
            codes, found = pd.factorize(column, size_hint=1024)
        if found.dtype.kind not in "iuM":
            codes, found = _tidied(codes, found, self._label)
        if codes.min() < 0:
            raise self.fault(np.flatnonzero(codes < 0), position, "is not a label. Fill it in")
        return codes, pd.Index(found)

    def unique_labels(self, position: int, complaint: str) -> pd.Index:
        """One label for each row."""
        codes, labels = self.labels(position)
        if len(labels) < len(codes):
            raise self.fault(np.flatnonzero(codes == np.bincount(codes).argmax()), position, complaint)
        return labels

    def numbers(self, position: int, *, blanks: bool = False, infinite: bool = False) -> NDArray[np.float64]:
        """Finite numbers. A missing value, where `blanks` allows one, is NaN."""
        cells = self._columns[position]
        values = (
            cells.astype(float, copy=False) if cells.dtype.kind in "iuf" else self._parsed(position, blanks)
        )
        if np.isfinite(values).all():
            return values
        wrong = (np.isnan(values) & (not blanks)) | (np.isinf(values) & (not infinite))
        if wrong.any():
            raise self.fault(
                np.flatnonzero(wrong), position, "is not a finite number. Correct it, or drop the row"
            )
        return values

    def _parsed(self, position: int, blanks: bool) -> NDArray[np.float64]:
        cells = np.asarray(self._columns[position])
        try:
            text = "".join(cells)
        except TypeError:
            text = "?" + "".join(cell for cell in cells if isinstance(cell, str))
        doubtful = "," in text or (self._semicolons and "." in text)
        mark = self._decimal or (self._find_decimal(position) if doubtful else ".")
        if text.isascii() and not text.encode().translate(None, b"0123456789+-eE " + mark.encode()):
            plain = (
                cells if mark == "." else np.array([cell.replace(",", ".") for cell in cells], dtype=object)
            )
            for attempt in (lambda: plain, lambda: np.where(plain == "", "nan", plain)):
                with suppress(ValueError):
                    return attempt().astype(float)
        values = [as_number(cell, mark) for cell in cells]
        if wrong := [row for row, value in enumerate(values) if value is None]:
            mixed = as_number(cells[wrong[0]], "," if mark == "." else ".") is not None
            reason = f" with {mark!r} as the decimal mark, as elsewhere in the table" if mixed else ""
            remedy = (
                "Correct it, or leave it empty if there is none" if blanks else "Correct it, or drop the row"
            )
            raise self.fault(wrong, position, f"is not a number{reason}. {remedy}")
        return np.array(values, dtype=float)

    def _find_decimal(self, position: int) -> str:
        """From this column, then from other columns of numbers, then from the delimiter."""
        cells = self._columns[position]
        if mark := decimal_mark(cells):
            return mark
        for other, column in enumerate(self._columns):
            mark = decimal_mark(column) if other not in self._labelled and column.dtype.kind == "O" else None
            if mark and all(as_number(cell, mark) is not None for cell in column[:1000]):
                return mark
        unclear = [
            row
            for row, cell in enumerate(cells)
            if isinstance(cell, str)
            and ("." if self._semicolons else ",") in cell
            and as_number(cell, ".") is not None
        ]
        if unclear:
            remedy = "Write it without a thousands separator, or say which is the decimal mark with decimal"
            raise self.fault(unclear, position, f"is ambiguous: it may be thousands or a decimal. {remedy}")
        return "," if self._semicolons else "."


def _tidied(codes: Codes, found: NDArray[Any], label: Callable[[Any], str]) -> tuple[Codes, NDArray[Any]]:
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


def _blank(column: Any) -> NDArray[np.bool_]:
    if isinstance(column, pd.Categorical):
        labels = column.categories
        return (labels.str.strip() == "" if labels.dtype == object else labels.isna())[column.codes]
    if column.dtype == object:
        return np.array([isinstance(cell, str) and not cell.strip() for cell in column], dtype=bool)
    return pd.isna(column)
