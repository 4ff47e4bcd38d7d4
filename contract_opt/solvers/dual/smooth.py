"""A short cut for a crowd whose pay is smooth in effort: Newton's method, from the first best."""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.coupled.legacy import Region
from contract_opt.bounds.coupled.table import Schedule, Table
from contract_opt.contracts.kind import Allocation
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.newton import newton_allocation

WIDTH = 2e-4  # to within which it finds each effort, in logs

_MOST_STEPS = 12
_DIFFERENCE = 1e-4  # of the effort, for slopes


def smooth_plan(game: Game) -> Allocation | None:
    """For an error goal. None if it does not apply, or does not converge."""
    curves, measure = game.pool.curves, game.estimator.measure
    applies = game.contract.is_smooth and game.offer == "tailored" and not (game.recruit or game.goal.spends)
    if not (applies and curves.price_rises(measure) and (start := newton_allocation(curves, game.goal))):
        return None
    schedule = Schedule(game, game.goal.limit, Region.whole(curves.top, game.sizes))
    idle, allowed = schedule.table(np.zeros((1, curves.n))), schedule.allowed(game.goal.limit)
    least = np.minimum(1e-2 * start.effort.mean(), 1e-2 * curves.top)
    effort, log_multiplier = np.maximum(start.effort, least), np.log(start.multiplier)
    for _ in range(_MOST_STEPS):
        near = _Near.of(schedule, effort, 1e-2 * least, curves.top)
        if not (near.rate > 0).all():
            return None
        for _ in range(2):
            effort, pay, imprecision, moves = near.response(log_multiplier)
            multiplier = np.exp(log_multiplier)
            works = pay + multiplier * imprecision < idle.values(multiplier, 0)
            total = np.where(works, imprecision, idle.imprecision[0]).sum()
            fall = -(near.slope * near.rate)[works & moves].sum()
            step = float(
                np.clip((total - allowed) / (fall + _jumps(idle, multiplier, pay, imprecision)), -2, 2)
            )
            log_multiplier += step
        moved = np.abs(effort - near.effort) / (near.rate + near.effort)
        if abs(step) < WIDTH / 4 and moved.max(where=works, initial=0.0) < WIDTH**0.5 / 2:
            effort = np.where(works, near.response(log_multiplier)[0], 0.0)
            return Allocation(effort, multiplier)
        effort = near.response(log_multiplier)[0]
    return None


def _jumps(idle: Table, multiplier: float, pay: Floats, imprecision: Floats) -> float:
    """The fall in the total for a unit of the log multiplier, from sensors who start to work."""
    saved = idle.imprecision[0] - imprecision
    starting = np.abs((pay - idle.pay[0]) / saved / multiplier - 1) < 0.05
    return saved[starting].sum() / 0.1


@dataclass(frozen=True)
class _Near:
    """Each sensor's pay and imprecision around an effort."""

    effort: Floats
    pay: Floats
    imprecision: Floats
    slope: Floats  # of the imprecision
    log_price: Floats  # of a unit of it
    rate: Floats  # of the effort, in that log
    low: Floats
    high: Floats

    @classmethod
    def of(cls, schedule: Schedule, effort: Floats, least: Floats, top: Floats) -> "_Near":
        step = np.maximum(_DIFFERENCE * effort, least / 2)
        table = schedule.table(np.array([effort - step, effort, effort + step]))
        pays, falls = np.diff(table.pay, axis=0), -np.diff(table.imprecision, axis=0)
        below, above = np.log(pays / falls)
        slope, rate = -(falls[0] + falls[1]) / (2 * step), step / (above - below)
        limits = np.maximum(effort / 5, least), np.minimum(3 * effort + rate, top)
        return cls(effort, table.pay[1], table.imprecision[1], slope, (below + above) / 2, rate, *limits)

    def response(self, log_multiplier: float) -> tuple[Floats, Floats, Floats, Flags]:
        """Effort, pay and imprecision, and whether the effort is free to move."""
        wanted = self.effort + self.rate * (log_multiplier - self.log_price)
        effort = np.minimum(np.maximum(wanted, self.low), self.high)
        move = effort - self.effort
        change = self.slope * move
        pay = self.pay - change * np.exp(self.log_price + move / self.rate / 2)
        return effort, pay, self.imprecision + change, effort == wanted
