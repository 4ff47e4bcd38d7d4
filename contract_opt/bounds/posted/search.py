"""Branch and bound in the slope, for every panel at once.

Across an interval, hold what is covered and what is fined at their kinder ends. A line is then concave, so
it is least at one of the ends.
"""

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.posted.offers import Market, Offers

_CLOSED = 5e-7
_PLAIN_ROUNDS, _MOST_ROUNDS, _MOST_AT_ONCE = 12, 200, 60_000
_STEEPEST = 1e250


class SlopeSearch:
    """Finds the `best` offer, its `objective`, and a `bound`."""

    def __init__(self, market: Market, guess: float, least_pay: bool = False) -> None:
        """With `least_pay` the goal is set aside, and the cheapest offer of any accuracy is sought."""
        self.market, self._goal, self._least_pay = market, market.game.goal, least_pay
        self._limit = 1.0 if least_pay else self._goal.limit
        self.objective = self.bound = np.inf
        self.best: Offers | None = None
        self._branch(*self._first_intervals(guess if 0 < guess < np.inf else 1.0))

    def multiplier(self) -> float:
        """What the best offer's pay rises by for each unit of total noise less, in its own panel."""
        assert self.best is not None
        best, goal = self.best, self._goal
        if goal.is_slack(best.pay[0], best.error[0], 1e-7):
            return goal.slack_multiplier
        keener = self.market.offers(best.panel, best.slope * (1 + 1e-6))
        return float(((keener.pay - best.pay) / (best.total - keener.total))[0])

    def _first_intervals(self, guess: float) -> tuple[Offers, Offers]:
        panels, game = np.arange(self.market.panel_count), self.market.game
        middle, utmost = self._visit(panels, np.full(len(panels), guess)), self.market.utmost()
        falls_steadily = len(panels) == 1 and game.pool.envelope is None and game.ranges is None
        is_error_goal = not (self._goal.spends or self._least_pay)
        if falls_steadily and is_error_goal and abs(middle.error[0] / self._limit - 1) < 1e-9:
            return middle, utmost  # no gentler slope meets the goal
        flat = self._visit(panels, np.zeros(len(panels)))
        return Offers.joined(flat, middle), Offers.joined(middle, utmost)

    def _branch(self, low: Offers, high: Offers) -> None:
        left = self.market.most_offers
        for count in range(_MOST_ROUNDS + 1):
            bounds, crosses = self._bounds(low, high), self._is_within(low) != self._is_within(high)
            # Where the goal's limit is passed is worth finding to the last digit.
            is_open = bounds < self.objective * (1 - np.where(crosses, 1e-11, _CLOSED))
            is_open &= (high.slope > low.slope * (1 + 1e-13)) & (high.slope > 1 / _STEEPEST)
            is_open &= low.slope < _STEEPEST
            if not is_open.any() or count == _MOST_ROUNDS or (left < 0 and self.best):
                break
            self.bound = min(self.bound, bounds[~is_open].min(initial=np.inf))
            order = np.flatnonzero(is_open)[np.lexsort((bounds[is_open], ~crosses[is_open]))]
            chosen, waiting = np.split(order, [np.clip(left // 10, 1, _MOST_AT_ONCE)])
            # Across a jump interpolation only creeps, so after some rounds every other one halves.
            interpolates = crosses & (count < _PLAIN_ROUNDS or count % 2 == 0)
            middle = self._visit(low.panel[chosen], self._cuts(low, high, interpolates)[chosen])
            low = Offers.joined(low[np.r_[waiting, chosen]], middle)
            high = Offers.joined(high[waiting], middle, high[chosen])
            left -= len(chosen)
        self.bound = min(self.bound, bounds.min(), self.objective)

    def _visit(self, panel: Indices, slope: Floats) -> Offers:
        offers = self.market.offers(panel, slope)
        is_valid = self._is_within(offers) & ~offers.tied & ~offers.joins & (offers.error < np.inf)
        objective = np.where(is_valid, np.fmin(self._ordered(offers.pay, offers.error)[0], np.inf), np.inf)
        if objective.min() < self.objective:
            self.objective, self.best = float(objective.min()), offers[[objective.argmin()]]
        return offers

    def _bounds(self, low: Offers, high: Offers) -> Floats:
        """For each interval, the least objective; infinite if nothing in it is valid."""
        held = high.covered - low.fined
        lines = np.minimum(*(end.spent + end.slope[:, None] * (end.own + held) for end in (low, high)))
        objective, used = self._ordered(np.fmax(np.fmax.reduce(lines, axis=1), low.cost), high.error)
        # Pay jumps at a tie, and no valid offer lies within one.
        in_a_tie = low.tied & high.tied & (high.slope < low.slope * (1 + 1e-8))
        is_empty = (used > self._limit * (1 + 1e-10)) | in_a_tie | self.market.draws_outsiders(low, high)
        return np.where(is_empty, np.inf, objective)

    def _cuts(self, low: Offers, high: Offers, crosses: Flags) -> Floats:
        """Halfway in logs or, where the limit is passed, near where interpolation puts that."""
        below, above = (np.log(self._ordered(end.pay, end.error)[1] / self._limit) for end in (low, high))
        share = np.where(crosses, below / (below - above), 0.5)
        share = np.clip(np.nan_to_num(share + 0.02 * (0.5 - share), nan=0.5), 0.01, 0.99)
        between = low.slope * (high.slope / low.slope) ** share
        return np.select([low.slope == 0, np.isinf(high.slope)], [high.slope / 100, low.slope * 100], between)

    def _is_within(self, offers: Offers) -> Flags:
        return self._ordered(offers.pay, offers.error)[1] <= self._limit * (1 + 1e-10)

    def _ordered(self, pay: Floats, error: Floats) -> tuple[Floats, Floats]:
        return (pay, np.zeros_like(pay)) if self._least_pay else self._goal.ordered(pay, error)
