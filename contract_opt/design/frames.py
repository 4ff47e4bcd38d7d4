"""A result that is a headline, a table and notes, as text at the terminal's width."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from contract_opt.design.terminal import as_lines, fitted, terminal_width, wrapped

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 12


def described(headline: str, frame: pd.DataFrame, notes: Iterable[str], spec: str) -> str:
    """The frame's index labels the rows, and `spec` formats its floats. A long one loses its middle."""
    heading = [str(frame.index.name or ""), *map(str, frame.columns)]
    if len(frame) <= _MOST_ROWS:
        rows = _rows(frame, spec)
    else:
        half = _MOST_ROWS // 2 - 1
        remark = [f"... {len(frame) - 2 * half:,} more", *[""] * len(frame.columns)]
        rows = [*_rows(frame.head(half), spec), remark, *_rows(frame.tail(half), spec)]
    blocks = ["\n".join(as_lines(block)) for block in fitted([heading, *rows], terminal_width())]
    headline, *notes = (wrapped(line, sys.stdout) for line in (headline, *notes) if line)
    return "\n".join([headline, "\n\n".join(blocks), *notes])


def _rows(frame: pd.DataFrame, spec: str) -> list[list[str]]:
    """The cells as text, each row after its label."""
    return [[str(label), *(_cell(value, spec) for value in row)] for label, *row in frame.itertuples()]


def _cell(value: Any, spec: str) -> str:
    """A missing number is blank."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    return format(value, spec)
