"""Which search a posted offer needs."""

from collections.abc import Iterator

import numpy as np

from contract_opt.bounds.posted.averaged import Averaged
from contract_opt.bounds.posted.bound import Posted, require_affordable_offer, slope_search
from contract_opt.bounds.posted.fixed import FixedPanel
from contract_opt.bounds.posted.search import SlopeSearch
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.contracts.terms import assembled
from contract_opt.curves.envelope import best_efforts
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.first_best.method import good_multipliers
from contract_opt.solvers.dual.newton import newton_allocation
from contract_opt.solvers.dual.posted.frontier import searched_offers
from contract_opt.solvers.method import Proposal


def attempts(game: Game) -> Iterator[Proposal]:
    if not game.estimator.is_sum:
        return _for_a_fit(game)
    return _for_an_average(game) if Posted.holds_for(game) else _of_any_contract(game)


def _for_an_average(game: Game) -> Iterator[Proposal]:
    """The slope of tailored contracts is the least that meets an error goal, and a fair guess otherwise."""
    pool, guess, effort, hired = game.pool, 1.0, None, None
    if pool.envelope is None and not game.recruit and (tailored := newton_allocation(pool.curves, game.goal)):
        guess, effort = tailored.multiplier, tailored.effort
    search = slope_search(game, guess, effort)
    if search.best is None:
        return
    slope = float(search.best.slope[0])
    if effort is None or slope != guess:
        effort = best_efforts(pool.curves, pool.envelope, slope)
    if game.recruit and isinstance(search.market, Averaged):
        kinds = pool.curves.distinct
        hired = ~kinds.flagged(kinds.count - search.market.panels[search.best.panel[0]].astype(np.intp))
        effort = effort * hired
    estimate = game.estimator.chosen(effort, hired)
    gamma, delta = np.full(pool.n, slope / np.min(estimate.own_share)), np.full(pool.n, search.best.delta[0])
    contract = assembled(QuadraticContract, gamma=gamma, delta=delta, weight=estimate.stated_weight)
    yield Proposal(contract, effort, Evidence((slope,)), search.multiplier())


def _for_a_fit(game: Game) -> Iterator[Proposal]:
    """Leverage differs, so one γ is a different slope at each site."""
    market, guess = FixedPanel(game), game.pool.curves.typical_price()
    search = slope_search(game, guess)
    if search.best is None:
        if game.goal.spends:
            require_affordable_offer(game, SlopeSearch(market, guess, least_pay=True).objective)
        return
    fines, effort = market.equilibrium(search.best.slope[0])
    contract = assembled(QuadraticContract, gamma=fines.gamma, delta=fines.delta + search.best.delta)
    yield Proposal(contract, effort, Evidence(), search.multiplier())


def _of_any_contract(game: Game) -> Iterator[Proposal]:
    evidence = Evidence(good_multipliers(game) if game.contract.pays_cost else ())
    for contract, effort, multiplier in searched_offers(game):
        yield Proposal(contract, effort, evidence, multiplier)
