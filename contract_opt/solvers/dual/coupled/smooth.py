"""A start for a crowd whose pay is smooth in effort: Newton's method on the Lagrangian, from the first best.

Slopes come from differences, and each sensor idles if that is better than its stationary effort. The result
is only a start for a descent, which is why few safeguards are needed.
"""

from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.coupled.schedule import PayTable, Schedule
from contract_opt.bounds.regions import Region
from contract_opt.contracts.kind import Allocation
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.newton import newton_allocation

WIDTH = 2e-4  # to within which it finds each effort, in logs

_MOST_STEPS = 12  # twice what it takes when it converges at all
_DIFFERENCE = 1e-4  # of the effort: the fourth root of a float's precision suits a second difference
_SMALL = 0.01  # of the mean effort, at which those who idle in the first best start; and of that, the least
_MOST_LOG_STEP = 2.0  # of the multiplier
_MOST_FALL, _MOST_RISE = 5, 3  # the factors by which one step may change an effort
_NEARLY_TIED = 0.05  # in the log of the multiplier: who is counted as about to start work


def smooth_plan(game: Game) -> Allocation | None:
    """For an error goal. None if it does not apply, or does not converge."""
    curves, limit = game.pool.curves, game.goal.limit
    if not game.contract.is_smooth or game.offer != "tailored" or game.recruit or game.goal.has_a_budget:
        return None
    if not curves.price_rises(game.estimator.measure) or not (start := newton_allocation(curves, game.goal)):
        return None
    schedule = Schedule(game, replace(Region.whole(curves.top, game.sizes), errors=(limit, limit)))
    idle, allowed = schedule.table(np.zeros((1, curves.n))), game.goal.allowed_total(curves.n)
    small = _SMALL * np.minimum(start.effort.mean(), curves.top)
    effort, log_multiplier = np.maximum(start.effort, small), np.log(start.multiplier)
    for _ in range(_MOST_STEPS):
        model = _LocalModel.around(schedule, effort, _SMALL * small, curves.top)
        if not (model.rate > 0).all():
            return None
        for _ in range(2):  # steps on the model are cheap, and who works changes after the first
            step, works = model.newton_step(log_multiplier, idle, allowed)
            log_multiplier += step
        effort = model.response(log_multiplier)[0]
        moved = np.abs(effort - model.effort) / (model.rate + model.effort)
        # The error after a step is about the square of the step.
        if abs(step) < WIDTH / 4 and moved.max(where=works, initial=0.0) < np.sqrt(WIDTH) / 2:
            return Allocation(np.where(works, effort, 0.0), np.exp(log_multiplier))
    return None


@dataclass(frozen=True)
class _LocalModel:
    """Each sensor's pay and imprecision around an effort, and the limits within which that is trusted."""

    effort: Floats
    pay: Floats
    imprecision: Floats
    slope: Floats  # of the imprecision
    log_price: Floats  # of a unit of it
    rate: Floats  # of the effort, in that log
    low: Floats
    high: Floats

    @classmethod
    def around(cls, schedule: Schedule, effort: Floats, least: Floats, top: Floats) -> "_LocalModel":
        """From central differences."""
        step = np.maximum(_DIFFERENCE * effort, least / 2)
        table = schedule.table(np.array([effort - step, effort, effort + step]))
        pays, falls = np.diff(table.pay, axis=0), -np.diff(table.imprecision, axis=0)
        below, above = np.log(pays / falls)
        slope, rate = -(falls[0] + falls[1]) / (2 * step), step / (above - below)
        low, high = np.maximum(effort / _MOST_FALL, least), np.minimum(_MOST_RISE * effort + rate, top)
        return cls(effort, table.pay[1], table.imprecision[1], slope, (below + above) / 2, rate, low, high)

    def response(self, log_multiplier: float) -> tuple[Floats, Floats, Floats, Flags]:
        """Effort, pay and imprecision, and whether the effort is free to move."""
        wanted = self.effort + self.rate * (log_multiplier - self.log_price)
        effort = np.minimum(np.maximum(wanted, self.low), self.high)
        move = effort - self.effort
        change = self.slope * move
        pay = self.pay - change * np.exp(self.log_price + move / self.rate / 2)
        return effort, pay, self.imprecision + change, effort == wanted

    def newton_step(self, log_multiplier: float, idle: PayTable, allowed: float) -> tuple[float, Flags]:
        """The change in the log of the multiplier that brings the total to what is allowed, and who works."""
        _, pay, imprecision, is_free = self.response(log_multiplier)
        multiplier = np.exp(log_multiplier)
        works = pay + multiplier * imprecision < idle.values(multiplier, 0)
        total = np.where(works, imprecision, idle.imprecision[0]).sum()
        by_working_harder = -(self.slope * self.rate)[works & is_free].sum()
        saved = idle.imprecision[0] - imprecision
        about_to_start = np.abs((pay - idle.pay[0]) / saved / multiplier - 1) < _NEARLY_TIED
        by_starting = saved[about_to_start].sum() / (2 * _NEARLY_TIED)
        step = (total - allowed) / (by_working_harder + by_starting)
        return float(np.clip(step, -_MOST_LOG_STEP, _MOST_LOG_STEP)), works
