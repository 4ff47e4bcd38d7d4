"""One slope for all: branch and bound in that slope.

The worst budget is n·δ − k·(1 + β(n − 1))·ΣL, and δ is the most V + β·k·(the others' H) of any sensor in any
case. V is concave in k and noise falls with k, so with the noise held at its kinder end, the least over an
interval is at one of its ends.
"""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.robust.cases import Cases, balancing_shift
from contract_opt.contracts.quadratic import expected_fine
from contract_opt.estimators.estimate import sum_of_others

_CLOSED = 5e-7


@dataclass(frozen=True)
class _Point:
    slope: float
    burden: Floats  # V, by case and sensor
    others: Floats  # the sum of the others' most noise
    least_total: float
    cost: float  # which no steeper slope pays less than
    pay: float
    error: float


class PostedSearch:
    """Finds the best `log_slope`, its `objective` and `multiplier`, and a `bound`."""

    def __init__(self, cases: Cases, least_pay: bool = False) -> None:
        """With `least_pay` the goal is set aside, and the cheapest offer of any accuracy is sought."""
        self._cases, self._goal, self._least_pay = cases, cases.game.goal, least_pay
        self._rows, self._fined = np.arange(cases.n), 1 + cases.others_share * (cases.n - 1)
        self.objective = self.bound = np.inf
        self._best: _Point | None = None
        self._run()
        self.log_slope = None if self._best is None else np.full(cases.n, np.log(self._best.slope))
        self.multiplier = self._multiplier()

    def _run(self) -> None:
        curves, order = self._cases.game.pool.curves, count()
        guess = float(np.clip(np.median(curves.price(np.minimum(curves.top, 1.0))), 1e-100, 1e100))
        flat = self._visit(0.0)
        middle = self._visit(guess * np.exp(balancing_shift(lambda x: self._overshoot(guess * np.exp(x)))))
        waiting: list[tuple[float, int, _Point, _Point | None]] = []

        def queue(low: _Point, high: _Point | None) -> None:
            if (bound := self._bound(low, high)) < self.objective * (1 - _CLOSED):
                heapq.heappush(waiting, (bound, next(order), low, high))
            else:
                self.bound = min(self.bound, bound)

        # Where an error goal is just met, no gentler slope meets it.
        just_met = abs(middle.error / self._goal.limit - 1) < 1e-10 and not self._goal.spends
        if self._least_pay or not just_met or middle.slope >= np.exp(self._cases.saturation.max()):
            queue(flat, middle)
        queue(middle, None)
        for _ in range(int(np.clip(3e6 // self._cases.n, 40, 800))):
            if not waiting or waiting[0][0] >= self.objective * (1 - _CLOSED):
                break
            _, _, low, high = heapq.heappop(waiting)
            slope = 8 * low.slope if high is None else np.sqrt(low.slope * high.slope) or high.slope / 30
            middle = self._visit(slope)
            queue(low, middle)
            queue(middle, high)
        self.bound = min(self.bound, self.objective, *(entry[0] for entry in waiting))

    def _overshoot(self, slope: float) -> float:
        point = self._visit(slope)
        total = self._goal.estimator.total_for(point.error, self._cases.n)
        return float(self._goal.overshoot(point.pay, total, self._cases.n))

    def _judged(self, pay: float, error: float) -> float:
        """The objective, or infinity if the goal is missed."""
        if self._least_pay:
            return pay if error < np.inf else np.inf
        objective, used = self._goal.ordered(pay, error)
        return objective if used <= self._goal.limit * (1 + 1e-10) else np.inf

    def _visit(self, slope: float) -> _Point:
        point = self._point(slope)
        if (objective := self._judged(point.pay, point.error)) < self.objective:
            self.objective, self._best = float(objective), point
        return point

    def _point(self, slope: float) -> _Point:
        cases, n, slope = self._cases, self._cases.n, np.float64(slope)
        cost, noise = cases.replies(np.full(n, np.log(slope)), self._rows)
        most, least_total = noise.max(axis=0), noise.min(axis=0).sum()
        burden, others = cost + expected_fine(np.full(1, slope), noise), sum_of_others(most)
        pay = self._pays(slope, burden, others, least_total).max()
        error = self._goal.estimator.own_error(most.sum(), n)
        return _Point(slope, burden, others, least_total, n * cost.max(axis=0).mean(), pay, error)

    def _pays(self, slope: float, burden: Floats, others: Floats, least_total: float) -> Floats:
        """The worst budget, if δ were set for each sensor in each case."""
        n = self._cases.n
        net_noise = n * self._cases.others_share * others - self._fined * least_total
        return n * burden + (slope * net_noise if slope else 0.0)

    def _bound(self, low: _Point, high: _Point | None) -> float:
        if high is None:  # once nobody can do more, a steeper slope only adds to the rents
            return np.inf if np.log(low.slope) >= self._cases.steepest else self._judged(low.cost, 0.0)
        ends = (self._pays(end.slope, end.burden, high.others, low.least_total) for end in (low, high))
        return self._judged(float(np.fmax(np.minimum(*ends).max(), low.cost)), high.error)

    def _multiplier(self) -> float:
        if (best := self._best) is None:
            return np.nan
        if self._goal.ordered(best.pay, best.error)[1] < self._goal.limit * (1 - 1e-5):
            return np.inf if self._goal.spends else 0.0
        keener = self._point(best.slope * (1 + 1e-6))
        saved = self._goal.estimator.total_for(np.float64(best.error - keener.error), self._cases.n)
        return float((keener.pay - best.pay) / saved)
