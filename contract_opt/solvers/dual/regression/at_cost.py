"""Exact efforts and multipliers, where each effort is had for its cost."""

from collections.abc import Iterator
from types import ModuleType

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.first_best.relaxation import Separable
from contract_opt.bounds.plans import Plan
from contract_opt.bounds.regions import OUT
from contract_opt.bounds.regression.as_an_average import for_the_regression
from contract_opt.bounds.regression.at_cost import best_at_cost
from contract_opt.bounds.regression.prices import Prices
from contract_opt.bounds.regression.regions import Sites, features_of, fits_with
from contract_opt.bounds.regression.tangents import best_fit_tangents, limit_in
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.measure import NOISE, PRECISION, Measure
from contract_opt.engine.multiplier import Dual, search_multiplier
from contract_opt.engine.proof import Proof
from contract_opt.engine.tolerances import EXACT_GAP
from contract_opt.estimators.regression.fit import Fits
from contract_opt.problem.game import Game
from contract_opt.problem.rescaled import plain_least_squares
from contract_opt.solvers.critical import jumps_between
from contract_opt.solvers.dual.first_best import method as first_best
from contract_opt.solvers.dual.levels import method as levels
from contract_opt.solvers.dual.regression.designs import Candidate, candidate
from contract_opt.solvers.dual.regression.precision import optimal_design
from contract_opt.solvers.interior import corner, finished

_SAMPLES = np.geomspace(1e-6, 1e6, 25)  # efforts at which a price that is level is told from one that falls
_FAR_BEYOND = 1e20  # times a typical multiplier: what stands for an infinite one
_STRIDE = 0.02  # in logs; a lottery's multiplier is about this near the exact one


def as_an_average(game: Game) -> Iterator[tuple[Allocation, Evidence]]:
    """Least squares on every site, by the search of the average that stands in for it."""
    plain = plain_least_squares(game)
    for proposal in _search_of(plain).attempts(plain):
        multiplier = next(iter(proposal.evidence.multipliers), proposal.multiplier)
        yield (
            Allocation(proposal.effort, multiplier * game.pool.n**2),
            _about_the_regression(proposal.evidence),
        )


def evidence_as_an_average(game: Game, ceiling: float) -> Evidence:
    """That search's evidence alone."""
    plain = plain_least_squares(game)
    return _about_the_regression(_search_of(plain).evidence_for(plain, ceiling))


def _search_of(plain: Game) -> ModuleType:
    return plain.route({"levels": levels, "separable": first_best})


def _about_the_regression(evidence: Evidence) -> Evidence:
    proofs = evidence.proofs or (Proof.at_the_root(Separable.name, evidence.multipliers),)
    return Evidence(proofs=tuple(map(for_the_regression, proofs)))


def least_squares_dual(game: Game, region: Sites, top: Floats, guess: float) -> Dual[Plan]:
    """The best multiplier for least squares, in a region whose panel is fixed."""
    shares = region.must * fits_with(game, region.must[None]).influence[0]
    return _dual(game, region, top, NOISE, shares, guess)


def weighted_dual(game: Game, region: Sites, top: Floats, design: Allocation) -> Dual[Plan]:
    """The best multiplier for the tangent at a design, if the region keeps to that design's panel."""
    fits = _fits_at(game, design)
    weight = best_fit_tangents(fits, fits.basis).weight[0]
    return _dual(game, region, top, PRECISION, weight, design.multiplier * fits.error[0] ** 2)


def _dual(
    game: Game, region: Sites, top: Floats, measure: Measure, weight: Floats, guess: float
) -> Dual[Plan]:
    """The total imprecision is the sum of each hired sensor's, times its weight."""
    guess = guess if 0 < guess < np.inf else 1.0
    high = np.where(region.must, np.minimum(region.high, top), 0.0)

    def plan_at(multiplier: float) -> Plan:
        price = min(multiplier, _FAR_BEYOND * guess) * weight
        effort, piece, _ = best_at_cost(game, measure, price, region.low, high)
        effort = np.where(region.must, effort, 0.0)
        cost, noise = game.pool.curves.values(effort)
        imprecision = np.where(weight > 0, weight * measure.imprecision(noise), 0.0)
        return Plan.of(multiplier, effort, cost, imprecision, np.where(region.must, piece, OUT))

    def jumps(cheap: Plan, accurate: Plan) -> bool:
        """In precision, an effort may also jump within one piece."""
        return measure is PRECISION or jumps_between(cheap, accurate)

    return search_multiplier(plan_at, limit_in(game, measure), guess, stride=_STRIDE, jumps=jumps)


def prices_at(game: Game, design: Allocation, measure: Measure, multiplier: float | None = None) -> Prices:
    """A leaf whose tangent in this measure touches at a design, by default with that design's multiplier."""
    fits, nothing = _fits_at(game, design), np.zeros(game.pool.n)
    error = float(fits.error[0])
    per_error = 1.0 if measure is NOISE else error**2
    typical = (np.abs(game.pool.curves.cost(design.effort)).sum() or 1.0) / error * per_error
    if multiplier is None:
        multiplier = design.multiplier * per_error
    return Prices(
        np.nan_to_num(np.array(min(multiplier, _FAR_BEYOND * typical))), fits.whitening[0], nothing, nothing
    )


def _fits_at(game: Game, design: Allocation) -> Fits:
    hired = True if design.hired is None else design.hired
    return fits_with(game, np.where(hired, 1 / game.pool.curves.noise(design.effort), 0.0)[None])


def is_convex_in_precision(game: Game) -> bool:
    """Whether, on any one panel, the best weights make a convex problem, strictly or not."""
    pool = game.pool
    return game.contract.is_first_best and pool.envelope is None and price_never_falls(game)


def price_never_falls(game: Game) -> bool:
    """That of precision, as far as some efforts show."""
    pool = game.pool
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
