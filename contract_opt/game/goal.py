"""A goal as one sum to minimise and one to limit.

Each sensor adds a cost C and a *load*: its noise η under equal weights, minus its precision 1/η
under optimal ones. The error of the average rises with the total load, so every problem trades
total cost against total load, at a rate that is the multiplier.
"""

from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.game.problem import Problem

ROUNDING = 1e-13  # a goal missed by less than this, relatively, is met


class Goal:
    """In the methods, `cost` and `load` are totals over `size` hired sensors, or arrays of such."""

    def __init__(self, problem: Problem) -> None:
        self.weighted = problem._weighted
        self.spends = problem.budget is not None
        self.limit = np.float64(problem.target if self.spends else problem._allowed_error)

    def load(self, noise: Floats) -> Floats:
        return -1 / noise if self.weighted else noise

    def allowed_load(self, size: Any) -> Any:
        return -1 / self.limit if self.weighted else self.limit * size * size

    def own_error(self, load: Any, size: Any) -> Any:
        """The error of the average, less the shared variance."""
        return 1 / np.abs(np.minimum(load, 0.0)) if self.weighted else load / size / size

    def objective(self, cost: Any, load: Any, size: Any) -> Any:
        return self.own_error(load, size) if self.spends else cost

    def violation(self, cost: Any, load: Any, size: Any) -> Any:
        """The log of what is used over what is allowed."""
        used = cost if self.spends else self.own_error(load, size)
        return np.log(used / self.limit) if self.limit else np.where(used > 0, np.inf, 0.0)

    def overshoot(self, cost: Any, load: Any, size: Any) -> Any:
        """Rises with the multiplier, and is zero where the goal is met exactly."""
        return self.violation(cost, load, size) * (1 if self.spends else -1)

    def bound(self, least_value: Any, multiplier: float, size: Any) -> Any:
        """No design has a lower objective, if none has a lower cost + multiplier·load than `least_value`."""
        if self.spends:
            return self.own_error((least_value - self.limit) / multiplier, size)
        return least_value - multiplier * self.allowed_load(size)
