"""A `[[sensors]]` group whose effort comes in levels."""

from pathlib import Path
from typing import Any

from contract_opt.errors import InputError, quoted
from contract_opt.sensors.level_group import LevelGroup
from contract_opt.sensors.sensors import Sensors
from contract_opt.tables.text import relative_path


def sensors_with_levels(group: dict[str, Any], folder: Path) -> Sensors:
    """`levels` is the path of a table from `folder`, a list of rows, or a table of columns."""
    options = dict(group)
    levels, known = options.pop("levels"), ["names"]
    if isinstance(levels, str):
        known += ["decimal", "encoding"]
    for key in options:
        if key not in known:
            raise InputError(
                f"{key} does not go with levels, whose columns sensor, effort, cost, noise and alpha "
                "describe the sensors in full. Remove it, or start another [[sensors]] table."
            )
    if isinstance(levels, str):
        return Sensors.from_levels(relative_path(folder, levels), **options)
    is_rows = isinstance(levels, list) and all(isinstance(row, dict) for row in levels)
    if not levels or not (is_rows or isinstance(levels, dict)):
        raise InputError(
            'levels must be a path such as "levels.csv", or rows such as '
            f'[{{sensor = "a", effort = 1, cost = 2, noise = 3}}], not {quoted(levels)}.'
        )
    return Sensors.from_levels(levels, **options)


def levels_document(group: LevelGroup) -> dict[str, Any]:
    sensor, columns = group.rows()
    levels = {name: column.tolist() for name, column in {"sensor": sensor, **columns}.items()}
    if group.names:
        return {"names": list(group.names), "levels": levels}
    return {"levels": levels}
