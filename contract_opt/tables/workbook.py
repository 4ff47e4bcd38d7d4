"""xlsx workbooks, as cells."""

import io
import warnings
import zipfile
from collections.abc import Collection
from functools import cache, partial
from typing import Any

import numpy as np
import openpyxl
import pandas as pd

from contract_opt.errors import InputError, quoted
from contract_opt.tables.cells import MAX_CELLS, Cells, as_label
from contract_opt.tables.header import HEADER_WITHIN, find_headers
from contract_opt.tables.text import MAX_FILE_BYTES

_DIGITS_KEPT = 15  # by a spreadsheet, which fills a longer number with zeros


def read_workbook(data: bytes, source: str, expected: Collection[str]) -> Cells:
    """From the one sheet that holds the table."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles
            sheets = _sheets(data, source)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets many kinds of error through
        raise InputError(
            f"{source} is not a readable xlsx file ({quoted(str(error))}). Save it again."
        ) from None
    starts = {
        name: [list(map(as_label, row)) for row in rows[:HEADER_WITHIN]] for name, rows in sheets.items()
    }
    header, *others = find_headers(starts, expected, source)
    if header.known and others and others[0].known == header.known:
        raise InputError(
            f"{source}: sheets {quoted(header.reading)} and {quoted(others[0].reading)} both fit. "
            "Keep only one."
        )
    rows = sheets[header.reading][header.position :]
    width = max(map(len, rows))
    cells = pd.DataFrame([row + [None] * (width - len(row)) for row in rows], dtype=object)
    return Cells.under_header(cells.where(cells.notna(), ""), header.position)


def _sheets(data: bytes, source: str) -> dict[str, list[list[Any]]]:
    """The rows of each visible sheet, by its name."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"{source} unpacks to more than the limit of 2 GiB. Save it as CSV.")
    load = cache(partial(openpyxl.load_workbook, io.BytesIO(data), read_only=True))
    sheets = {}
    for sheet in load().worksheets:
        if sheet.sheet_state == "visible":
            rows, has_formulas = _rows(sheet, source)
            if has_formulas:
                results, _ = _rows(load(data_only=True)[sheet.title], source)
                rows = list(map(_computed, rows, results))
            sheets[sheet.title] = rows
    return sheets


def _computed(row: list[Any], results: list[Any]) -> list[Any]:
    """A formula that was never computed stays as text, and is then not a number."""
    return [cell if result is None else result for cell, result in zip(row, results, strict=True)]


def _rows(sheet: Any, source: str) -> tuple[list[list[Any]], bool]:
    """A sheet's cells, and whether any is a formula."""
    sheet.reset_dimensions()  # some programs write wrong ones
    rows, has_formulas, widest = [], False, 0
    for row in sheet.iter_rows():
        has_formulas = has_formulas or any(cell.data_type == "f" for cell in row)
        rows.append([_value(cell) for cell in row])
        widest = max(widest, len(row))
        if widest * len(rows) > MAX_CELLS:
            raise InputError(f"{source} has more than {MAX_CELLS:,} cells. Save it as CSV.")
    return rows, has_formulas


def _value(cell: Any) -> Any:
    """What a cell holds. A label that was a number shows its leading zeros, or that it has lost digits."""
    if cell.data_type == "f" and not isinstance(cell.value, str):
        return getattr(cell.value, "text", None) or "="  # a formula over an array
    if type(cell.value) in (int, float) and 10**_DIGITS_KEPT <= cell.value < 1e300 and cell.value % 10 == 0:
        return np.format_float_scientific(float(cell.value), trim="0")
    if type(cell.value) in (int, float) and set(cell.number_format) == {"0"} and cell.value % 1 == 0:
        shown = f"{int(cell.value):0{len(cell.number_format)}d}"
        if shown != str(int(cell.value)):
            return shown  # as text, 007 is still 7 to arithmetic, and another name than 7
    return "" if cell.value is None and cell.data_type == "str" else cell.value
