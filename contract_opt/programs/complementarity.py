"""A first-order condition that also holds at the bounds of an effort."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.curves.measure import Measure
from contract_opt.curves.population import Population
from contract_opt.programs.curves import expressions

_SMOOTHING = 1e-18  # which leaves the function a slope where both x and y are zero
_SHIFT = 1e-9  # so that an effort rests just inside its bound, where IPOPT can reach it


@dataclass(frozen=True)
class Reply:
    """The parts of one such condition. The program keeps them for a solver that takes the cases apart."""

    effort: Any
    unit: float
    limit: float
    may_idle: bool
    price: Any
    shortfall: Any  # of the offer from the price, in its own unit


class BestResponse:
    """An idle sensor may be offered less than its price, and one at its limit more.

    One smooth equation says so, by the function of Fischer and Burmeister: x + y − √(x² + y²) is zero
    just where neither x nor y is negative and one of them is zero.
    """

    def __init__(
        self, curves: Population, effort: Any, measure: Measure, unit: Floats, smoothing: Any = _SMOOTHING
    ) -> None:
        """`effort` is an indexed variable with a member for each of the curves, of typical size `unit`."""
        self._effort, self._unit, self._limit = effort, unit, curves.max_effort
        self._smoothing = smoothing
        self._rows = {i: row for row, i in enumerate(effort)}
        self._usual = curves.price(unit, measure)
        first = curves.price(np.zeros(curves.n), measure) / self._usual
        self._may_idle = (first > 1e-9) & np.isfinite(curves.idle_noise)
        self._slow_start = first > 1e20  # the price is infinite at zero, so the equation is divided by it
        [self._price] = expressions(curves, effort, measure.price)
        if self._slow_start.any():
            [self._inverse_price] = expressions(curves, effort, measure.inverse_price)

    def excess(self, i: Any, offered: Any, per_price: Any, money: float) -> Any:
        """Zero where the effort meets offered = price·per_price, whose sides are of size `money`."""
        row, effort = self._rows[i], self._effort[i]
        unit, limit = float(self._unit[row]), float(self._limit[row])
        if self._slow_start[row]:
            short = (per_price - offered * self._inverse_price[i]) * (float(self._usual[row]) / money)
        else:
            short = (self._price[i] * per_price - offered) / money
        reply = Reply(effort, unit, limit, bool(self._may_idle[row]), self._price[i], short)
        effort.model().contract_program.replies.append(reply)
        if limit < np.inf:
            short = -_either_is_zero((limit - effort) / unit, -short, self._smoothing)
        if self._may_idle[row]:
            short = _either_is_zero(effort / unit, short, self._smoothing)
        return -money * short


def _either_is_zero(x: Any, y: Any, smoothing: Any) -> Any:
    x = x - _SHIFT
    return x + y - (x**2 + y**2 + smoothing) ** 0.5
