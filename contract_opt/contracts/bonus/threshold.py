"""The cheapest bonus that induces a given effort.

A bonus B is paid within t standard deviations of the estimate. It meets the first-order condition when
B·t·φ(t) equals the mean *fine* that a quadratic contract would need, so t settles the whole contract. A
larger t costs more, and makes every other effort less tempting: each demand on the contract is a least t.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from contract_opt.arrays import TINY, Flags, Floats, first_where
from contract_opt.contracts.bonus.deviations import Deviations, squared_threshold_for
from contract_opt.contracts.gaussian import STEEPEST, chance_within, steepness, threshold_at
from contract_opt.curves.curves import Curves, Rows
from contract_opt.curves.measure import ROOT_PRECISION
from contract_opt.curves.search import affordable

_ROUNDING = 1e-12
_AT_STEEPEST = math.erf(0.5**0.5)  # the chance of the bonus at t = 1
_TOKEN = 1e-12  # of the room: the fine that keeps a sensor at work when effort costs it nothing


def first_order_suffices(curves: Curves) -> bool:
    """Every bonus is concave in 1/√η. So if cost is convex in it, a stationary effort is the best."""
    return curves.price_rises(ROOT_PRECISION)


def most_effort(curves: Curves, floor: float, cap: float) -> Floats:
    """An effort beyond which none is a best response: it costs too much, or needs too steep an incentive."""
    return curves.once("most effort", lambda: _most_effort(curves, floor, cap), (floor, cap))


def _most_effort(curves: Curves, floor: float, cap: float) -> Floats:
    most, function = affordable(curves, cap, 16), curves.function("price", "noise", "growth")
    for _ in range(400):
        price, noise, growth = function(most / 2)
        if not (
            beyond := ~(price * noise <= STEEPEST * (cap - floor)) & ~(growth <= 0) & (most > TINY)
        ).any():
            break
        most = np.where(beyond, most / 2, most)
    return most


class Threshold:
    """Sensors at positive efforts, to be paid within [floor, cap]."""

    def __init__(
        self, curves: Curves, effort: Floats, peers: Callable[[Floats], Floats], floor: float, cap: float
    ) -> None:
        """`peers` gives, from their noise, the variance of the estimate that they are judged against."""
        self.curves, self.effort, self.floor, self.cap, self.room = curves, effort, floor, cap, cap - floor
        self.cost, self.noise, price = curves.function("cost", "noise", "price")(effort)
        self.peer_variance = peers(self.noise)
        self.variance = self.noise + self.peer_variance
        self.fine = price * self.variance

    def least_pay(self) -> Floats:
        """Where no bonus will do: the cap that would be needed, or infinity."""
        if first_order_suffices(self.curves):
            pay = _pay_per_fine(self.fine * (1 / (STEEPEST * self.room)))
            pay *= self.fine
            pay += self.floor
        else:
            t, _ = self.deterring()
            bonus = self.fine / steepness(np.where(self.fine > STEEPEST * self.room, np.maximum(t, 1.0), t))
            bonus = np.where(self.fine > 0, bonus, 0.0 * self.fine)
            pay = self.floor + np.where(bonus <= self.room * (1 + 1e-9), bonus * chance_within(t), bonus)
        dear = (self.cost > self.floor + _AT_STEEPEST * self.room) & (pay <= self.cap)
        if dear.any():  # even the widest threshold may then not cover the cost
            most = self.floor + self.room * chance_within(
                threshold_at(self.fine[dear] / self.room, wide=True)
            )
            pay[dear] = np.where(self.cost[dear] <= most, pay[dear], self.cost[dear] + self.cap - most)
        return np.fmin(np.maximum(pay, self.cost), np.inf)

    def deterring(self, thorough: bool = False) -> tuple[Floats, Floats]:
        """The least t at which no other effort pays, and the effort that is hardest to deter."""
        narrowest = threshold_at(self.fine / self.room)
        if first_order_suffices(self.curves):
            return narrowest, np.full_like(narrowest, np.nan)
        most = most_effort(self.curves, self.floor, self.cap)
        deviations = Deviations(self.curves, self.effort, self.peer_variance, self.fine, most, thorough)
        t, hardest = deviations.least_threshold(narrowest)
        if (at_limit := self.effort >= self.curves.max_effort).any():
            # At its limit a sensor can be held by more than the first-order condition: the whole room.
            held = deviations.least_threshold_for_bonus(narrowest, self.room)
            better = at_limit & (held < t) & (self.room * steepness(held) >= self.fine)
            t, self.fine = np.where(better, held, t), np.where(better, self.room * steepness(held), self.fine)
        return t, hardest

    def terms(self) -> tuple[Floats, Floats, Floats]:
        """Base, bonus and t of the cheapest contract; among equals, that with the least bonus."""
        self.fine = np.where(self.fine > 0, self.fine, _TOKEN * self.room)
        t, _ = self.deterring(thorough=True)
        if len(rows := np.flatnonzero(self.floor + self.fine * chance_within(t) / steepness(t) < self.cost)):
            t[rows] = np.maximum(t[rows], _covering((self.cost[rows] - self.floor) / self.fine[rows]))
        if len(rows := np.flatnonzero((t > 1) | ~self._fits(t, slice(None)))):
            widest = threshold_at(self.fine[rows] / self.room, wide=True)
            t[rows] = first_where(lambda trial: self._fits(trial, rows), np.minimum(t[rows], widest), widest)
        bonus = self.fine / steepness(t)
        bonus = np.where(bonus < self.room * (1 - _ROUNDING), bonus, self.room)
        spare = self.cost - self.floor - bonus * chance_within(t)
        base = self.floor + np.where(spare > _ROUNDING * self.cost, np.minimum(spare, self.room - bonus), 0.0)
        return base, bonus, t

    def _fits(self, t: Floats, rows: Rows) -> Flags:
        """Whether the base that participation needs, with the bonus on top, is within the cap."""
        top_pay = self.cost[rows] + self.fine[rows] / steepness(t) * (1 - chance_within(t))
        return top_pay <= self.cap + _ROUNDING * self.room


def _covering(cost_per_fine: Floats) -> Floats:
    """The t at which the bonus alone covers the cost, or 1, where the bonus is least."""
    squared = np.ones_like(cost_per_fine)
    for _ in range(5):
        squared = np.clip(squared_threshold_for(0.0, cost_per_fine, squared), 0, 1)
    return np.sqrt(squared)


def _pay_per_fine(share: Floats) -> Floats:
    """(2Φ(t) − 1)/(t·φ(t)) at the smaller root of t·φ(t) = share·φ(1); NaN where there is none."""
    x = np.sqrt(1 - share * share)
    highest, *rest = _coefficients()
    result = np.full_like(x, highest)
    for coefficient in rest:
        result *= x
        result += coefficient
    return result


@cache
def _coefficients() -> list[float]:
    """In x that function is smooth, so a polynomial matches it to 1e-13, twenty times as fast."""
    t = np.linspace(0, 1, 401)[1:]
    x = np.sqrt(-np.expm1(2 * np.log(t) + (1 - t) * (1 + t)))
    fitted = Chebyshev.fit(x, chance_within(t) / steepness(t), 14, domain=[0, 1])
    return list(fitted.convert(kind=Polynomial, domain=[-1, 1]).coef[::-1])
