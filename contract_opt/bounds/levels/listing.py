"""A few sensors with levels, under a bonus: every choice is listed and priced exactly."""

from itertools import product

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.levels.prices import curves_of, level_pay, usable_levels
from contract_opt.bounds.levels.relaxation import has_only_levels
from contract_opt.bounds.regions import OUT
from contract_opt.bounds.relaxation import GameRelaxation
from contract_opt.engine.tolerances import ROUNDING
from contract_opt.problem.game import Game

_LISTED_CELLS = 60_000  # choices × sensors, up to which listing is quicker than a tree


class ListedLevels(GameRelaxation[None]):
    """It has one region, and needs no multiplier."""

    name = "listed levels"

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        if not has_only_levels(game):
            return False
        log_choices = np.log(usable_levels(game).sum(axis=0) + game.recruit).sum()
        return bool(log_choices + np.log(game.pool.n) <= np.log(_LISTED_CELLS))

    def whole(self) -> None:
        return None

    def bound(self, region: None, multipliers: Floats, ceiling: float) -> float:
        return float(objectives_of(self.game, every_choice(self.game)).min())


def every_choice(game: Game) -> Indices:
    """An array [choice, sensor] of rows or OUT."""
    options = [[*np.flatnonzero(column), *[OUT] * game.recruit] for column in usable_levels(game).T]
    levels = np.array(list(product(*options)))
    return levels[(levels != OUT).sum(axis=1) >= game.sizes[0]]


def objectives_of(game: Game, levels: Indices) -> Floats:
    """For choices [choice, sensor]. It is infinite where no contract will do, or the goal is missed."""
    curves, estimator, hired = curves_of(game), game.estimator, levels != OUT
    cells, size = (levels, np.arange(curves.n)), hired.sum(axis=1)
    noise = curves.noise[cells]
    error = estimator.own_error(np.where(hired, estimator.measure.imprecision(noise), 0.0).sum(axis=1), size)
    choice, sensor = np.nonzero(hired)
    if game.contract.is_first_best:
        each = np.where(game.contract.inducible_levels(curves), curves.cost, np.inf)[cells][hired]
    else:
        peers = estimator.peer_variance(noise, error[:, None], (size[:, None], size[:, None]))[hired]
        each = level_pay(game, levels[hired], sensor, (peers, peers))
    pay = np.bincount(choice, each)
    objective, used = game.goal.ordered(pay, error)
    allowed = game.goal.limit + 10 * ROUNDING * abs(game.goal.limit)  # a little more than a knapsack holds
    return np.where((used <= allowed) & (pay < np.inf), objective, np.inf)
