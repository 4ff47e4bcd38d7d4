"""`dual` for a regression: which search it needs. See "The search" in docs/theory/estimators.md."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.bounds.regression.as_an_average import is_an_average
from contract_opt.bounds.regression.prices import Prices
from contract_opt.bounds.regression.regions import Sites
from contract_opt.bounds.regression.relaxation import TangentRelaxation
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.measure import PRECISION
from contract_opt.engine.proof import Proof
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.at_cost import (
    as_an_average,
    best_weighted,
    evidence_as_an_average,
    is_convex_in_precision,
    prices_at,
)
from contract_opt.solvers.dual.regression.crowds import best_in_a_crowd
from contract_opt.solvers.dual.regression.designs import Candidate
from contract_opt.solvers.dual.regression.structure import SiteSearch
from contract_opt.solvers.dual.regression.workload import CROWD
from contract_opt.solvers.method import Proposal, priced


def attempts(game: Game) -> Iterator[Proposal]:
    """Proposals to certify, the best first."""
    for allocation, evidence in _designs(game):
        yield replace(priced(game, allocation), evidence=evidence)


def evidence_for(game: Game, ceiling: float) -> Evidence:
    """Evidence that no tailored design beats the ceiling, or else of how far one could."""
    if is_an_average(game):
        return evidence_as_an_average(game, ceiling)
    if quick := _without_a_tree(game):
        return quick[1]
    return Evidence(proofs=SiteSearch(game, ceiling).run())


def _designs(game: Game) -> Iterator[tuple[Allocation, Evidence]]:
    """The tree runs only if the certificate wants more than the quicker methods give."""
    if is_an_average(game):
        yield from as_an_average(game)
        return
    if quick := _without_a_tree(game):
        yield quick
    search = SiteSearch(game)
    evidence = Evidence(proofs=search.run())
    for found in reversed(search.incumbent.found):
        yield found.allocation, evidence


def _without_a_tree(game: Game) -> tuple[Allocation, Evidence] | None:
    """On every site, a convex problem or a crowd is bounded well enough by the tangent at its own design."""
    solved = None
    if not game.recruit and is_convex_in_precision(game):
        solved = _optimal_design(game)
    elif not game.recruit and not game.contract.is_first_best and game.pool.n > CROWD:
        solved = best_in_a_crowd(game)
    if solved is None:
        return None
    found, prices = solved
    leaf = prices.packed(game, Sites.whole(game))
    return found.allocation, Evidence(proofs=(Proof.at_the_root(TangentRelaxation.name, leaf),))


def _optimal_design(game: Game) -> tuple[Candidate, Prices] | None:
    """From the efforts of least squares, if that can meet the goal."""
    curves = game.pool.curves
    start = np.where(curves.max_effort < np.inf, curves.top, 1.0)
    if (least_squares := next(as_an_average(game), None)) and least_squares[0].effort.any():
        start = least_squares[0].effort
    if not (found := best_weighted(game, np.full(curves.n, True), start)):
        return None
    return found, prices_at(game, found.allocation, PRECISION)
