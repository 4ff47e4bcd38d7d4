"""Lower bounds on the objective. Any multiplier gives a valid one, so none needs to be trusted."""

from collections.abc import Iterable

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.game.goal import ROUNDING, Goal
from contract_opt.game.problem import Problem
from contract_opt.game.reach import least_budgets, least_errors, least_totals, panel_sizes
from contract_opt.game.relaxation import Relaxation


def trivial_bounds(problem: Problem) -> Floats:
    """For each panel size, the objective if the goal asked nothing; infinite if it cannot be met."""
    goal, budgets, errors = Goal(problem), least_budgets(problem), least_errors(problem)
    objective, used = (errors, budgets) if goal.spends else (budgets, errors)
    return np.where(used <= goal.limit * (1 + ROUNDING), objective, np.inf)


def lagrangian_bound(problem: Problem, multipliers: Iterable[float], start: Floats) -> float:
    """No individually rational design has a lower budget (or own error, for a budget goal)."""
    relaxation, sizes = Relaxation(problem, start), panel_sizes(problem)
    bounds = trivial_bounds(problem)
    for multiplier in sorted({k for k in multipliers if 0 < k < np.inf}):
        values = relaxation.options(multiplier, relaxation.whole)[-1]
        found = relaxation.goal.bound(least_totals(problem, values), multiplier, sizes)
        bounds = np.where(np.isfinite(found), np.maximum(found, bounds), bounds)
    return float(bounds.min())
