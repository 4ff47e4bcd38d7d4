"""The first-best design, and its proof."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.arrays import Flags, Floats, first_where
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.measure import PRECISION
from contract_opt.engine.tolerances import EXACT_GAP
from contract_opt.engine.tree import branch_and_bound
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.first_best.structure import FirstBest
from contract_opt.solvers.dual.newton import newton_allocation
from contract_opt.solvers.method import Proposal, priced


def attempts(game: Game) -> Iterator[Proposal]:
    """Proposals to certify, the quickest first."""
    if game.convex and (quick := newton_allocation(game.pool.curves, game.goal)):
        yield priced(game, quick)
    allocation, evidence = best_allocation(game)
    if allocation:
        yield replace(priced(game, allocation), evidence=evidence)


def best_allocation(game: Game) -> tuple[Allocation | None, Evidence]:
    """The efforts that are best if each is paid its cost, whatever the game's contract would pay."""
    structure = FirstBest(game)
    proofs = (branch_and_bound(structure).proof,)
    if (plan := structure.best) is None:
        return None, Evidence(proofs=proofs)
    effort = np.where(plan.hired, plan.effort, 0.0)
    if game.estimator.measure is PRECISION:
        effort = _shared_with_twins(game, effort, plan.hired)
    allocation = Allocation(effort, plan.multiplier, plan.hired if game.recruit else None)
    return allocation, Evidence((plan.multiplier,), proofs=proofs)


def evidence_for(game: Game, ceiling: float) -> Evidence:
    """Evidence that no design beats the ceiling, or else of how far one could."""
    structure = FirstBest(game)
    structure.objective = ceiling
    return Evidence(proofs=(branch_and_bound(structure).proof,))


def good_multipliers(game: Game) -> tuple[float, ...]:
    """Multipliers at which the Lagrangian bound with no tree is near its best."""
    structure = FirstBest(game)
    return tuple(structure.relax(structure.relaxation.whole(), None).multipliers)


def _shared_with_twins(game: Game, effort: Floats, hired: Flags) -> Floats:
    """If one sensor supplies all the precision and identical ones could share it at no more cost, they do.

    Otherwise its report would have nothing to be judged against.
    """
    curves = game.pool.curves
    precision = np.where(hired, 1 / curves.noise(effort), 0.0)
    if not precision.max() > (1 - EXACT_GAP) * precision.sum():
        return effort
    twins = hired & (curves.kind == curves.kind[precision.argmax()])
    share = first_where(lambda a: 1 / curves.noise(a) >= precision[twins].mean(), 0 * curves.top, curves.top)
    shared = np.where(twins, share, effort)
    if curves.cost(shared).sum() <= curves.cost(effort).sum() * (1 + EXACT_GAP):
        return shared
    return effort
