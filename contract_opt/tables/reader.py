"""One reader for DataFrames, CSV, TSV, xlsx, JSON and Parquet."""

import os
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from contract_opt.errors import InputError, quoted
from contract_opt.tables.cells import Cells
from contract_opt.tables.delimited import read_delimited
from contract_opt.tables.encodings import as_utf8
from contract_opt.tables.packing import ZIP, unpacked
from contract_opt.tables.parquet import PARQUET, read_parquet
from contract_opt.tables.records import is_json, read_records
from contract_opt.tables.table import Table
from contract_opt.tables.text import PathLike, read_bytes

TableLike: TypeAlias = pd.DataFrame | PathLike

_UNHEADED = "Unnamed: 0"  # what pandas calls a file's first column if it has no heading


def read_table(
    source: TableLike,
    labels: Collection[str],
    numbers: Collection[str],
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Reads a table, whatever holds it.

    Parameters
    ----------
    source
        A DataFrame, or the path of a file, which may be compressed. Its content shows its format.
    labels, numbers
        The likely headings of such columns. They show where the header is.
    decimal, encoding
        The decimal mark and the text encoding, where the file leaves them in doubt.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {quoted(decimal)}.')
    if isinstance(source, pd.DataFrame):
        return Table("The DataFrame", _from_frame(source, "The DataFrame", labels), decimal)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Expected a DataFrame or the path of a file, such as CSV or xlsx, not {quoted(source)}."
        )
    name = os.fspath(source)
    data = unpacked(read_bytes(source), name)
    if data.startswith(PARQUET) and b"\0" in data:
        return Table(name, _from_frame(read_parquet(data, name), name, labels), decimal)
    if data.startswith(ZIP):
        from contract_opt.tables.workbook import read_workbook

        return Table(name, read_workbook(data, name, [*labels, *numbers]), decimal)
    data = as_utf8(data, name, encoding, [*labels, *numbers])
    if is_json(data):
        return Table(name, read_records(data, name), decimal)
    return Table(name, read_delimited(data, name, labels, numbers, decimal), decimal)


def _from_frame(frame: pd.DataFrame, source: str, labels: Collection[str]) -> Cells:
    """The index is a column too. Errors name a row by its label there."""
    if frame.columns.nlevels > 1:
        raise InputError(f"{source} has several levels of columns. Keep one.")
    if frame.empty:
        raise InputError(f"{source} is empty. Give it the columns, and a row of data.")
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    levels = [level for level in levels if level.name is None or level.name not in frame.columns]
    levels.sort(key=lambda level: level.name is not None)
    headings = ["" if pd.isna(heading) is True else heading for heading in frame.columns]
    if headings[0] == _UNHEADED and _UNHEADED not in labels and index.names == [None]:
        levels, headings[0] = [], ""
    series = [*levels, *(column for _, column in frame.items())]
    rows = index if index.nlevels == 1 and index.is_unique else 0
    return Cells([*(level.name for level in levels), *headings], [_plain(column) for column in series], rows)


def _plain(series: Any) -> Any:
    """A NumPy array of numbers or dates, or else of objects with "" for whatever is missing."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iufM":
        return series.to_numpy()
    if dtype.kind == "f":  # nullable, arrow or sparse
        return series.to_numpy(dtype=float, na_value=np.nan)
    if dtype.kind in "iu" and not series.hasnans:
        return np.asarray(series)
    cells = series.astype(object).to_numpy()  # so that whole numbers beside a gap keep all their digits
    return np.where(pd.isna(cells), "", cells)
