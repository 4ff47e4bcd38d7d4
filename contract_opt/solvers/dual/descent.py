"""The best efforts near given ones, when pay depends on the error. Who is hired and who idles is fixed."""

from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import TINY, Floats
from contract_opt.bounds.coupled.goals import SLACK
from contract_opt.bounds.coupled.legacy import Region
from contract_opt.bounds.coupled.relaxed import next_stride
from contract_opt.bounds.coupled.table import Balance, Limit, Schedule
from contract_opt.bounds.coupled.windows import Windows
from contract_opt.contracts.kind import Allocation
from contract_opt.problem.game import Game

_MOST_ROUNDS = 80
_STEP = 1e-5  # in the log of the error, for a slope


@dataclass(frozen=True)
class Point:
    """Efforts whose own error is `reached`, and their pay if the own error were `error`."""

    effort: Floats
    error: float
    pay: float
    reached: float
    multiplier: float
    on_edge: bool  # some sensor could not be induced to do a little more, or a little less


class Descent:
    def __init__(self, game: Game, near: Allocation, width: Floats) -> None:
        """`width` is how far each effort may be from its best, in logs."""
        self.game, self.hired = game, np.full(game.pool.n, True) if near.hired is None else near.hired
        self.size, self._effort = int(np.count_nonzero(self.hired)), np.where(self.hired, near.effort, 0.0)
        self._width, self._multiplier, self._error = width, near.multiplier, np.nan
        high = np.where(self._effort > 0, game.pool.curves.top, 0.0)
        self._region = Region(np.minimum(high, TINY), high, self.hired, self.hired, (self.size, self.size))
        self._accuracy = float(np.clip(5e-17 * game.pool.n**2, 1e-11, 5e-7))

    def cheapest(self, error: float, cutoff: float = np.inf) -> Point | None:
        """The least pay for an own error of at most this. None if there is none below the cutoff."""
        allowed = self.game.estimator.total_for(error, self.size)
        point = self._descend(error, Limit(False, allowed), cutoff)
        return point if point and point.reached <= error * (1 + 1e-10) else None

    def cheapest_below(self, point: Point) -> Point:
        """Less noise makes everyone's incentive cheaper, so it can pay to beat the target."""
        from scipy.optimize import minimize_scalar

        ceiling = self.game.goal.limit
        if point.error == ceiling and not point.on_edge and self.net_multiplier(point) > 0:
            return point
        tried: dict[float, Point | None] = {point.error / ceiling: point}

        def pay(share: float) -> float:
            if share not in tried:
                tried[share] = self.cheapest(share * ceiling) if 0 < share <= 1 else None
            return found.pay if (found := tried[share]) else np.inf

        middle = point.reached / ceiling * (1 - _STEP)
        if pay(middle) <= point.pay or point.error < ceiling:
            low, high = 0.99 * middle, 1.01 * middle
            while pay(low) < pay(middle):
                low, middle, high = low * (low / middle) ** 2, low, middle
            while pay(high) < pay(middle):
                low, middle, high = middle, high, high * (high / middle) ** 2
            if pay(middle) < min(pay(low), pay(high)):
                minimize_scalar(pay, bracket=(low, middle, high), options={"xtol": 3e-7, "maxiter": 30})
        return min(filter(None, tried.values()), key=lambda found: found.pay)

    def most_accurate(self, floor: float, cutoff: float) -> Point | None:
        """The least error at which the budget buys no more than that error."""
        point, nearest = self._fixed_point(self.game.goal.limit, floor, cutoff)
        if point is None and nearest and abs(nearest.reached / nearest.error - 1) < 1e-4:
            point, _ = self._fixed_point(self.game.goal.limit * (1 + SLACK), floor, cutoff)
        return point

    def _fixed_point(self, budget: float, error: float, cutoff: float) -> tuple[Point | None, Point | None]:
        """By secants from below. Also the last point that was within the budget."""
        last, found, unaffordable = None, None, np.inf
        for _ in range(60):
            point = self._descend(error, Limit(True, budget), cutoff)
            if point is None or point.pay > budget * (1 + 1e-11):
                if last is None or last.reached >= error * (1 - 1e-11):
                    break
                unaffordable, error = error, (last.reached + error) / 2
                continue
            excess = point.reached - error
            if excess <= 3e-11 * error:
                found = point
                if excess >= -1e-9 * error:
                    break
            slope = (
                (point.reached - last.reached) / (error - last.error) if last and last.error != error else 0.0
            )
            last = point
            if point.reached >= unaffordable or (slope >= 1 and excess > 1e-7 * error):  # the error runs away
                break
            error += excess / (1 - slope if 0 < slope < 1 else 1)
            error = error if error < unaffordable else (point.reached + unaffordable) / 2
        return found, last

    def net_multiplier(self, point: Point) -> float:
        """What one more unit of total imprecision saves, less what it adds to everyone's pay."""
        lower = point.error * (1 - _STEP)
        change = np.diff(self.game.estimator.total_for(np.array([lower, point.error]), self.size))[0]
        if point.on_edge and 0 < point.multiplier < np.inf:
            ends = self.cheapest(lower), self.cheapest(point.error)
            return (ends[0].pay - ends[1].pay) / change if ends[0] and ends[1] else np.inf
        pays = [self._totals(error, point.effort)[0] for error in (lower, point.error)]
        return point.multiplier - (pays[1] - pays[0]) / change

    def _descend(self, error: float, limit: Limit, cutoff: float) -> Point | None:
        schedule, region = Schedule(self.game, error, self._region), self._region
        moved = abs(error / self._error - 1) if self._error > 0 else np.nan
        width = self._width if np.isnan(moved) else np.full(len(self._effort), np.clip(3 * moved, 1e-7, 0.5))
        windows = Windows(self._effort[None], width[None], region.low, region.high)
        multiplier, stride = self._multiplier, float(min(np.median(width), 0.1))
        for count in range(_MOST_ROUNDS):
            table = schedule.table(windows.efforts())
            balance = table.balance(region, limit, multiplier, stride)
            multiplier, stride = balance.multiplier, next_stride(multiplier, balance.multiplier, stride)
            following, least, doubt = windows.around_best(table, multiplier)
            # A sensor part-way between two points is where it should be, whatever the shape of its curve.
            effort, between = _mixture(balance, balance.share), balance.lax.effort != balance.keen.effort
            narrower = windows.moved(effort[None], False).width
            windows = replace(
                following, centre=effort[None], width=np.where(between, narrower, following.width)
            )
            value, doubt = least[0][self.hired].sum(), doubt[0][self.hired].sum()
            if value == np.inf and count < 10:
                continue
            if value == np.inf or self._least_objective(value - 3 * doubt, multiplier, limit) > cutoff:
                return None
            pay, total, _ = balance.best.totals
            scale = abs(total) if multiplier == np.inf else min(abs(pay), multiplier * abs(total) or np.inf)
            if doubt <= self._accuracy * scale:
                break
        effort, (pay, total) = self._exact(error, balance, limit)
        self._effort, self._multiplier, self._error = effort, multiplier, error
        on_edge = bool(np.isinf(table.pay[:, self.hired]).any())
        return Point(effort, error, pay, self.game.estimator.own_error(total, self.size), multiplier, on_edge)

    def _least_objective(self, value: float, multiplier: float, limit: Limit) -> float:
        if not 0 < multiplier < np.inf:
            return -np.inf
        if limit.spends:
            return self.game.estimator.own_error((value - limit.amount) / multiplier, self.size)
        return value - multiplier * limit.amount

    def _exact(self, error: float, balance: Balance, limit: Limit) -> tuple[Floats, tuple[float, float]]:
        """The mixture that meets the limit by the formulas, and not just by the table."""
        share, span = balance.share, limit.used(balance.keen) - limit.used(balance.lax)
        for _ in range(3):
            totals = self._totals(error, effort := _mixture(balance, share))
            miss = limit.amount - totals[0 if limit.spends else 1]
            if not span or not 1e-14 * abs(limit.amount) < abs(miss) < np.inf:
                break
            share += miss / span
        return effort, totals

    def _totals(self, error: float, effort: Floats) -> tuple[float, float]:
        table = Schedule(self.game, error, self._region).table(effort[None])
        return table.pay[0][self.hired].sum(), table.imprecision[0][self.hired].sum()


def _mixture(balance: Balance, share: float) -> Floats:
    return balance.lax.effort + share * (balance.keen.effort - balance.lax.effort)
