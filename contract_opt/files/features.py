"""A regression in an instance file, whose features may be named columns of the sensors' tables."""

from pathlib import Path
from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.errors import InputError, quoted
from contract_opt.sensors.frame import NAME_COLUMNS
from contract_opt.sensors.sensors import Sensors, pool_of
from contract_opt.tables.reader import read_table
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
    blocks = [_block(names, group, own, folder) for group, own in zip(groups, sensors, strict=True)]
    found = regression | {"features": np.vstack(blocks), "columns": names}
    at = regression.get("at")
    if isinstance(at, str):
        found["at"] = np.column_stack(_columns(relative_path(folder, at), names, {}, {}))
    elif isinstance(at, dict) and CONSTANT in names and at:
        found["at"] = {CONSTANT: np.ones(np.shape(next(iter(at.values()))))} | at
    return found


def _block(names: list[str], group: dict[str, Any], sensors: Sensors, folder: Path) -> Floats:
    """A parameter of the formulas can be a feature too."""
    [own] = pool_of(sensors).groups
    known = {name: np.full(sensors.n, column) for name, column in own.parameters.items()}
    if "table" in group:
        return np.column_stack(_columns(relative_path(folder, group["table"]), names, known, group))
    known[CONSTANT] = np.ones(sensors.n)
    if missing := [name for name in names if name not in known]:
        raise InputError(
            f"The feature {quoted(missing[0])} names a column, but a [[sensors]] group has no table. Give it "
            "one, or write features as rows of numbers."
        )
    return np.column_stack([known[name] for name in names])


def _columns(path: Path, names: list[str], known: dict[str, Floats], options: dict[str, Any]) -> list[Floats]:
    table = read_table(path, NAME_COLUMNS, [*names, *known], options.get("decimal"), options.get("encoding"))
    known = known | {CONSTANT: np.ones(len(table))}
    return [known[x] if x in known else table.numbers(table.require(x, f"feature {x}")) for x in names]
