"""Exact efforts on a given panel, where each effort is had for its cost."""

from collections.abc import Iterator
from types import ModuleType

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.first_best.relaxation import Separable
from contract_opt.bounds.plans import Plan, jumps_between
from contract_opt.bounds.regions import OUT
from contract_opt.bounds.regression.as_an_average import for_the_regression
from contract_opt.bounds.regression.at_cost import best_at_cost
from contract_opt.bounds.regression.regions import Sites, features_of, fits_with
from contract_opt.bounds.regression.tangents import limit_in
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.measure import NOISE, PRECISION
from contract_opt.engine.multiplier import Dual, search_multiplier
from contract_opt.engine.proof import Proof
from contract_opt.engine.tolerances import EXACT_GAP
from contract_opt.problem.game import Game
from contract_opt.problem.rescaled import rescaled_game
from contract_opt.solvers.dual.first_best import method as first_best
from contract_opt.solvers.dual.levels import method as levels
from contract_opt.solvers.dual.regression.designs import Candidate, candidate
from contract_opt.solvers.dual.regression.precision import optimal_design
from contract_opt.solvers.interior import corner, finished

_SAMPLES = np.geomspace(1e-6, 1e6, 25)  # efforts at which a price that is level is told from one that falls
_FAR_BEYOND = 1e30  # times the guess: what stands for an infinite multiplier


def average_search(plain: Game) -> ModuleType:
    """The search of a stand-in."""
    return plain.route({"levels": levels, "separable": first_best})


def through_the_average(game: Game, hired: Flags | None) -> Iterator[tuple[Allocation, Evidence]]:
    """Least squares on a panel, by the search of an average. The evidence holds only if that is everyone."""
    assert hasattr(game.estimator, "equally")
    n, rows = game.pool.n, None if hired is None else np.flatnonzero(hired)
    plain = rescaled_game(game, game.estimator.equally(hired).shares, np.zeros(n), rows)
    for proposal in average_search(plain).attempts(plain):
        effort, multipliers = np.zeros(n), proposal.evidence.multipliers
        effort[slice(None) if rows is None else rows] = proposal.effort
        multiplier = multipliers[0] if multipliers else proposal.multiplier
        yield Allocation(effort, multiplier * plain.pool.n**2, hired), about_the_regression(proposal.evidence)


def about_the_regression(evidence: Evidence) -> Evidence:
    """From evidence about the stand-in."""
    proofs = evidence.proofs or (Proof.at_the_root(Separable.name, evidence.multipliers),)
    return Evidence(proofs=tuple(map(for_the_regression, proofs)))


def least_squares_dual(game: Game, region: Sites, top: Floats, guess: float) -> Dual[Plan]:
    """The best multiplier for least squares in a region whose panel is fixed."""
    shares = (region.must * fits_with(game, region.must[None]).influence)[0]
    guess = guess if 0 < guess < np.inf else 1.0
    high = np.where(region.must, np.minimum(region.high, top), 0.0)

    def plan_at(multiplier: float) -> Plan:
        price = min(multiplier, _FAR_BEYOND * guess) * shares
        effort, piece, _ = best_at_cost(game, NOISE, price, region.low, high)
        effort = np.where(region.must, effort, 0.0)
        cost, noise = game.pool.curves.values(effort)
        error = np.where(shares > 0, shares * noise, 0.0)
        return Plan.of(multiplier, effort, cost, error, np.where(region.must, piece, OUT))

    return search_multiplier(plan_at, limit_in(game, NOISE), guess, stride=0.02, jumps=jumps_between)


def is_convex_in_precision(game: Game) -> bool:
    """Whether, on any one panel, the best weights make a convex problem, strictly or not."""
    pool = game.pool
    if not game.contract.pays_cost or pool.envelope is not None:
        return False
    if pool.convex_pieces(PRECISION).shape[1] == 1:
        return True
    price = pool.curves.price(np.minimum(_SAMPLES[:, None], pool.curves.top), PRECISION)
    return not (price[1:] < price[:-1] * (1 - EXACT_GAP)).any()


def best_weighted(game: Game, hired: Flags, start: Floats) -> Candidate | None:
    """The optimal experimental design on a panel. The curves must be convex in precision."""
    panel = hired if game.recruit else None
    if allocation := corner(game, panel):
        return candidate(game, allocation.effort, hired, allocation.multiplier)
    features, rows = features_of(game), np.flatnonzero(hired)
    curves = game.pool.curves.take(rows) if game.recruit else game.pool.curves
    if not (found := optimal_design(curves, features.basis[rows], features.target, game.goal, start[rows])):
        return None
    effort = np.zeros(game.pool.n)
    effort[rows], multiplier = found
    allocation = finished(game, effort, multiplier, np.full(len(effort), effort.max()), panel)
    return candidate(game, allocation.effort, hired, multiplier)
