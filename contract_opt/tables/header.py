"""Finding the header among the first rows, below any title."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from contract_opt.errors import InputError
from contract_opt.tables.cells import is_fence, is_number, readings

HEADER_WITHIN = 100  # rows


Rows = Sequence[Sequence[str]]


class Header(NamedTuple):
    """The row that looks most like a header, in one reading of a file."""

    reading: str  # the delimiter, or the sheet's name
    position: int
    known: int  # how many of the expected headings it has
    filled: int  # how many cells


@lru_cache(maxsize=2**16)  # each heading is folded at every search for a column
def folded(name: str) -> str:
    """A heading without what people vary: case, spacing, and how an accent is composed."""
    return "_".join(unicodedata.normalize("NFKC", name).casefold().replace("\ufeff", "").split())


def find_headers(first_rows: Mapping[str, Rows], expected: Collection[str], source: str) -> list[Header]:
    """A header for each reading of a file, the best first."""
    wanted = set(map(folded, expected))
    headers = [_header(reading, rows, wanted) for reading, rows in first_rows.items()]
    headers.sort(key=lambda header: (header.known, header.filled), reverse=True)
    if not headers or not headers[0].filled:
        raise InputError(f"{source} is empty. It needs a header row and then the data.")
    return headers


def _header(reading: str, rows: Rows, wanted: set[str]) -> Header:
    """The best of one reading's rows."""
    found = [wanted.intersection(map(folded, row)) for row in rows] or [set()]
    # Sensors that are named 0, 1, 2 and so on could as well be reports.
    known = [sum(not is_number(name) for name in names) for names in found]
    filled = [sum(bool(cell.strip()) and not is_fence(cell) for cell in row) for row in rows] or [0]
    # A first row as full as any is the header, even if a row of data happens to hold more known names.
    first_full = filled.index(max(filled))
    best = max(range(first_full + 1), key=lambda row: (known[row], filled[row]))
    if not known[best] and max(known) >= 2:
        best = known.index(max(known))
    # A header with an empty corner, or over a row with a stray cell, is not the fullest row.
    while best and not known[best] and _is_data(rows[best]) and filled[best - 1] > 1:
        if 2 * filled[best - 1] <= max(filled) and not _is_data(rows[best - 1]):
            break  # at a title
        best -= 1
    return Header(reading, best, len(found[best]), filled[best])


def _is_data(row: Sequence[str]) -> bool:
    """Whether at least half of its cells are numbers or missing values, and its corner is not empty."""
    return bool(row[0].strip()) and 2 * sum(bool(readings(cell)) for cell in row) >= len(row)
