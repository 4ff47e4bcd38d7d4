"""Every choice of levels and sites for a small regression."""

from dataclasses import replace
from itertools import product

import numpy as np

from contract_opt.bounds.levels.prices import curves_of, efforts_of
from contract_opt.bounds.regions import OUT
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.envelope import inducible_levels
from contract_opt.curves.measure import PRECISION
from contract_opt.estimators.regression.fit import Fits
from contract_opt.estimators.regression.least_squares import Regression
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import ROUNDING
from contract_opt.solvers.dual.regression.held import Solution

_MOST_CELLS = 2_000_000  # choices × sensors × features


def listed(game: Game, searched: Solution | None) -> Solution | None:
    """The best of all, if there are few enough. What was `searched` for lends its multipliers."""
    assert isinstance(game.estimator, Regression)
    curves, features = curves_of(game), game.estimator.features
    out = [OUT] if game.recruit else []
    options = [[*np.flatnonzero(column), *out] for column in inducible_levels(curves).T]
    log_cells = np.log([*map(len, options), features.basis.size]).sum()
    if log_cells > np.log(_MOST_CELLS) or not curves.noise.all():
        return searched
    level = np.array(list(product(*options)))
    hired, cells = level != OUT, (level, np.arange(curves.n))
    noise = curves.noise[cells]
    fits = Fits(features, hired / noise if game.estimator.measure is PRECISION else 1.0 * hired)
    error = (fits.influence * fits.weight**2 * noise).sum(axis=1)
    objective, used = game.goal.ordered((hired * curves.cost[cells]).sum(axis=1), error)
    objective = np.where(fits.can_be_judged & (used <= game.goal.limit * (1 + ROUNDING)), objective, np.inf)
    if objective.min() == np.inf:
        return searched
    effort, hired = efforts_of(game, level[objective.argmin()])
    like = searched or Solution(Allocation(effort, np.nan), np.inf)
    allocation = Allocation(effort, like.allocation.multiplier, hired if game.recruit else None)
    return replace(like, allocation=allocation, objective=objective.min(), exact=True)
