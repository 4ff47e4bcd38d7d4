"""Cells, and what each means as a label or as a number."""

import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

MAX_CELLS = 20_000_000  # where each cell is a Python object
EXACT_BELOW = 2**53  # from here on, a float cannot hold every whole number

_FORMULA_LIKE = re.compile(r"'*[=+\-@\t\r]")
_GUARDED = re.compile(r"""'('*[=+\-@\t\r].*)|="([^"]*)\"""", re.DOTALL)
_FENCE = re.compile(r"\s*(```+|~~~+)[\w ]*\s*")
_WHOLE = re.compile(r"([+-]?[0-9]+)(?:\.0+|,00?)")
_SPACES = " \u00a0\u202f\u2009'’"

# How people, spreadsheets, R, SQL and pandas say that there is no number. As labels they stay names.
MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "missing", "nil", "none", "null", "\\n"}
    | {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#n/a n/a", "<na>", "nan", "-nan", "nat"}
    | {"1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan"}
)


_WORDS = dict.fromkeys(MISSING, np.nan) | {"inf": np.inf, "infinity": np.inf}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    """Of a number with this decimal mark, whose thousands may be set off by `group` or a space."""
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{group}{_SPACES}])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True)
class Cells:
    """A table as its source holds it. A column is an array, or a Categorical of text."""

    headings: list[Any]
    columns: list[Any]
    rows: Any  # the number of the first row below the header, or a label for each
    delimiter: str | None = None  # if the source is text
    shifted: Mapping[int, int] = field(default_factory=dict)  # see `shifted_rows`

    @classmethod
    def under_header(cls, frame: Any, rows_above: int, delimiter: str | None = None) -> "Cells":
        """From a frame whose first row is the header."""
        columns = [frame[column].to_numpy() for column in frame]
        return cls([c[0] for c in columns], [c[1:] for c in columns], rows_above + 2, delimiter)


def guarded(cell: Any) -> Any:
    """A cell that a spreadsheet will not run as a formula when it opens a CSV file."""
    if isinstance(cell, str) and _FORMULA_LIKE.match(cell):
        return "'" + cell
    return cell


def unguarded(text: str) -> str:
    """Undoes `guarded`, and Excel's way of keeping leading zeros, ="007"."""
    text = text.strip()
    if found := _GUARDED.fullmatch(text):
        return found[1] or found[2]
    return text


def is_fence(cell: Any) -> bool:
    """Whether it opens or closes a block of code in Markdown, from which a table may have been copied."""
    return isinstance(cell, str) and bool(_FENCE.fullmatch(cell))


def as_label(cell: Any) -> str:
    """A cell as text. A whole number has no decimals, and a midnight has no time."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        if abs(float(cell)) >= EXACT_BELOW:
            return np.format_float_scientific(cell, trim="0")  # its last digits would be made up
        return str(int(cell))
    return "" if cell is None else str(cell)


def whole_number(label: str) -> str:
    """A label without the .0 that a program adds when it takes 7 for a number."""
    found = _WHOLE.fullmatch(label)
    return found[1] if found else label


def as_number(cell: Any, decimal: str) -> float | None:
    """NaN for a missing value, and None for one that is not a number."""
    if isinstance(cell, str):
        text = unguarded(cell).replace("−", "-")
        if found := _NUMBER[decimal].fullmatch(text):
            return float(text.replace(found["group"] or "_", "").replace(decimal, "."))
        return _WORDS.get(text.casefold())
    if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
        return None
    if isinstance(cell, int):
        return float(Decimal(cell))  # a huge one becomes infinite, where float would raise
    return float(cell)


def readings(cell: Any) -> dict[str, float]:
    """A cell's value under each decimal mark with which it is a number."""
    values = {mark: as_number(cell, mark) for mark in ".,"}
    return {mark: value for mark, value in values.items() if value is not None}


def is_number(cell: Any) -> bool:
    """Whether it is a number under either decimal mark, and not a missing value."""
    return any(value == value for value in readings(cell).values())


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The mark shown by the first cell that is a number with only one of the two."""
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            fitting = list(readings(cell))
            if len(fitting) == 1:
                return fitting[0]
    return None
