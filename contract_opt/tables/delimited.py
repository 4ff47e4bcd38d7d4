"""CSV and its relatives, as cells."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import replace
from itertools import islice

import pandas as pd

from contract_opt.errors import InputError
from contract_opt.tables.bulk import read_bulk
from contract_opt.tables.cells import Cells
from contract_opt.tables.header import HEADER_WITHIN, find_headers
from contract_opt.tables.shifts import shifted_rows

BULK_FROM = 1_000_000  # bytes

_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?[^\S\r\n]*[,;\t]*(?=[\r\n])', re.IGNORECASE)
_PARSING = {"header": None, "keep_default_na": False, "skip_blank_lines": False, "skipinitialspace": True}


def read_delimited(
    data: bytes, source: str, labels: Collection[str], numbers: Collection[str], decimal: str | None
) -> Cells:
    """From UTF-8 bytes."""
    data = data.removesuffix(b"\x1a")
    if b"\0" in data:
        raise InputError(f"{source} is not a text file. Save the table as CSV or xlsx.")
    if re.search(rb"\r[^\n]", data[:100_000]):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    raw = list(islice(io.BytesIO(data), 2 * HEADER_WITHIN)) or [b""]
    lines = [line.decode() for line in raw]
    delimiters = _DELIMITERS
    if declared := _DECLARED.match(lines[0]):
        delimiters, lines[0] = declared[1], "\n"
    starts = {mark: _first_rows(lines, mark) for mark in delimiters}
    first_rows = {mark: [row for row, _ in start] for mark, start in starts.items()}
    header = find_headers(first_rows, [*labels, *numbers], source)[0]
    delimiter, position = header.reading, header.position
    rows, first_lines = zip(*starts[delimiter][position:], strict=True)
    width = max(map(len, rows))
    if len(rows[0]) == 1:  # a comma is then a decimal mark
        delimiter, width = "\x1f", 1
    parsing = _PARSING | {"sep": delimiter, "names": range(width)}
    file, shifted = io.BytesIO(data), {}
    if len(rows) > 1 and width > 1:
        shifted = shifted_rows(data, sum(map(len, raw[: first_lines[1]])), delimiter, rows)
    if len(data) > BULK_FROM and len(rows) > 1 and width > 1:
        file.seek(sum(map(len, raw[: first_lines[1]])))
        # Skipping spaces slows pandas by half, and matters only before a quote.
        quick = parsing | {"skipinitialspace": b'"' in data and b' "' in data}
        if bulk := read_bulk(file, quick, rows, set(numbers) - set(labels), decimal):
            headings = [*rows[0], *[""] * (len(bulk) - len(rows[0]))]
            return Cells(headings, bulk, position + 2, delimiter, shifted)
    file.seek(sum(map(len, raw[: first_lines[0]])))
    try:
        # In chunks, pandas up to 3.0 drops the surplus cells of each chunk's first row without a word.
        frame = pd.read_csv(file, dtype=object, na_filter=False, low_memory=False, **parsing)
    except pd.errors.ParserError as error:
        raise InputError(f"{source}, {_complaint(str(error), position)}.") from None
    return replace(Cells.under_header(frame, position, delimiter), shifted=shifted)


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
    if found := re.search(r"in line (\d+), saw (\d+)", message):
        return (
            f"row {int(found[1]) + rows_above}, column {found[2]}: there are more cells than headings. "
            "Put quotes around a cell that holds the delimiter"
        )
    if found := re.search(r"starting at row (\d+)", message):
        return f"row {int(found[1]) + rows_above + 1}: a quote is never closed. Close or remove it"
    return f"which cannot be parsed: {message.strip()}. Save it again as CSV"
