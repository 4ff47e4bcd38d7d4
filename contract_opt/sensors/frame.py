"""Sensors' columns in a table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from contract_opt.errors import InputError, near_name, quoted, unknown

if TYPE_CHECKING:
    import pandas as pd

KEYWORDS = ("cost", "noise", "parameters", "alpha", "n", "names", "max_effort")
NAME_COLUMNS = ("name", "names", "sensor")


def frame_columns(frame: pd.DataFrame, used: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Other columns are notes and are passed over, unless they look like a misspelling."""
    if frame.columns.has_duplicates:
        raise InputError(
            f"The column {quoted(frame.columns[frame.columns.duplicated()][0])} repeats. Drop one."
        )
    for label in NAME_COLUMNS:
        if label in frame.columns and label not in used:
            frame = frame.set_index(label)
            break
    columns = {str(column): frame[column] for column in frame.columns}
    wanted = [name for name in (*used, "alpha", "max_effort") if name not in columns]
    for name in columns:
        if name not in used and name not in KEYWORDS and near_name(name, wanted, cutoff=0.75):
            raise unknown("column", name, wanted)
    extras: dict[str, Any] = {
        name: columns[name] for name in ("alpha", "max_effort") if name in columns and name not in used
    }
    return {name: columns[name] for name in used if name in columns}, extras
