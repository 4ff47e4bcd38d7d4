"""The bound over every size of a drawn panel."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.first_best.lagrangian import Lagrangian
from contract_opt.bounds.relaxation import Evidence, Outcome
from contract_opt.bounds.relaxations import relaxation_of
from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.goals import ROUNDING

_MOST_SEARCHED = 40  # sizes that get a bound of their own


def size_bounds(game: Game, multipliers: Iterable[float]) -> Floats:
    """For each size from two, the least budget of a round or own error. One Lagrangian serves them all."""
    goal, curves, sizes = game.goal, game.pool.curves, np.arange(2.0, game.pool.n + 1)
    budgets, errors = sizes * curves.map(game.contract.idle_pay).mean(), curves.least_noise.mean() / sizes
    limit = goal.target if goal.spends else goal.limit
    bounds, used = goal.ordered(budgets, errors)
    bounds, lagrangian = np.where(used <= limit * (1 + ROUNDING), bounds, np.inf), Lagrangian(game)

    def mean_value(multiplier: float) -> float:
        return lagrangian.options(multiplier, lagrangian.whole)[-1].mean()

    for multiplier in sorted({k for k in multipliers if 0 < k < np.inf}):
        value = game.once(("mean value", multiplier), partial(mean_value, multiplier))
        if goal.spends:
            found = (value - limit / sizes) / multiplier / sizes
        else:
            found = sizes * (value - multiplier * limit * sizes)
        bounds = np.fmax(bounds, found)
    return bounds


def bound_over_sizes(game: Game, chosen: Game, replay: Replay, outcome: Outcome, evidence: Evidence) -> float:
    """In the units of the chosen size's game."""
    assert game.with_size is not None

    def of_a_round(sized: Game, objective: float) -> float:
        return sized.goal.ordered(sized.goal.stated_pay(objective), objective)[0]

    bounds, objective = size_bounds(game, evidence.multipliers), of_a_round(chosen, outcome.objective)
    doubtful = np.flatnonzero(bounds < objective * (1 - 1e-7))
    size = chosen.estimator.panel_size or chosen.pool.n
    for place in doubtful if len(doubtful) <= _MOST_SEARCHED else [size - 2]:
        sized = chosen if place + 2 == size else game.with_size(int(place) + 2)
        to_beat = replace(outcome, objective=objective / of_a_round(sized, 1.0))
        hints = evidence if sized is chosen else Evidence((0.0, *evidence.multipliers))
        bounds[place] = max(
            bounds[place], of_a_round(sized, relaxation_of(sized).bound(replay, to_beat, hints))
        )
    return float(bounds.min()) / of_a_round(chosen, 1.0)
