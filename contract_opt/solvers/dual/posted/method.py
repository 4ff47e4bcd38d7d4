"""Which search a posted offer needs, and the proposals that come of it."""

from collections.abc import Iterator

import numpy as np

from contract_opt.bounds.posted.slopes import PostedSlopes, market_of
from contract_opt.bounds.relaxation import Evidence
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.first_best.method import good_multipliers
from contract_opt.solvers.dual.newton import newton_allocation
from contract_opt.solvers.dual.posted.frontier import searched_offers
from contract_opt.solvers.method import Proposal
from contract_opt.solvers.posted.slopes import SlopeSearch


def attempts(game: Game) -> Iterator[Proposal]:
    """The best offer that the search finds."""
    if PostedSlopes.holds_for(game):
        return _by_slope(game)
    return _of_any_contract(game)


def evidence_for(game: Game, ceiling: float) -> Evidence:
    """Evidence that no offer beats the ceiling, or else of how far one could."""
    if PostedSlopes.holds_for(game):
        return Evidence(proofs=(_slope_search(game, ceiling).run(),))
    return Evidence(good_multipliers(game) if game.contract.pays_cost else ())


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


def _of_any_contract(game: Game) -> Iterator[Proposal]:
    if not game.estimator.is_sum:
        from contract_opt.bounds.posted.search import SlopeSearch as Old

        search = Old(market := market_of(game), game.pool.curves.typical_price())
        if search.best is not None:
            yield Proposal(*market.design(search.best), Evidence(), search.multiplier())
        return
    evidence = Evidence(good_multipliers(game) if game.contract.pays_cost else ())
    for contract, effort, multiplier in searched_offers(game):
        yield Proposal(contract, effort, evidence, multiplier)
