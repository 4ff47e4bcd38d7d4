"""Where the price of accuracy meets a given slope: the best response on a convex piece.

The equation log price(effort) = log slope is solved by Newton's method, first plain and then, if that fails,
safeguarded by bisection. It is not handed to `engine/roots.py`, which uses no derivative: the curves give
theirs exactly, and this is the innermost loop of most searches.
"""

from typing import Protocol

import numpy as np

from contract_opt.arrays import TINY, Column, Flags, Floats, part
from contract_opt.curves.curves import Rows
from contract_opt.curves.kernel import Bound
from contract_opt.curves.measure import NOISE, Measure
from contract_opt.engine.tolerances import ROUNDING

# Newton's method squares its error, so one more step from within these ends near the rounding.
_LAST_MISS = 1e-7  # in the log of the price
_LAST_STEP = 1e-6  # as a share of the effort, which matters where the price is nearly flat
_NARROWEST = 1e-15  # a bracket of this relative width holds only a few floats

_PLAIN_STEPS = 7  # enough from a fair start; after them a bracket is worth its cost
_GREATEST_FALL = 8  # the factor by which a plain step may lower an effort, which could else pass zero
_STEPS_BEFORE_HALVING = 8  # after these, every other step halves the bracket
_MAX_STEPS = 150  # with 70 halvings, which take the log of [TINY, HUGE] down to _NARROWEST

# Going on with only the unsolved sensors pays for copying their curves if they are few among many.
_MANY_SENSORS, _MOSTLY_SOLVED = 500, 0.7


class HasPrice(Protocol):
    """Curves, or anything else with a log price and its growth."""

    n: int

    def function(self, *names: str) -> Bound:
        """Some expressions, as a function of effort."""

    def take(self, rows: Rows) -> "HasPrice":
        """Some of the sensors."""


def respond(
    curves: HasPrice, log_slope: Column, start: Floats, low: Floats, high: Floats, measure: Measure = NOISE
) -> Floats:
    """The effort in [low, high] that minimises cost + slope·imprecision.

    The price must rise on that piece. The search begins at `start`.
    """
    below, above = np.maximum(low, TINY), np.maximum(high, TINY)
    at_low, at_high = curves.function(measure.log_price)(np.array([below, above]))[0]
    stays_low = (at_low >= log_slope) | ~(low < high) | (log_slope == -np.inf)
    goes_high = (at_high <= log_slope) | (log_slope == np.inf)
    effort = _within(start, below, above)
    # A sensor whose best is at an end gets a bracket of that one point.
    below, above = _where(goes_high, above, below), _where(stays_low, below, above)
    effort, converged = _plain_newton(curves, measure, log_slope, effort, below, above)
    if not converged:
        effort = _safeguarded_newton(curves, measure, log_slope, _within(effort, below, above), below, above)
    return _where(stays_low, low, _where(goes_high, high, effort))


def _where(flags: Flags, taken: Floats, otherwise: Floats) -> Floats:
    """`np.where`, which makes no copy if nothing is flagged."""
    if flags.any():
        return np.where(flags, taken, otherwise)
    return otherwise


def _within(effort: Floats, below: Floats, above: Floats) -> Floats:
    """The nearest effort in the bracket. A NaN becomes its low end."""
    return np.fmin(np.fmax(effort, below), above)


def _plain_newton(
    curves: HasPrice, measure: Measure, log_slope: Column, effort: Floats, below: Floats, above: Floats
) -> tuple[Floats, bool]:
    """The efforts after a few of Newton's steps, and whether all have converged."""
    function = curves.function(measure.log_price, measure.growth)
    is_free = 1.0 * (below < above)
    for _ in range(_PLAIN_STEPS):
        log_price, growth = function(effort)
        miss = (log_slope - log_price) * is_free
        worst_miss, step = np.abs(miss).max(), miss / growth
        if not worst_miss < np.inf:
            break
        landing = np.maximum(effort + step, effort / _GREATEST_FALL)
        landing = np.minimum(np.maximum(landing, below), above)
        if worst_miss <= _LAST_MISS:
            return landing, bool((np.abs(step) <= _LAST_STEP * effort).all())
        effort = landing
    return effort, False


def _safeguarded_newton(
    curves: HasPrice,
    measure: Measure,
    log_slope: Column,
    effort: Floats,
    below: Floats,
    above: Floats,
    steps_taken: int = 0,
) -> Floats:
    """Newton's method inside a shrinking bracket, which is halved in logs when a step would leave it."""
    function = curves.function(measure.log_price, measure.growth)
    for count in range(steps_taken, _MAX_STEPS):
        log_price, growth = function(effort)
        miss = log_slope - log_price
        step = miss / growth
        too_low = miss > 0  # an overflow counts as too high
        below, above = np.where(too_low, effort, below), np.where(too_low, above, effort)

        distance, landing = np.abs(miss), effort + step
        converged = (distance <= _LAST_MISS) & (np.abs(step) <= _LAST_STEP * effort) & (growth < np.inf)
        solved = converged | (distance <= ROUNDING) | ~(above > below * (1 + _NARROWEST))
        answer = _within(np.where(converged, landing, effort), below, above)
        if solved.all():
            return answer

        # A step that falls too far is taken in the log of the effort, where it cannot pass zero.
        trial = np.where(landing > below, landing, effort * np.exp(step / effort))
        must_halve = count >= _STEPS_BEFORE_HALVING and count % 2 == 1
        is_trusted = (trial > below) & (trial < above) & (not must_halve)
        effort = np.where(solved, answer, np.where(is_trusted, trial, np.sqrt(below * above)))

        if curves.n > _MANY_SENSORS and np.count_nonzero(solved) > _MOSTLY_SOLVED * curves.n:
            rest = np.flatnonzero(~solved)
            slope, start, low, high = (part(column, rest) for column in (log_slope, effort, below, above))
            unsolved = curves.take(rest)
            effort[..., rest] = _safeguarded_newton(unsolved, measure, slope, start, low, high, count + 1)
            break
    return effort


def regret(
    cost: Floats, noise: Floats, price: Floats, slope: Column, can_fall: Flags, can_rise: Flags
) -> Floats:
    """At most this much of C + slope·η can be saved by moving from an effort, if the price rises.

    The effort minimises C + price·η, and neither C nor η is negative. So a steeper slope can gain
    no more than (slope − price)·η, and a gentler one no more than (1 − slope/price)·C.
    """
    rising = slope - price  # worked out in place, since the certificate does this for whole crowds
    rising *= noise
    falling = slope / price
    np.subtract(1, falling, out=falling)
    falling *= cost
    for gain, can_move in ((rising, can_rise), (falling, can_fall)):
        if not can_move.all():
            gain[~can_move] = 0.0
    return np.fmax(rising, falling, out=rising)
