"""How IPOPT is run on the package's own programs, and how its results are read."""

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import HUGE, Floats
from contract_opt.curves.search import affordable
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program

OPTIONS = {
    "tol": 1e-10,
    "max_iter": 300,
    "mumps_pivot_order": 6,  # QAMD, which copes with the one dense row and column
    "mumps_permuting_scaling": 0,  # the program is scaled already
    "mumps_scaling": 0,
}
STRATEGIES = (
    {"mu_strategy": "adaptive"},
    {"mu_strategy": "monotone"},
    {"mu_strategy": "monotone", "mu_init": 1e-4},
    {"mu_strategy": "adaptive", "mu_oracle": "probing"},
)
CONVERGED = (0, 1, 3)  # solved, acceptably solved, or stopped by tiny steps


def prepare(program: Program, most_cost: Floats) -> None:
    """Asks for multipliers, and bounds each effort by its cost, which keeps IPOPT off exponential cliffs."""
    program.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    limits = program.pool.curves.map(affordable, most_cost)
    for effort, most in zip(program.model.effort.values(), limits.tolist(), strict=True):
        effort.setub(most if most < HUGE else None)


def marginal_cost(program: Program, game: Game) -> float:
    """−d budget / d mse, from IPOPT's multipliers."""
    model, goal = program.model, game.goal
    if not goal.spends:
        return abs(model.dual.get(model.accuracy, np.nan)) * (goal.stated(1.0) - goal.stated(0.0))
    spent = pyo.value(model.spending.body) >= goal.target * (1 - 1e-6)
    return float(1 / np.abs(model.dual.get(model.spending, np.nan))) if spent else np.inf
