"""A `[[sensors]]` group that takes its columns from a table."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contract_opt.curves.formula import CONSTANTS, formula
from contract_opt.errors import InputError, near_name, quoted, unknown
from contract_opt.sensors.frame import NAME_COLUMNS
from contract_opt.tables.reader import read_table
from contract_opt.tables.table import Table
from contract_opt.tables.text import relative_path


def with_table(group: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The group's keywords for `Sensors`, with the table's columns filled in."""
    group = dict(group)
    path, inline = group.pop("table"), group.pop("parameters", {})
    if not isinstance(path, str) or not isinstance(inline, dict):
        raise InputError('table must be a path, such as "phones.csv", and parameters a table of keys.')
    used = sorted({name for role in ("cost", "noise") for name in formula(group[role], role).parameters})
    fields = [*used, *(name for name in ("alpha", "max_effort") if name not in used)]
    options = group.pop("decimal", None), group.pop("encoding", None)
    table = read_table(relative_path(folder, path), NAME_COLUMNS, fields, *options)
    found = _columns(table, fields)
    naming = next(
        (at for name in NAME_COLUMNS if (at := table.find(name)) not in (None, *found.values())), None
    )
    names = None if naming is None else _names(table, naming)
    _refuse_misspellings(table, [name for name in fields if name not in found], {naming, *found.values()})
    columns = {}
    for name, position in found.items():
        if name in (inline if name in used else group):
            raise InputError(f"{name} is given both here and as a column of {table.source}. Drop one.")
        limit = name == "max_effort" and name not in used
        values = table.numbers(position, blanks=limit, infinite=limit)
        values = np.where(np.isnan(values), np.inf, values)
        columns[name] = values if names is None else pd.Series(values, names)
    for name in used:
        if name not in columns and name not in inline and name not in CONSTANTS:
            table.require(name, f"parameter {name}, or add it to parameters")
    parameters = inline | {name: columns.pop(name) for name in used if name in columns}
    return {"n": len(table), "names": names} | group | columns | {"parameters": parameters}


def _columns(table: Table, fields: list[str]) -> dict[str, int]:
    """Where `S` and `s` are both parameters, a heading serves only the one that it spells."""
    found = {name: position for name in fields if (position := table.find(name)) is not None}
    return {
        name: at
        for name, at in found.items()
        if table.headings[at] == name or table.headings[at] not in fields
    }


def _names(table: Table, position: int) -> list[str]:
    return [str(name) for name in table.unique_labels(position, "is a duplicate. Make each name unique")]


def _refuse_misspellings(table: Table, missing: list[str], taken: set[int | None]) -> None:
    """Other columns are notes, unless they look like a field that is missing."""
    for position, heading in enumerate(table.headings):
        if position not in taken and near_name(heading, missing, cutoff=0.75):
            raise unknown(f"column of {quoted(table.source, 200)}:", heading, missing)
