"""Which levels a contract can induce, and why the others cannot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from contract_opt.arrays import Flags, Indices
from contract_opt.curves.envelope import inducible_levels
from contract_opt.errors import InputError, listed
from contract_opt.sensors.pool import Pool

if TYPE_CHECKING:
    import pandas as pd

DOMINATED = "another level is no dearer and no noisier"
OFF_THE_HULL = "whatever the fine, another level is as good"


def level_frame(pool: Pool) -> pd.DataFrame:
    """A row for each level of each sensor that has levels, with the cost in money."""
    import pandas as pd

    if pool.levels is None:
        raise InputError(
            "These sensors have formulas, and no levels. Use to_frame(), or Sensors.from_levels."
        )
    rows, curves = pool.levels
    sensor, level = np.nonzero(curves.distinct.T)
    inducible = inducible_levels(curves)[level, sensor]
    reason = np.select([inducible, curves.dominated[level, sensor]], ["", DOMINATED], OFF_THE_HULL)
    columns = {
        "sensor": pool.index()[rows[sensor]],
        "effort": curves.levels[level, sensor],
        "cost": curves.cost[level, sensor],
        "noise": curves.noise[level, sensor],
    }
    return pd.DataFrame(columns | {"inducible": inducible, "reason": reason})


def levels_in_words(pool: Pool, flagged: Flags) -> str:
    """The first few of the levels that are flagged in an array [level, sensor]."""
    assert pool.levels is not None
    rows, curves = pool.levels

    def named(cell: Indices) -> str:
        sensor, level = cell
        return f"effort {curves.levels[level, sensor]:g} of sensor {pool.label(int(rows[sensor]))}"

    return listed(np.argwhere(flagged.T), 3, named)
