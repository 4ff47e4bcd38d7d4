"""Rows that a stray delimiter has shifted, where no cell sticks out beyond the headings to show it."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from contract_opt.tables.cells import is_number

Row = Sequence[str]


def shifted_rows(data: bytes, start: int, delimiter: str, first_rows: Sequence[Row]) -> dict[int, int]:
    """For each row that seems shifted, counted from 0, the column into which its last cell has moved.

    Such a row has more cells than is usual, and what the other rows end with stands further right in it.

    Parameters
    ----------
    data, start, delimiter
        The text, and where the rows below the header start in it.
    first_rows
        The header and the next rows. If all are of one length, the parser itself refuses a longer one later.
    """
    header, rows = first_rows[0], [row for row in first_rows[1:] if any(row)]
    lengths = Counter(map(len, rows))
    if not rows or set(lengths) == {len(header)}:
        return {}
    usual = min(lengths, key=lambda length: (-lengths[length], length))
    last, ends_in_a_number = _usual_end([row for row in rows if len(row) == usual])
    shifted = {}
    with _any_size_of_cell(len(data)):
        text = io.StringIO(data[start:].decode(), newline="")
        for number, row in enumerate(csv.reader(text, delimiter=delimiter, skipinitialspace=True)):
            moved = last + len(row) - usual
            if len(row) > usual and row[moved].strip() and is_number(row[moved]) == ends_in_a_number:
                shifted[number] = moved
    return shifted


def _usual_end(rows: Sequence[Row]) -> tuple[int, bool]:
    """The last column that most rows fill, and whether most of them fill it with a number."""
    for position in reversed(range(len(rows[0]))):
        filled = [row[position] for row in rows if row[position].strip()]
        if 2 * len(filled) > len(rows):
            return position, 2 * sum(map(is_number, filled)) > len(filled)
    return 0, False


@contextmanager
def _any_size_of_cell(size: int) -> Iterator[None]:
    """The csv module has a limit, for the whole process, that a page of HTML in a cell can pass."""
    before = csv.field_size_limit()
    csv.field_size_limit(max(before, min(size, 2**31 - 1)))
    try:
        yield
    finally:
        csv.field_size_limit(before)
