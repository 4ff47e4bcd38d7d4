"""What accuracy costs at the margin, from IPOPT's multipliers."""

from typing import Any

import numpy as np
from pyomo.core.expr import identify_variables

from contract_opt.problem.game import Game
from contract_opt.programs.members import miss_of
from contract_opt.programs.program import Program

_BINDS = 1e-6  # of its limit: a row with less room than this binds


def marginal_cost(program: Program, game: Game) -> float:
    """−d budget / d mse, in a program that minimises what its problem does."""
    model, goal = program.model, game.goal
    if not goal.has_a_budget:
        return abs(model.dual.get(model.accuracy, np.nan)) * (goal.stated(1.0) - goal.stated(0.0))
    if not _binds(model.spending):
        return np.inf
    return float(1 / np.abs(model.dual.get(model.spending, np.nan)))


def marginal_cost_of_a_model(program: Program, game: Game) -> float:
    """The same, or NaN where a user's changes leave the goal's multiplier meaning something else.

    That is so under another objective, if any own row was changed, and if a row of the user's takes the
    goal's place or shares its multiplier.
    """
    edits, model = program.edits, program.model
    if edits.objective is not None or edits.dropped:
        return np.nan
    goal = model.spending if game.goal.has_a_budget else model.accuracy
    if edits.labels and not _binds(goal):
        return np.nan
    shared = [_free_variables(row) for row in (goal, model.accuracy)]
    for _, row in edits.rows:
        if _binds(row) and any(_is_a_twin(_free_variables(row), variables) for variables in shared):
            return np.nan
    if any(narrowed.variable is model.total for narrowed in edits.ranges):
        return np.nan
    return marginal_cost(program, game)


def _binds(row: Any) -> bool:
    """Whether a row is at one of its limits."""
    return miss_of(row) > -_BINDS * max(abs(row.lb or 0.0), abs(row.ub or 0.0))


def _free_variables(row: Any) -> set[int]:
    """By their ids."""
    return set(map(id, identify_variables(row.body, include_fixed=False)))


def _is_a_twin(variables: set[int], of_the_goal: set[int]) -> bool:
    """Whether a row may limit the very figure that the goal does. The goal may add a bound on the mse."""
    return bool(variables) and variables <= of_the_goal and len(of_the_goal - variables) <= 1
