"""Tables out: whole or not at all, and with users' text kept as text."""

import datetime
import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

from contract_opt.errors import InputError, quoted
from contract_opt.tables.cells import guarded
from contract_opt.tables.text import TABLE_SUFFIXES, PathLike, as_path, replacing

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_XLSX_ROWS = 1_048_575
_DIGITS_KEPT = 15  # of a number, by a spreadsheet
_LONG_ID = re.compile(rf"[0-9]{{{_DIGITS_KEPT + 1},}}")


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """The columns, without the index."""
    if as_path(path).suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"Cannot tell the format of {path}. End its name with .csv, .tsv or .xlsx.")
    with replacing(path) as scratch:
        write_in_place(frame, scratch)


def write_in_place(frame: pd.DataFrame, path: Path) -> None:
    """The same, to a scratch file whose ending gives the format."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        _write_workbook(with_long_ids_as_text(frame), path)
        return
    safe = frame.apply(_guarded_column).rename(columns=guarded)
    # No one cell gives a program the bare digits and keeps a spreadsheet from rounding them. It takes two.
    for name in _columns_of_long_ids(frame):
        safe[guarded(f"{name}_as_text")] = frame[name].map(lambda cell: kept_as_text(guarded(str(cell))))
    text = safe.to_csv(index=False, sep=_DELIMITERS[suffix], lineterminator="\r\n")
    if not text.isascii():
        text = "\ufeff" + text  # without the mark, Excel reads accents wrongly
    path.write_bytes(text.encode(errors="replace"))


def with_long_ids_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """For a workbook or JSON, whose readers hold every number as a float."""
    for name in _columns_of_long_ids(frame):
        frame = frame.copy(deep=False)
        frame[name] = frame[name].map(str)
    return frame


def kept_as_text(cell: str) -> str:
    """A CSV cell that a spreadsheet shows whole, if it would otherwise be rounded as a number."""
    if _LONG_ID.fullmatch(cell):
        return f'="{cell}"'
    return cell


def _columns_of_long_ids(frame: pd.DataFrame) -> list[Any]:
    """The headings of the columns that hold more digits than a spreadsheet keeps."""
    return [name for name, column in frame.items() if _holds_long_ids(column)]


def _holds_long_ids(column: pd.Series) -> bool:
    """Whether a spreadsheet would round any of its cells."""
    if column.dtype.kind in "iu":
        return bool((column >= 10**_DIGITS_KEPT).any())
    if column.dtype.kind != "O":
        return False
    cells = {cell for cell in column.tolist() if isinstance(cell, str | int)}
    return any(_LONG_ID.fullmatch(str(cell)) for cell in cells)


def _guarded_column(column: pd.Series) -> pd.Series:
    """With no text that a spreadsheet would run as a formula."""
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
        if isinstance(value, datetime.datetime) and value.tzinfo:
            value = value.isoformat(" ")  # a workbook's times have no zone
        if isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
            value = WriteOnlyCell(sheet, str(value))
            value.data_type = "s"  # openpyxl would take a leading = for a formula
        return value

    for row in rows:
        sheet.append([cell(value) for value in row])
    book.save(path)
