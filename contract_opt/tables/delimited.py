"""CSV and its relatives, as cells."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import replace
from itertools import accumulate, islice
from typing import NamedTuple

import pandas as pd

from contract_opt.errors import InputError
from contract_opt.tables.bulk import read_bulk
from contract_opt.tables.cells import Cells
from contract_opt.tables.header import HEADER_WITHIN, find_headers
from contract_opt.tables.shifts import shifted_rows

BULK_FROM = 1_000_000  # bytes

_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"  # for a table of one column, in which a comma is a decimal mark
_LINE_ENDS_WITHIN = 100_000  # bytes, which show how a file ends its lines
_DECLARED = re.compile(r'"?sep=(.)"?[^\S\r\n]*[,;\t]*(?=[\r\n])', re.IGNORECASE)
_PARSING = {"header": None, "keep_default_na": False, "skip_blank_lines": False, "skipinitialspace": True}


def read_delimited(
    data: bytes, source: str, labels: Collection[str], numbers: Collection[str], decimal: str | None
) -> Cells:
    """From UTF-8 bytes. The other arguments are those of `read_table`."""
    data = _with_plain_ends(data, source)
    start = _start_of(data, source, [*labels, *numbers])
    rows, delimiter, width = start.rows, start.delimiter, max(map(len, start.rows))
    if len(rows[0]) == 1:
        delimiter, width = _NO_DELIMITER, 1
    parsing = _PARSING | {"sep": delimiter, "names": range(width)}
    file, shifted = io.BytesIO(data), {}
    if len(rows) > 1 and width > 1:
        shifted = shifted_rows(data, start.offsets[1], delimiter, rows)
        if len(data) > BULK_FROM:
            file.seek(start.offsets[1])
            # Skipping spaces slows pandas by half, and matters only before a quote.
            quick = parsing | {"skipinitialspace": b'"' in data and b' "' in data}
            if bulk := read_bulk(file, quick, rows, set(numbers) - set(labels), decimal):
                headings = [*rows[0], *[""] * (len(bulk) - len(rows[0]))]
                return Cells(headings, bulk, start.rows_above + 2, delimiter, shifted)
    file.seek(start.offsets[0])
    try:
        # In chunks, pandas up to 3.0 drops the surplus cells of each chunk's first row without a word.
        frame = pd.read_csv(file, dtype=object, na_filter=False, low_memory=False, **parsing)
    except pd.errors.ParserError as error:
        raise InputError(f"{source}, {_complaint(str(error), start.rows_above)}.") from None
    return replace(Cells.under_header(frame, start.rows_above, delimiter), shifted=shifted)


def _with_plain_ends(data: bytes, source: str) -> bytes:
    """The text without DOS's mark at its end, and with newlines for any lone carriage returns."""
    data = data.removesuffix(b"\x1a")
    if b"\0" in data:
        raise InputError(f"{source} is not a text file. Save the table as CSV or xlsx.")
    if re.search(rb"\r[^\n]", data[:_LINE_ENDS_WITHIN]):
        return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


class _Start(NamedTuple):
    """How a table begins."""

    delimiter: str
    rows_above: int  # the header, such as titles
    rows: list[list[str]]  # the header and the next rows
    offsets: list[int]  # the byte at which each of them begins


def _start_of(data: bytes, source: str, expected: Collection[str]) -> _Start:
    """The first lines are read with each delimiter, and the reading with the best header is taken."""
    raw = list(islice(io.BytesIO(data), 2 * HEADER_WITHIN)) or [b""]  # a row may take more than a line
    lines, delimiters = [line.decode() for line in raw], _DELIMITERS
    if declared := _DECLARED.match(lines[0]):
        delimiters, lines[0] = declared[1], "\n"
    readings = {mark: _first_rows(lines, mark) for mark in delimiters}
    first_rows = {mark: [row for row, _ in reading] for mark, reading in readings.items()}
    header = find_headers(first_rows, expected, source)[0]
    from_header = readings[header.reading][header.position :]
    line_offsets = list(accumulate(map(len, raw), initial=0))
    offsets = [line_offsets[line] for _, line in from_header]
    return _Start(header.reading, header.position, [row for row, _ in from_header], offsets)


def _first_rows(lines: list[str], delimiter: str) -> list[tuple[list[str], int]]:
    """Each row with the line on which it starts."""
    rows, line = [], 0
    try:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
        for row in islice(reader, HEADER_WITHIN):
            rows.append((row, line))
            line = reader.line_num
    except (csv.Error, ValueError):  # a wrong delimiter can make one enormous cell
        pass
    return rows


def _complaint(message: str, rows_above: int) -> str:
    """pandas' message in a user's words, with the row counted from the top of the file."""
    if found := re.search(r"in line (\d+), saw (\d+)", message):
        return (
            f"row {int(found[1]) + rows_above}, column {found[2]}: there are more cells than headings. "
            "Put quotes around a cell that holds the delimiter"
        )
    if found := re.search(r"starting at row (\d+)", message):
        return f"row {int(found[1]) + rows_above + 1}: a quote is never closed. Close or remove it"
    return f"which cannot be parsed: {message.strip()}. Save it again as CSV"
