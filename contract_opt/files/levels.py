"""A `[[sensors]]` group whose effort comes in levels."""

from pathlib import Path
from typing import Any

import numpy as np

from contract_opt.errors import InputError, quoted
from contract_opt.sensors.level_group import LevelGroup
from contract_opt.sensors.sensors import Sensors
from contract_opt.tables.text import relative_path


def sensors_with_levels(group: dict[str, Any], folder: Path) -> Sensors:
    """`levels` is the path of a table from `folder`, a list of rows, or a table of columns."""
    levels = group["levels"]
    known = ("levels", "decimal", "encoding") if isinstance(levels, str) else ("levels",)
    for key in group:
        if key not in known:
            raise InputError(
                f"{key} does not go with levels, whose columns sensor, effort, cost, noise and alpha describe "
                "the sensors in full. Remove it, or start another [[sensors]] table."
            )
    if isinstance(levels, str):
        path = relative_path(folder, levels)
        return Sensors.from_levels(path, decimal=group.get("decimal"), encoding=group.get("encoding"))
    is_rows = isinstance(levels, list) and all(isinstance(row, dict) for row in levels)
    if not levels or not (is_rows or isinstance(levels, dict)):
        raise InputError(
            'levels must be a path such as "levels.csv", or rows such as '
            f'[{{sensor = "a", effort = 1, cost = 2, noise = 3}}], not {quoted(levels)}.'
        )
    return Sensors.from_levels(levels)


def levels_document(group: LevelGroup) -> dict[str, Any]:
    sensor, columns = group.rows()
    labels = np.array(group.names, dtype=object)[sensor] if group.names else sensor
    return {"levels": {"sensor": labels.tolist(), **{name: column.tolist() for name, column in columns.items()}}}
