"""Where a general solver starts."""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.sensors.pool import Pool


@dataclass(frozen=True)
class Start:
    """Rough efforts, which also give a program its units."""

    effort: Floats
    money: float  # what a typical sensor spends on effort

    @classmethod
    def at(cls, pool: Pool, effort: Floats) -> "Start":
        spent = float(np.mean(pool.curves.cost(effort) - pool.curves.idle_cost))
        return cls(effort, spent if 0 < spent < np.inf else 1.0)
