"""What a column of cells holds. A column is an array, or a Categorical of text."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.tables.cells import as_label


def is_text(column: Any) -> bool:
    """Whether its cells are objects, and not plain numbers or dates."""
    return column.dtype.kind == "O"


def blank(column: Any) -> Flags:
    """Which cells hold nothing."""
    if isinstance(column, pd.Categorical):
        return blank(column.categories.to_numpy())[column.codes]
    if column.dtype == object:
        with suppress(TypeError):  # the quick way, if every cell is text
            return ~np.fromiter(map(str.strip, column), dtype=bool, count=len(column))
        return np.array([isinstance(cell, str) and not cell.strip() for cell in column], dtype=bool)
    return pd.isna(column)


def coded(column: Any) -> tuple[Indices, NDArray[Any]]:
    """A code for each cell, and the distinct cells in order of appearance."""
    if isinstance(column, pd.Categorical):
        return column.codes.astype(np.intp), column.categories.to_numpy()
    try:
        return pd.factorize(column, size_hint=1024)
    except TypeError:  # lists or dicts
        return pd.factorize(np.array([as_label(cell) for cell in column], dtype=object))


def taken(column: Any, rows: Indices) -> Any:
    """Some of the cells. A Categorical keeps only the categories that they use."""
    if not isinstance(column, pd.Categorical):
        return column[rows]
    codes, used = pd.factorize(column.codes[rows], size_hint=1024)
    return pd.Categorical.from_codes(codes, column.categories[used], validate=False)


def tidied(codes: Indices, found: NDArray[Any], label: Callable[[Any], str]) -> tuple[Indices, NDArray[Any]]:
    """Codes and labels once `label` has tidied each. An empty one gets the code −1."""
    if is_text(found):
        with suppress(ValueError, OverflowError, TypeError):
            whole = found.astype(np.int64)
            if list(map(str, whole.tolist())) == found.tolist():
                return codes, whole
    labels = np.array([label(cell) or None for cell in found], dtype=object)
    if labels.tolist() == found.tolist():
        return codes, labels
    merged, distinct = pd.factorize(labels)
    return tidied(np.append(merged, -1)[codes], distinct, as_label)


def are_tidy(found: NDArray[Any]) -> bool:
    """A quick proof that many labels are words with no space or guard to take off."""
    try:
        text = "\0" + "\0".join(found) + "\0"
    except TypeError:
        return False
    if not len(found) or not text.isascii() or found[0].lstrip("-").isdecimal():
        return False
    characters = np.frombuffer(text.encode(), np.uint8)
    ends = np.flatnonzero(characters == 0)
    first, last = characters[ends[:-1] + 1], characters[ends[1:] - 1]
    return bool(min(first.min(), last.min()) > ord(" ") and not np.isin(first, list(b"'=")).any())


def plain_numbers(cells: NDArray[Any], mark: str) -> Floats:
    """The quick way, for text with no thousands separators or words. An empty cell is NaN."""
    if mark == ",":
        cells = np.array([cell.replace(",", ".") for cell in cells], dtype=object)
    try:
        return cells.astype(float)
    except ValueError:
        return np.where(cells == "", "nan", cells).astype(float)
