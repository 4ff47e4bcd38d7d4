"""The best quadratic contracts under uncertainty, by the exchange method (Blankenship and Falk, 1976).

The search is made for a few cases. Where monotonicity proves that the worst cases are corners of the ranges,
those are all. Otherwise the design's true worst cases are looked up, and if they are worse than those in
hand they are added, and the search is made again. See "Cases" in docs/theory/uncertainty.md.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.robust.cases import Cases
from contract_opt.bounds.robust.points import dearest_point, noisiest_point, ranges_of
from contract_opt.bounds.robust.posted import PostedSlopesInCases
from contract_opt.bounds.robust.relaxations import RobustPostedSlopes, RobustSlopes
from contract_opt.contracts.quadratic import expected_fine
from contract_opt.engine import watch
from contract_opt.engine.proof import Proof
from contract_opt.engine.tolerances import GRID_ERROR
from contract_opt.engine.tree import branch_and_bound
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.newton import newton_allocation
from contract_opt.solvers.dual.robust.tailored import TailoredSearch
from contract_opt.solvers.insuring import played
from contract_opt.solvers.posted.slopes import SlopeSearch

_MOST_EXCHANGES = 5  # a worst case is a maximum, so each exchange about squares the error in its value
_STEEPER = 1.5  # the noisiest case needs a steeper slope than the nominal one


@dataclass(frozen=True)
class FoundSlopes:
    """What a search found, for the cases that it had."""

    slope: Floats | None  # None if no design meets the goal and beats the ceiling
    objective: float
    multiplier: float
    evidence: Evidence


def robust_slopes(game: Game, ceiling: float) -> FoundSlopes:
    """Tailored or posted, as the game asks."""
    search = _one_slope if game.offer == "posted" else _a_slope_each
    if not ranges_of(game).unproved:
        return search(Cases(game), ceiling)
    further = [noisiest_point(game), dearest_point(game)]
    for _ in range(_MOST_EXCHANGES):
        cases = Cases(game, further)
        found = search(cases, np.inf)  # a ceiling could leave no design whose worst cases to look up
        if found.slope is None or watch.out_of_time() or not (worse := _worse_points(cases, found.slope)):
            break
        further += worse
    return found


def _a_slope_each(cases: Cases, ceiling: float) -> FoundSlopes:
    search = TailoredSearch(cases, _first_guess(cases.game), ceiling)
    proof = RobustSlopes.proof_of(branch_and_bound(search).proof, cases.further)
    return FoundSlopes(
        search.best, search.objective, search.multiplier, _evidence(cases, proof, search.multiplier)
    )


def _one_slope(cases: Cases, ceiling: float) -> FoundSlopes:
    """The posted search counts its slope as γ."""
    search = SlopeSearch(PostedSlopesInCases(cases), _first_guess(cases.game) / cases.own_share, ceiling)
    proof = RobustPostedSlopes.proof_of(search.run(), cases.further)
    if search.best is None:
        return FoundSlopes(None, search.objective, np.nan, Evidence(proofs=(proof,)))
    slope = search.best.slope[0] * cases.own_share
    return FoundSlopes(
        np.full(cases.n, slope), search.objective, search.multiplier(), _evidence(cases, proof, slope)
    )


def _evidence(cases: Cases, proof: Proof, price_of_noise: float) -> Evidence:
    """With a drawn panel, the price of noise also bounds the other sizes."""
    prices = (price_of_noise,) if cases.game.estimator.panel_size and price_of_noise >= 0 else ()
    return Evidence(prices, proofs=(proof,))


def _first_guess(game: Game) -> float:
    """At the slopes, from the one that would be best at the nominal values."""
    nominal = newton_allocation(game.pool.curves, game.goal) if game.goal.limit < np.inf else None
    if nominal is None or not 0 < nominal.multiplier < np.inf:
        return game.pool.curves.typical_price()
    return nominal.multiplier * _STEEPER


def _worse_points(cases: Cases, slope: Floats) -> list[Floats]:
    """The design's noisiest, quietest and dearest points, if they are worse than any of the cases."""
    worst = played(cases.game, np.log(slope)).worst
    cost, noise = (figure[0] for figure in cases.replies(slope[None]))
    others = cases.overlap * (worst.most_noise.sum() - worst.most_noise)
    loss = (cost + expected_fine(slope, noise + others)).max(axis=0)
    ratios = (
        worst.most_noise / noise.max(axis=0),
        noise.min(axis=0) / worst.least_noise,
        -worst.least_utility / loss,
    )
    # The last axis of such a point is the others' noise, which a quadratic contract does not need.
    return [
        point[:-1]
        for point, ratio in zip(worst.points, ratios, strict=True)
        if (ratio > 1 + GRID_ERROR).any()
    ]
