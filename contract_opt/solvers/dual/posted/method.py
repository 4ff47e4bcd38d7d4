"""Which search a posted offer needs, and the proposals that come of it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.bounds.coupled.relaxation import CoupledPay
from contract_opt.bounds.posted.boxes import PostedBoxes
from contract_opt.bounds.posted.members import members_of
from contract_opt.bounds.posted.slopes import PostedSlopes, market_of
from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.relaxations import best_bound
from contract_opt.contracts.kind import Allocation
from contract_opt.contracts.terms import Contract, assembled, columns_of
from contract_opt.engine import watch
from contract_opt.engine.proof import Proof
from contract_opt.engine.tolerances import EXACT_GAP, PRUNING_GAP
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.coupled import method as coupled
from contract_opt.solvers.dual.first_best import method as first_best
from contract_opt.solvers.dual.newton import newton_allocation
from contract_opt.solvers.method import Proposal
from contract_opt.solvers.posted.boxes import BoxSearch
from contract_opt.solvers.posted.incumbent import BestOffer
from contract_opt.solvers.posted.offer import Offer
from contract_opt.solvers.posted.sample import tailored_price
from contract_opt.solvers.posted.slopes import SlopeSearch

_POOR_GAP = 0.05  # where the boxes leave more, the first-best bound may be the better
_ROUGH_GAP = 0.01  # to which a tailored bound is worked out, since it leaves out the rents anyway


def attempts(game: Game) -> Iterator[Proposal]:
    """The best offer that the search finds."""
    if PostedSlopes.holds_for(game):
        return _by_slope(game)
    return _by_boxes(game)


def evidence_for(game: Game, ceiling: float) -> Evidence:
    """Evidence that no offer beats the ceiling, or else of how far one could."""
    if PostedSlopes.holds_for(game):
        return Evidence(proofs=(_slope_search(game, ceiling).run(),))
    relaxation = PostedBoxes(game)
    return _box_evidence(relaxation, BestOffer(relaxation.members), ceiling)


def local_offer(game: Game) -> Proposal | None:
    """A good offer with no proof, from the local search alone. For a game that stands in for another."""
    incumbent = BestOffer(members_of(game))
    return next(_proposals(incumbent, Evidence()), None)


def _by_slope(game: Game) -> Iterator[Proposal]:
    """A quadratic contract for sensors who do not mind risk."""
    search = _slope_search(game)
    proof = search.run()
    if search.best is not None:
        contract, effort = search.market.design(search.best)
        slope = search.best.slope.tolist() if game.estimator.panel_size else []  # bounds the other sizes too
        yield Proposal(contract, effort, Evidence(tuple(slope), proofs=(proof,)), search.multiplier())


def _slope_search(game: Game, ceiling: float = np.inf) -> SlopeSearch:
    """The slope of tailored contracts is the least that meets an error goal, and a fair guess otherwise."""
    relaxation, curves = PostedSlopes(game), game.pool.curves
    is_simple = game.estimator.is_sum and game.pool.envelope is None and not game.recruit
    if is_simple and (tailored := newton_allocation(curves, game.goal)):
        relaxation.market = market_of(game, tailored.effort)
        return SlopeSearch(relaxation, tailored.multiplier, ceiling)
    return SlopeSearch(relaxation, curves.typical_price(), ceiling)


def _by_boxes(game: Game) -> Iterator[Proposal]:
    """Any other offer: a bonus, sensors who mind risk, or too many panels to list."""
    relaxation = PostedBoxes(game)
    incumbent = BestOffer(relaxation.members)
    yield from _proposals(incumbent, _box_evidence(relaxation, incumbent, np.inf))


def _box_evidence(relaxation: PostedBoxes, incumbent: BestOffer, ceiling: float) -> Evidence:
    """The tree, which may also improve the incumbent. If it is needless or too dear, a tailored bound."""
    game, best = relaxation.game, incumbent.best
    prices = incumbent.prices if game.estimator.panel_size else ()  # they bound the other sizes too
    ceiling = min(ceiling, incumbent.objective)
    if best and game.estimator.is_sum and _leaves_no_rent(game, best):
        at_cost = first_best.evidence_for(game, ceiling)
        if best_bound(game, at_cost, ceiling).objective >= ceiling * (1 - PRUNING_GAP):
            return replace(at_cost, multipliers=prices)
    search = BoxSearch(relaxation, incumbent, ceiling)
    if ceiling < np.inf and game.estimator.is_sum and not search.can_get_far:
        if best and incumbent.sample and not game.contract.is_first_best:
            price = tailored_price(incumbent.sample, best)
            return Evidence(prices, proofs=(Proof.at_the_root(CoupledPay.name, (price,)),))
        tailored = first_best if game.contract.is_first_best else coupled
        with watch.subproblem(), watch.limited(gap=max(_ROUGH_GAP, watch.wanted_gap())):
            return Evidence(prices, proofs=tailored.evidence_for(game, ceiling).proofs)
    proofs = [search.run()]
    if search.bound < search.objective * (1 - _POOR_GAP) and game.estimator.is_sum:
        with watch.subproblem():
            proofs += first_best.evidence_for(game, search.objective).proofs
    return Evidence(prices, proofs=tuple(proofs))


def _leaves_no_rent(game: Game, offer: Offer) -> bool:
    """A long batch often lets identical sensors be paid their cost, which no contract can beat."""
    return bool(offer.pay <= game.pool.curves.cost(offer.effort)[offer.hired].sum() * (1 + PRUNING_GAP))


def _proposals(incumbent: BestOffer, evidence: Evidence) -> Iterator[Proposal]:
    """The best offer. If the members are all alike, first with the terms that the contract's kind prefers."""
    game, best = incumbent.game, incumbent.best
    if best is None:
        return
    multiplier = incumbent.multiplier()
    if preferred := _with_preferred_terms(game, best):
        yield Proposal(preferred, best.effort, evidence, multiplier)
    yield Proposal(best.contract(game), best.effort, evidence, multiplier)


def _with_preferred_terms(game: Game, offer: Offer) -> Contract | None:
    """Many terms may induce one effort for the same pay. The kind takes those that an error moves least."""
    kind, estimator = game.contract, game.estimator
    if offer.found_by is None or np.count_nonzero(offer.found_by[1].count) > 1 or not estimator.is_sum:
        return None
    hired, member = offer.hired if game.recruit else None, int(offer.hired.argmax())
    tailored = kind.inducing(estimator, Allocation(offer.effort, 0.0, hired))[0]
    terms = {name: np.full(game.pool.n, column[member]) for name, column in columns_of(tailored).items()}
    posted = assembled(kind.terms, **terms | {"weight": tailored.weight})
    pay = kind.mean(posted, game.replay(posted, offer.effort).residual_variance)[offer.hired].sum()
    return posted if pay <= offer.pay * (1 + EXACT_GAP) else None
