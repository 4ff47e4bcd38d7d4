"""How IPOPT is run on the package's own programs, and how its results are read."""

from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.game.problem import Problem

OPTIONS = {
    "tol": 1e-10,
    "max_iter": 300,
    "mumps_pivot_order": 6,  # QAMD, which copes with the one dense row and column
    "mumps_permuting_scaling": 0,  # the program is scaled already
    "mumps_scaling": 0,
}
CONVERGED = (0, 1, 3)  # solved, acceptably solved, or stopped by tiny steps


def values(variable: Any) -> Floats:
    return np.array([member.value for member in variable.values()], dtype=float)


def multiplier(model: Any, problem: Problem) -> float:
    """Money per unit of load, from IPOPT's multipliers."""
    per_load = np.abs(model.dual[model.pooling])
    return float(per_load / np.abs(model.dual[model.spending]) if problem.budget is not None else per_load)
