"""A crowd whose pay has a rent, by fixed-point iteration on the average that stands in for it.

With its weights and everyone's peer variance held, a regression is an average of rescaled noise. That is
solved, and what was held is brought up to date. In a crowd each sensor barely moves the others, so a few
rounds settle it. See "The search" in docs/theory/estimators.md.
"""

from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.regression.prices import Prices
from contract_opt.bounds.regression.regions import has_equal_weights
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.measure import NOISE, PRECISION
from contract_opt.engine import watch
from contract_opt.engine.tolerances import GRID_ERROR
from contract_opt.estimators.regression.fit import LinearFit
from contract_opt.estimators.regression.least_squares import Regression
from contract_opt.problem.game import Game, Peers
from contract_opt.problem.rescaled import rescaled_game
from contract_opt.solvers.dual.coupled import method as coupled
from contract_opt.solvers.dual.regression.at_cost import prices_at
from contract_opt.solvers.dual.regression.designs import Candidate, stretched_to_the_goal
from contract_opt.solvers.dual.regression.rounding import pattern_of

_CHOICES_OF_ROLES = 2  # once from a guess at the weights and the peers, and once when they have settled
_MOST_ROUNDS = 6  # after each; under the best weights convergence is only linear, and more gain little
_STEP = 1e-6  # of the residual's variance, for the slope of the pay


def best_in_a_crowd(game: Game) -> tuple[Candidate, Prices] | None:
    """The design, and the prices that bound it with everyone's peers at their quietest.

    None if some round finds the goal out of reach, as it may near a cap's limit.
    """
    estimator, curves = game.estimator, game.pool.curves
    assert isinstance(estimator, Regression)
    fit, peers = estimator.equal, Peers(estimator.equal.peer_variance(curves.least_noise))
    for _ in range(_CHOICES_OF_ROLES):
        near: Allocation | None = None
        before = np.inf
        for _ in range(_MOST_ROUNDS + 1):
            with watch.subproblem():
                solved = coupled.best_allocation(rescaled_game(game, fit.shares, peers), near)
            if solved is None:
                return None
            near, gross = solved
            cost, noise = curves.values(near.effort)
            fit = estimator.fit(noise)
            peers = _held(game, fit, near.effort, noise)
            if abs(cost.sum() / before - 1) < GRID_ERROR or watch.out_of_time():
                break
            before = cost.sum()
    assert near is not None
    per_error = game.pool.n**2  # from the average's multiplier
    pattern = pattern_of(game, (near.effort > 0).astype(np.intp))
    if not (found := stretched_to_the_goal(game, near.effort, pattern, near.multiplier * per_error)):
        return None
    measure = NOISE if has_equal_weights(game) else PRECISION
    return found, prices_at(game, replace(found.allocation, multiplier=gross * per_error), measure)


def _held(game: Game, fit: LinearFit, effort: Floats, noise: Floats) -> Peers:
    """Everyone's peer variance, and a charge on each sensor for what its noise adds to the others' pay."""
    curves, contract, variance = game.pool.curves, game.contract, fit.peer_variance(noise)
    step = _STEP * (noise + variance)
    quieter = np.maximum(variance - step, 0.0)
    slope = (contract.pay_for(curves, effort, variance) - contract.pay_for(curves, effort, quieter)) / step
    slope = np.where(np.isfinite(slope) & (fit.weight > 0), slope, 0.0)
    return Peers(variance, fit.weight**2 * fit.through_the_fit(slope / fit.own_share), noise)
