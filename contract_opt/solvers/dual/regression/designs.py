"""What given efforts at given sites really cost, and whether they meet the goal."""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.regression.regions import Sites
from contract_opt.contracts.kind import Allocation
from contract_opt.engine.roots import find_root
from contract_opt.engine.tolerances import CONVERGED, EXACT_GAP
from contract_opt.estimators.regression.fit import ALONE
from contract_opt.estimators.regression.least_squares import Regression
from contract_opt.problem.game import Game

_CLOSELY = 1e-3  # of the miss: what a stretch may overshoot by
_WIDEST_STRETCH = 0.1  # in the log of effort; a design that misses the goal by more needs another search


@dataclass(frozen=True)
class Candidate:
    """A design that meets the goal. Its multiplier is in money for a unit of error."""

    allocation: Allocation
    objective: float


def totals(game: Game, effort: Floats, hired: Flags) -> tuple[float, float]:
    """The sum of pay under the cheapest contract, infinite if there is none; and the own error."""
    assert isinstance(game.estimator, Regression)
    curves, contract, panel = game.pool.curves, game.contract, _panel(game, hired)
    cost, noise = curves.values(effort)
    fit = game.estimator.fit(noise, panel)
    error = float(np.fmin(fit.own_error(noise), np.inf))
    if contract.is_first_best:
        return float(cost[hired].sum()), error
    if not fit.leverage.max() < ALONE:
        return np.inf, error
    if not contract.pay_for(curves, effort, fit.peer_variance(noise))[hired].sum() < np.inf:
        return np.inf, error
    # The terms are found with more care than the least pay is, and it is they that will be judged.
    terms, _ = contract.inducing(game.estimator, Allocation(effort, 0.0, panel))
    return float(contract.mean(terms, fit.residual_variance(noise))[hired].sum()), error


def candidate(game: Game, effort: Floats, hired: Flags, multiplier: float) -> Candidate | None:
    """None unless the efforts can be induced and meet the goal."""
    effort = np.where(hired, effort, 0.0)
    pay, error = totals(game, effort, hired)
    if not (pay + error < np.inf and game.goal.violation(pay, error, game.pool.n) <= EXACT_GAP):
        return None
    return Candidate(Allocation(effort, multiplier, _panel(game, hired)), game.goal.ordered(pay, error)[0])


def stretched_to_the_goal(game: Game, effort: Floats, pattern: Sites, multiplier: float) -> Candidate | None:
    """The efforts or, if they just miss the goal, all changed by the least factor that meets it."""
    if found := candidate(game, effort, pattern.must, multiplier):
        return found
    direction = -1.0 if game.goal.has_a_budget else 1.0

    def stretched(amount: float) -> Floats:
        return np.clip(effort * np.exp(direction * amount), pattern.low, pattern.high)

    def room(amount: float, _: object) -> float:
        pay, error = totals(game, stretched(amount), pattern.must)
        return float(-game.goal.violation(pay, error, game.pool.n))

    if not (miss := -room(0.0, None)) > 0:
        return None
    first = miss if miss < np.inf else np.sqrt(EXACT_GAP)  # a design just past a cap's edge is not far past
    bracket = find_root(
        room, first, stride=first, width=_CLOSELY * first, miss=CONVERGED, least=0, most=_WIDEST_STRETCH
    )
    amount = bracket.low if abs(bracket.at_low) <= CONVERGED else bracket.high
    return candidate(game, stretched(amount), pattern.must, multiplier) if amount < np.inf else None


def _panel(game: Game, hired: Flags) -> Flags | None:
    return hired if game.recruit else None
