"""Tables out: whole or not at all, and with users' text kept as text."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from contract_opt.errors import InputError, quoted
from contract_opt.tables.cells import guarded
from contract_opt.tables.text import TABLE_SUFFIXES, PathLike, as_path, replacing

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_XLSX_ROWS = 1_048_575


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """The columns, without the index."""
    suffix = as_path(path).suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise InputError(f"Cannot tell the format of {path}. End its name with .csv, .tsv or .xlsx.")
    with replacing(path) as scratch:
        if suffix == ".xlsx":
            _write_workbook(frame, scratch)
            return
        safe = frame.apply(_guarded_column).rename(columns=guarded)
        text = safe.to_csv(index=False, sep=_DELIMITERS[suffix], lineterminator="\r\n")
        if not text.isascii():
            text = "\ufeff" + text  # without the mark, Excel reads accents wrongly
        scratch.write_bytes(text.encode(errors="replace"))


def _guarded_column(column: pd.Series) -> pd.Series:
    return column if column.dtype.kind in "biufM" else column.map(guarded)


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(frame) > _XLSX_ROWS:
        raise InputError(
            f"A sheet holds {_XLSX_ROWS:,} rows, and this table has {len(frame):,}. Write a .csv."
        )
    rows = [list(frame.columns), *frame.itertuples(index=False)]
    for text in {value for row in rows for value in row if isinstance(value, str)}:
        if ILLEGAL_CHARACTERS_RE.search(text):
            raise InputError(f"xlsx cannot hold the control character in {quoted(text)}. Write a .csv.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if isinstance(value, float) and math.isnan(value):
            return None
        if isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
            value = WriteOnlyCell(sheet, str(value))
            value.data_type = "s"  # openpyxl would take a leading = for a formula
        return value

    for row in rows:
        sheet.append([cell(value) for value in row])
    book.save(path)
