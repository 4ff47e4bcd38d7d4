"""The `dual` method: a search in the one multiplier that all sensors share."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.arrays import Flags, Floats, first_where
from contract_opt.game.goal import Goal
from contract_opt.game.problem import Problem
from contract_opt.game.relaxation import OUT, Region, Relaxation
from contract_opt.solvers.allocation import Allocation
from contract_opt.solvers.bracket import narrow
from contract_opt.solvers.branching import Search, regions_allowed
from contract_opt.solvers.newton import newton_allocation
from contract_opt.solvers.panel import rank_sizes


def attempts(problem: Problem, verbose: bool = False) -> Iterator[Allocation]:
    """Allocations to certify, the quickest first."""
    if problem._convex and (quick := newton_allocation(problem.sensors._curves, Goal(problem))):
        yield quick
    relaxation = Relaxation(problem)
    search = Search(relaxation)
    roots, witnesses = _roots(problem, relaxation)
    exhaustive = search.run(roots)
    if plan := search.best:
        hired = plan.choice != OUT
        effort = np.where(hired, plan.effort, 0.0)
        yield Allocation(
            _shared_with_twins(problem, effort, hired) if problem._weighted else effort,
            plan.multiplier,
            hired if problem.recruit else None,
            (*witnesses, *search.witnesses),
            exhaustive=exhaustive and not problem._convex,
        )


def _shared_with_twins(problem: Problem, effort: Floats, hired: Flags) -> Floats:
    """If one sensor supplies all the precision and identical ones could share it at no more cost, they do."""
    curves = problem.sensors._curves
    precision = np.where(hired, 1 / curves.noise(effort), 0.0)
    if not precision.max() > (1 - 1e-9) * precision.sum():
        return effort
    twins = hired & (curves.kind == curves.kind[precision.argmax()])
    share = first_where(lambda a: 1 / curves.noise(a) >= precision[twins].mean(), 0 * curves.top, curves.top)
    shared = np.where(twins, share, effort)
    return shared if curves.cost(shared).sum() <= curves.cost(effort).sum() * (1 + 1e-10) else effort


def good_multipliers(problem: Problem) -> tuple[float, ...]:
    """Multipliers at which the Lagrangian bound is near its best, for judging any design."""
    relaxation = Relaxation(problem)
    roots, witnesses = _roots(problem, relaxation)
    bracket = narrow(relaxation, *roots[0][1:]) if roots else None
    return (*witnesses, bracket.witness) if bracket else witnesses


def _typical_price(relaxation: Relaxation) -> float:
    curves = relaxation.curves
    price = np.median(curves.price(np.minimum(curves.top, 1.0), relaxation.goal.weighted))
    return float(price) if 1e-100 < price < 1e100 else 1.0


def _roots(
    problem: Problem, relaxation: Relaxation
) -> tuple[list[tuple[float, Region, float]], tuple[float, ...]]:
    """The regions to search, best bound first: one, or one for each size of an equally weighted panel."""
    guess = _typical_price(relaxation)
    if not problem.recruit or problem._weighted:
        return [(0.0, relaxation.whole, guess)], ()
    bounds, likely, witnesses = rank_sizes(problem, relaxation, guess)
    best = np.argsort(bounds)[: regions_allowed(problem.sensors.n) + 1]
    return [(bounds[i], replace(relaxation.whole, size=int(i) + 2), likely[i]) for i in best], witnesses
