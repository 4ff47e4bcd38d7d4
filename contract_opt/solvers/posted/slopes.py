"""Branch and bound in the slope of a posted quadratic contract, for every panel at once.

The best slope is usually the one at which the goal's limit is just met. So wherever an interval spans the
limit, the root finder looks for that slope, and the interval is cut there. Any other is halved, in logs.
See "The slope" in docs/theory/offers.md.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.posted.offers import Offers
from contract_opt.bounds.posted.slopes import LIMIT_SLACK, Interval, PostedSlopes
from contract_opt.engine import watch
from contract_opt.engine.limit import Limit
from contract_opt.engine.proof import Cut, Proof
from contract_opt.engine.roots import find_root
from contract_opt.engine.tolerances import CONVERGED, EXACT_GAP, GRID_ERROR, PROVED_GAP, ROUNDING
from contract_opt.engine.tree import Relaxed, Structure, branch_and_bound

_STEEPEST = 1e250  # and its inverse is the gentlest slope: beyond them, fines overflow or vanish
_STRIDE = 100.0  # the factor by which a cut moves into an interval that reaches zero or infinity
_NODES_TO_FIND_ONE = 400  # enough for those strides to reach either extreme, and then to halve
_FEW_PANELS = 4  # while more could be best, halving rules them out faster than their roots would
_PAST_THE_LIMIT = 20 * LIMIT_SLACK  # a cut lies this far past the limit, so that one part is empty


@dataclass
class _Ends:
    """The offers at the ends of an interval, for every panel."""

    low: Offers
    high: Offers
    panel: int  # of least bound
    bounds: Floats  # of each panel
    limit_slope: float | None = None  # where that panel just passes the goal's limit, once it is found


class SlopeSearch(Structure[Interval, _Ends]):
    """`best` is the incumbent: a batch of one offer."""

    relaxation: PostedSlopes
    most_nodes_to_find_one = _NODES_TO_FIND_ONE

    def __init__(self, relaxation: PostedSlopes, guess: float, ceiling: float = np.inf) -> None:
        """Only offers that beat the `ceiling` are kept."""
        self.relaxation, self.objective = relaxation, ceiling
        self.market, self._goal = relaxation.market, relaxation.game.goal
        self.most_nodes = self.market.most_offers
        self.best: Offers | None = None
        self.bound = -np.inf  # by the search's own account
        self._guess = guess if 0 < guess < np.inf else 1.0
        self._limit = Limit(self._goal.has_a_budget, self._goal.limit)
        self._latest: dict[float, Offers] = {}  # by slope, for the two parts of a cut to share
        self._limit_slopes: dict[int, list[float]] = {}  # by panel, those found so far

    def run(self) -> Proof:
        """Searches, and returns the proof."""
        searched = branch_and_bound(self)
        self.bound = searched.bound
        return searched.proof

    def multiplier(self) -> float:
        """What the best offer's pay rises by for each unit of total noise less, in its own panel."""
        assert self.best is not None
        best, goal = self.best, self._goal
        if goal.is_slack(best.pay[0], best.error[0], GRID_ERROR):
            return goal.slack_multiplier
        steeper = self.market.offers(best.panel, best.slope * (1 + PROVED_GAP))
        return float(((steeper.pay - best.pay) / (best.total - steeper.total))[0])

    def relax(self, region: Interval, parent: Relaxed[_Ends] | None) -> Relaxed[_Ends]:
        if parent is not None:
            self._latest |= {float(end.slope[0]): end for end in (parent.solution.low, parent.solution.high)}
        low, high = (self._latest.get(slope) or self._kept(self.market.at(slope)) for slope in region)
        self._latest = {region[1]: high}
        bounds = self.relaxation.bounds(low, high)
        return Relaxed(float(bounds.min()), (), _Ends(low, high, int(bounds.argmin()), bounds))

    def repair(self, region: Interval, relaxed: Relaxed[_Ends]) -> None:
        """If the most promising panel passes the limit within the interval, finds where."""
        ends = relaxed.solution
        if np.count_nonzero(ends.bounds < self.cutoff) > _FEW_PANELS:
            return
        panel = np.array([ends.panel])
        is_low_within, is_high_within = (self._is_within(end[panel])[0] for end in (ends.low, ends.high))
        if region == self.relaxation.whole() and self._goal.has_a_budget:
            is_low_within = True  # flat pay is no offer if the noise is infinite, yet a slight fine may be
        if is_low_within == is_high_within:
            return
        known = self._limit_slopes.setdefault(ends.panel, [])
        low, high = region
        # Near a slope that was found before, the limit jumps, and halving must do.
        if not any(low * (1 - PROVED_GAP) <= slope <= high * (1 + PROVED_GAP) for slope in known):
            ends.limit_slope = self._slope_at_the_limit(panel, region, is_low_within)
            known.append(ends.limit_slope)

    def cut(self, region: Interval, relaxed: Relaxed[_Ends]) -> Cut | None:
        low, high = region
        if high <= low * (1 + ROUNDING) or high <= 1 / _STEEPEST or low >= _STEEPEST:
            return None
        if (slope := relaxed.solution.limit_slope) is not None and low < slope < high:
            return (slope,)
        if low == 0 and high == np.inf:
            return (self._guess,)
        if low == 0:
            return (high / _STRIDE,)
        if high == np.inf:
            return (low * _STRIDE,)
        return (np.sqrt(low) * np.sqrt(high),)

    def _slope_at_the_limit(self, panel: Indices, region: Interval, is_low_within: bool) -> float:
        """Tries slopes until one meets the limit exactly. Returns one that is just beyond it."""
        direction = 1.0 if is_low_within else -1.0

        def overshoot(log_slope: float, _: Flags) -> float:
            offers = self._kept(self.market.offers(panel, np.exp([log_slope])))
            return direction * self._limit.excess(self._ordered(offers)[1][0])

        least, most = np.log(np.clip(region, 1 / _STEEPEST, _STEEPEST))
        # Where efforts jump there may be no root, and no offer near the jump is valid anyway.
        width = CONVERGED if self.relaxation.game.pool.envelope is None else EXACT_GAP
        bracket = find_root(
            overshoot,
            np.log(self._guess),
            stride=min(1.0, most - least),
            width=width,
            miss=CONVERGED,
            least=least,
            most=most,
            until=watch.out_of_time,
        )
        nearer = bracket.low if abs(bracket.at_low) < abs(bracket.at_high) else bracket.high
        self._guess = float(np.exp(np.clip(nearer, least, most)))
        return self._guess * (1 + direction * _PAST_THE_LIMIT)

    def _kept(self, offers: Offers) -> Offers:
        """The same offers. The best that is valid becomes the incumbent, if it beats it."""
        is_valid = self._is_within(offers) & ~offers.tied & ~offers.joins
        is_valid &= (offers.error < np.inf) & (offers.pay < np.inf)
        objective = np.where(is_valid, self._ordered(offers)[0], np.inf)
        if objective.min() < self.objective:
            self.objective, self.best = float(objective.min()), offers[[objective.argmin()]]
        return offers

    def _is_within(self, offers: Offers) -> Flags:
        """Whether each offer keeps to the goal's limit."""
        return self._ordered(offers)[1] <= self._goal.limit * (1 + LIMIT_SLACK)

    def _ordered(self, offers: Offers) -> tuple[Floats, Floats]:
        """The objective, and what is limited. At a steep slope rounding could take pay below the cost."""
        return self._goal.ordered(np.maximum(offers.pay, offers.cost), offers.error)
