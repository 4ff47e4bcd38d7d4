"""`dual` for a posted offer."""

from collections.abc import Iterator

import numpy as np

from contract_opt.bounds.posted import can_list_panels, slope_search
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.contracts.terms import assembled
from contract_opt.curves.envelope import best_efforts
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.first_best import good_multipliers
from contract_opt.solvers.dual.newton import newton_allocation
from contract_opt.solvers.dual.offers import searched_offers
from contract_opt.solvers.method import Proposal


def attempts(game: Game) -> Iterator[Proposal]:
    if game.contract.pays_cost and can_list_panels(game):
        yield from _by_slope(game)
        return
    evidence = Evidence(good_multipliers(game) if game.contract.pays_cost else ())
    for contract, effort, multiplier in searched_offers(game):
        yield Proposal(contract, effort, evidence, multiplier)


def _by_slope(game: Game) -> Iterator[Proposal]:
    """The slope of tailored contracts is the least that meets an error goal, and a fair guess otherwise."""
    pool = game.pool
    tailored = (
        newton_allocation(pool.curves, game.goal) if pool.envelope is None and not game.recruit else None
    )
    search = slope_search(game, tailored.multiplier, tailored.effort) if tailored else slope_search(game, 1.0)
    if (best := search.best) is None:
        return
    slope, hired = float(best.slope[0]), None
    if game.recruit:
        kinds = pool.curves.distinct
        hired = ~kinds.flagged(kinds.count - search.panels[best.panel[0]].astype(np.intp))
    effort = (
        tailored.effort
        if tailored and slope == tailored.multiplier
        else best_efforts(pool.curves, pool.envelope, slope)
    )
    estimate = game.estimator.chosen(effort, hired)
    terms = {"gamma": slope / np.min(estimate.own_share), "delta": best.delta[0]}
    columns = {name: np.full(pool.n, term) for name, term in terms.items()}
    contract = assembled(QuadraticContract, **columns, weight=estimate.stated_weight)
    yield Proposal(
        contract, effort if hired is None else effort * hired, Evidence((slope,)), search.multiplier()
    )
