"""The best design under coupled pay, and its proof."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.bounds.coupled.lagrangian import CROWD
from contract_opt.bounds.coupled.schedule import peers_vary
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.kind import Allocation
from contract_opt.engine.proof import Proof
from contract_opt.engine.tolerances import CONVERGED, EXACT_GAP
from contract_opt.engine.tree import branch_and_bound
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.coupled import smooth
from contract_opt.solvers.dual.coupled.structure import CoupledSearch
from contract_opt.solvers.dual.first_best import method as first_best
from contract_opt.solvers.dual.newton import newton_allocation
from contract_opt.solvers.method import Proposal, priced

_NEAR = 0.3  # in the log of effort: how far a local search first looks
_NEEDS_NO_TREE = 10 * CROWD  # sensors, from which the few nodes that a tree could afford change nothing


def attempts(game: Game) -> Iterator[Proposal]:
    """The first best if it happens to need no rent, and otherwise the best that the tree finds."""
    if free_of_rent := _first_best_without_rent(game):
        yield free_of_rent
    search = _started(game)
    proof = _root_proof(search) or branch_and_bound(search).proof
    if found := _allocation_of(search):
        yield replace(priced(game, found[0]), evidence=Evidence(proofs=(proof,)))


def evidence_for(game: Game, ceiling: float) -> Evidence:
    """Evidence that no design beats the ceiling, or else of how far one could."""
    search = _started(game) if game.pool.n >= CROWD or ceiling == np.inf else CoupledSearch(game)
    search.objective = min(search.objective, ceiling)
    return Evidence(proofs=(branch_and_bound(search).proof,))


def best_allocation(game: Game, near: Allocation | None = None) -> tuple[Allocation, float] | None:
    """For a game that stands in for another, with no proof. Also the multiplier that a bound would need.

    A search `near` an allocation is local: those who idle there go on idling.
    """
    if near:
        search = CoupledSearch(game)
        search.descend(near, np.full(game.pool.n, _NEAR), search.relaxation.whole().errors)
    elif (search := _started(game)).best is None or game.pool.n < CROWD:
        branch_and_bound(search)
    return _allocation_of(search)


def _started(game: Game) -> CoupledSearch:
    """A search that has a first design, if one comes quickly."""
    search = CoupledSearch(game)
    if game.pool.n >= CROWD and (start := smooth.smooth_plan(game)):
        search.descend(start, np.full(game.pool.n, smooth.WIDTH), search.relaxation.whole().errors)
    if search.best is None and not game.goal.has_a_budget:
        search.start_at_the_target()
    return search


def _root_proof(search: CoupledSearch) -> Proof | None:
    """Where pay does not depend on the error, a crowd's gap shrinks like 1/n with no tree."""
    game = search.game
    if search.best is None or peers_vary(game) or game.recruit or game.pool.n < _NEEDS_NO_TREE:
        return None
    return Proof.at_the_root(search.relaxation.name, (search.best[1].multiplier,))


def _allocation_of(search: CoupledSearch) -> tuple[Allocation, float] | None:
    """The incumbent at its margin, and its multiplier before what the error adds to pay is taken off."""
    if search.best is None:
        return None
    game, (descent, found) = search.game, search.best
    beats_the_target = not game.goal.has_a_budget and found.error < game.goal.limit
    at_margin = 0.0
    if not beats_the_target and found.reached >= found.error * (1 - 2 * EXACT_GAP):
        at_margin = max(descent.net_multiplier(found), 0.0)
    return Allocation(found.effort, at_margin, descent.hired if game.recruit else None), found.multiplier


def _first_best_without_rent(game: Game) -> Proposal | None:
    """A long batch, or a bonus far below the cost of taking part, often leaves no rent to pay."""
    curves, estimator = game.pool.curves, game.estimator
    if game.peers or game.pool.dislikes_risk or not curves.price_rises(estimator.measure):
        return None
    if not game.recruit and (allocation := newton_allocation(curves, game.goal)):
        evidence = Evidence((allocation.multiplier,))
    else:
        allocation, evidence = first_best.best_allocation(game)
    if allocation is None:
        return None
    cost, noise = curves.values(allocation.effort)
    hired = np.full(curves.n, True) if allocation.hired is None else allocation.hired
    size = int(np.count_nonzero(hired))
    error = estimator.own_error(estimator.measure.imprecision(noise)[hired].sum(), size)
    effort, peers = allocation.effort, estimator.peer_variance(noise, error, (size, size))
    sample = np.flatnonzero(hired)[:: max(size // CROWD, 1)]  # which most often shows a rent already
    for rows in (sample, np.flatnonzero(hired)) if len(sample) < size else (sample,):
        pay = game.contract.pay_for(curves.take(rows), effort[rows], peers[rows])
        if not (pay <= cost[rows] * (1 + CONVERGED)).all():
            return None
    return replace(priced(game, replace(allocation, at_multiplier=False)), evidence=evidence)
