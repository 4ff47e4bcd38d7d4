"""A `[[sensors]]` group that takes its columns from a table."""

from pathlib import Path
from typing import Any

from contract_opt.curves.formula import CONSTANTS, formula
from contract_opt.errors import InputError
from contract_opt.sensors.frame import SensorSource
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
    curves = [formula(group[role], role) for role in ("cost", "noise")]
    used = sorted({name for curve in curves for name in curve.parameters})
    options = group.pop("decimal", None), group.pop("encoding", None)
    source = SensorSource(relative_path(folder, path), used, *options)
    constants = [name for name in used if name in CONSTANTS and name not in inline]
    table, read = source.table, source.read(used, constants, "names" in group or "name" in group)
    if twice := (read.parameters.keys() & inline.keys()) | (read.extras.keys() & group.keys()):
        raise InputError(f"{min(twice)} is given both here and as a column of {table.source}. Drop one.")
    for name in used:
        if name not in read.parameters and name not in inline and name not in CONSTANTS:
            table.require(name, f"parameter {name}, or add it to parameters")
    parameters, extras = read.labelled(read.parameters), read.labelled(read.extras)
    return {"n": len(table), "names": read.names} | group | extras | {"parameters": inline | parameters}
