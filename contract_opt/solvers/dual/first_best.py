"""`dual` where every effort can be had for its cost: Newton's method, or else branch and bound."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.arrays import Flags, Floats, first_where
from contract_opt.bounds.first_best.lagrangian import Lagrangian
from contract_opt.bounds.regions import OUT, Region
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.measure import PRECISION
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.bracket import narrow
from contract_opt.solvers.dual.branching import Search, regions_allowed
from contract_opt.solvers.dual.newton import newton_allocation
from contract_opt.solvers.dual.panel import rank_sizes
from contract_opt.solvers.method import Proposal, priced


def attempts(game: Game) -> Iterator[Proposal]:
    """Proposals to certify, the quickest first."""
    if game.convex and (quick := newton_allocation(game.pool.curves, game.goal)):
        yield priced(game, quick)
    lagrangian = Lagrangian(game)
    search = Search(lagrangian)
    roots, witnesses = _roots(game, lagrangian)
    exhaustive = search.run(roots)
    if plan := search.best:
        hired = plan.choice != OUT
        effort = np.where(hired, plan.effort, 0.0)
        if game.estimator.measure is PRECISION:
            effort = _shared_with_twins(game, effort, hired)
        allocation = Allocation(effort, plan.multiplier, hired if game.recruit else None)
        yield priced(
            game, allocation, *witnesses, *search.witnesses, exhaustive=exhaustive and not game.convex
        )


def _shared_with_twins(game: Game, effort: Floats, hired: Flags) -> Floats:
    """If one sensor supplies all the precision and identical ones could share it at no more cost, they do."""
    curves = game.pool.curves
    precision = np.where(hired, 1 / curves.noise(effort), 0.0)
    if not precision.max() > (1 - 1e-9) * precision.sum():
        return effort
    twins = hired & (curves.kind == curves.kind[precision.argmax()])
    share = first_where(lambda a: 1 / curves.noise(a) >= precision[twins].mean(), 0 * curves.top, curves.top)
    shared = np.where(twins, share, effort)
    return shared if curves.cost(shared).sum() <= curves.cost(effort).sum() * (1 + 1e-10) else effort


def good_multipliers(game: Game) -> tuple[float, ...]:
    """Multipliers at which the Lagrangian bound is near its best, for judging any design."""
    lagrangian = Lagrangian(game)
    roots, witnesses = _roots(game, lagrangian)
    bracket = narrow(lagrangian, *roots[0][1:]) if roots else None
    return (*witnesses, bracket.witness) if bracket else witnesses


def _roots(game: Game, lagrangian: Lagrangian) -> tuple[list[tuple[float, Region, float]], tuple[float, ...]]:
    """The regions to search, best bound first: one, or one for each size of an equally weighted panel."""
    guess = game.pool.curves.typical_price(game.estimator.measure)
    if not game.recruit or not game.estimator.counts_heads:
        return [(0.0, lagrangian.whole, guess)], ()
    bounds, likely, witnesses = rank_sizes(game, lagrangian, guess)
    best = np.argsort(bounds)[: regions_allowed(game.pool.n) + 1]
    return [
        (bounds[i], replace(lagrangian.whole, sizes=(int(i) + 2,) * 2), likely[i]) for i in best
    ], witnesses
