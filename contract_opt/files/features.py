"""A regression in an instance file, whose features may be named columns of the sensors' tables."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contract_opt.arrays import Floats
from contract_opt.errors import InputError, quoted
from contract_opt.sensors.columns import as_list, as_names
from contract_opt.sensors.frame import NAME_COLUMNS
from contract_opt.sensors.sensors import Sensors, pool_of
from contract_opt.tables.reader import read_table
from contract_opt.tables.table import Table
from contract_opt.tables.text import relative_path

CONSTANT = "1"  # the name of a column of ones


def with_columns(regression: Any, groups: list[dict[str, Any]], sensors: list[Sensors], folder: Path) -> Any:
    """The keyword for `Problem`. `at` may be rows, a table of named lists, or the path of a table."""
    names = regression.get("features") if isinstance(regression, dict) else None
    if not isinstance(names, list) or not any(isinstance(name, str) for name in names):
        return regression
    if not all(isinstance(name, str) or name == 1 for name in names):
        raise InputError(
            f'features must be rows of numbers, or names such as ["1", "x"], not {quoted(names)}.'
        )
    names = [name if isinstance(name, str) else CONSTANT for name in names]
    declared = [str(name) for name in as_list(regression.get("categorical", []))]
    tables = [_table(group, names, own, folder) for group, own in zip(groups, sensors, strict=True)]
    in_levels = {name for name in names if name in declared or any(_is_text(t, name) for t in tables)}
    blocks = [_block(names, in_levels, table, own) for table, own in zip(tables, sensors, strict=True)]
    features = {
        name: np.concatenate([block[name] for block in blocks]) for name in as_names(names, "features")
    }
    found = regression | {"features": features}
    at = regression.get("at")
    if isinstance(at, str):
        places = read_table(relative_path(folder, at), NAME_COLUMNS, names)
        known = {CONSTANT: np.ones(len(places))}
        found["at"] = {name: _column(name, in_levels, places, known) for name in names}
    elif isinstance(at, dict) and CONSTANT in names and at:
        found["at"] = {CONSTANT: 1.0} | at
    return found


def _table(group: dict[str, Any], names: list[str], sensors: Sensors, folder: Path) -> Table | None:
    """The group's table, if it has one."""
    if "table" not in group:
        return None
    [own] = pool_of(sensors).groups
    path, options = relative_path(folder, group["table"]), (group.get("decimal"), group.get("encoding"))
    return read_table(path, NAME_COLUMNS, [*names, *own.parameters], *options)


def _is_text(table: Table | None, name: str) -> bool:
    """Whether the table has this column, and it is mostly words."""
    position = None if table is None or name == CONSTANT else table.find(name)
    return table is not None and position is not None and not table.holds_numbers(position)


def _block(names: list[str], in_levels: set[str], table: Table | None, sensors: Sensors) -> dict[str, Any]:
    """One group's features. A parameter of the formulas can be a feature too."""
    [own] = pool_of(sensors).groups
    known = {name: np.full(sensors.n, column) for name, column in own.parameters.items()}
    known[CONSTANT] = np.ones(sensors.n)
    return {name: _column(name, in_levels, table, known) for name in names}


def _column(name: str, in_levels: set[str], table: Table | None, known: dict[str, Floats]) -> NDArray[Any]:
    if name in known:
        return known[name]
    if table is None:
        raise InputError(
            f"The feature {quoted(name)} names a column, but a [[sensors]] group has no table. Give it "
            "one, or write features as rows of numbers."
        )
    position = table.require(name, f"feature {name}")
    if name not in in_levels:
        return table.numbers(position)
    codes, labels = table.labels(position)
    return labels.to_numpy(dtype=object)[codes]
