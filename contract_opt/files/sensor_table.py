"""A `[[sensors]]` group that takes its columns from a table."""

from pathlib import Path
from typing import Any

import pandas as pd

from contract_opt.curves.formula import CONSTANTS, formula
from contract_opt.errors import InputError
from contract_opt.sensors.frame import names_in, read_sensors
from contract_opt.tables.table import Table
from contract_opt.tables.text import relative_path


def with_table(group: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The group's keywords for `Sensors`, with the table's columns filled in.

    Parameters
    ----------
    group
        The keys under one `[[sensors]]` line, `table` among them.
    folder
        Where the table's path starts.
    """
    group = dict(group)
    path, inline = group.pop("table"), group.pop("parameters", {})
    if not isinstance(path, str) or not isinstance(inline, dict):
        raise InputError('table must be a path, such as "phones.csv", and parameters a table of keys.')
    used = sorted({name for role in ("cost", "noise") for name in formula(group[role], role).parameters})
    options = group.pop("decimal", None), group.pop("encoding", None)
    read = read_sensors(relative_path(folder, path), used, *options)
    table, names = read.table, read.names
    if twice := (read.parameters.keys() & inline.keys()) | (read.extras.keys() & group.keys()):
        raise InputError(f"{min(twice)} is given both here and as a column of {table.source}. Drop one.")
    for name in used:
        if name not in read.parameters and name not in inline and name not in CONSTANTS:
            table.require(name, f"parameter {name}, or add it to parameters")
    if names is None and "names" not in group:
        names = _written_index(table)
    parameters, extras = _labelled(read.parameters, names), _labelled(read.extras, names)
    return {"n": len(table), "names": names} | group | extras | {"parameters": inline | parameters}


def _written_index(table: Table) -> list[str] | None:
    """pandas writes a DataFrame's index as a first column with no heading. Text there names the sensors."""
    if table.headings[0] or not table.is_filled(0) or table.holds_numbers(0):
        return None
    return names_in(table, 0)


def _labelled(columns: dict[str, Any], names: list[str] | None) -> dict[str, Any]:
    if names is None:
        return columns
    return {heading: pd.Series(column, names) for heading, column in columns.items()}
