"""`dual` for a regression: which search it needs. See "The search" in docs/theory/estimators.md."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.bounds.regression.as_an_average import is_an_average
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
from contract_opt.solvers.dual.regression.structure import SiteSearch
from contract_opt.solvers.method import Proposal, priced


def attempts(game: Game) -> Iterator[Proposal]:
    """Proposals to certify, the best first."""
    for allocation, evidence in _designs(game):
        yield replace(priced(game, allocation), evidence=evidence)


def evidence_for(game: Game, ceiling: float) -> Evidence:
    """Evidence that no tailored design beats the ceiling, or else of how far one could."""
    if is_an_average(game):
        return evidence_as_an_average(game, ceiling)
    if convex := _convex_design(game):
        return convex[1]
    return Evidence(proofs=SiteSearch(game, ceiling).run())


def _designs(game: Game) -> Iterator[tuple[Allocation, Evidence]]:
    """The two convex cases need no tree."""
    if is_an_average(game):
        yield from as_an_average(game)
        return
    if convex := _convex_design(game):
        yield convex
    search = SiteSearch(game)
    evidence = Evidence(proofs=search.run())
    for found in reversed(search.incumbent.found):
        yield found.allocation, evidence


def _convex_design(game: Game) -> tuple[Allocation, Evidence] | None:
    """With the best weights on every site and convex curves, the optimum's own tangent proves it."""
    if game.recruit or not is_convex_in_precision(game):
        return None
    curves, whole = game.pool.curves, Sites.whole(game)
    start = np.where(curves.max_effort < np.inf, curves.top, 1.0)
    if (least_squares := next(as_an_average(game), None)) and least_squares[0].effort.any():
        start = least_squares[0].effort
    if not (found := best_weighted(game, whole.must, start)):
        return None
    leaf = prices_at(game, found.allocation, PRECISION).packed(game, whole)
    return found.allocation, Evidence(proofs=(Proof.at_the_root(TangentRelaxation.name, leaf),))
