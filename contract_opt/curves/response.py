"""Where the price of accuracy meets a given slope: the best response on a convex piece."""

from typing import Protocol

import numpy as np

from contract_opt.arrays import TINY, Column, Flags, Floats, part
from contract_opt.curves.curves import Rows
from contract_opt.curves.kernel import Bound
from contract_opt.curves.measure import NOISE, Measure

_UNGUARDED_STEPS = 7
_PLAIN_STEPS = 8  # after these, every other step halves the bracket
_MAX_STEPS = 150


class Priced(Protocol):
    """Curves, or anything else with a log price and its growth."""

    n: int

    def function(self, *names: str) -> Bound: ...

    def take(self, rows: Rows) -> "Priced": ...


def respond(
    curves: Priced, log_slope: Column, start: Floats, low: Floats, high: Floats, measure: Measure = NOISE
) -> Floats:
    """The effort in [low, high] that minimises cost + slope·imprecision.

    The price must rise on that piece.
    """
    below, above = np.maximum(low, TINY), np.maximum(high, TINY)
    at_ends = curves.function(measure.log_price)(np.array([below, above]))[0]
    stays_low = (at_ends[0] >= log_slope) | ~(low < high) | (log_slope == -np.inf)
    goes_high = (at_ends[1] <= log_slope) | (log_slope == np.inf)
    effort = np.fmin(np.fmax(start, below), above)
    below, above = _where(goes_high, above, below), _where(stays_low, below, above)
    effort, converged = _unguarded(curves, measure, log_slope, effort, below, above)
    if not converged:
        effort = _newton(curves, measure, log_slope, np.fmin(np.fmax(effort, below), above), below, above, 0)
    return _where(stays_low, low, _where(goes_high, high, effort))


def _where(flags: Flags, taken: Floats, otherwise: Floats) -> Floats:
    return np.where(flags, taken, otherwise) if flags.any() else otherwise


def _unguarded(
    curves: Priced, measure: Measure, log_slope: Column, effort: Floats, below: Floats, above: Floats
) -> tuple[Floats, bool]:
    """Newton's method on the log of the price. It seldom needs a bracket, which costs more than it does."""
    function, is_free = curves.function(measure.log_price, measure.growth), 1.0 * (below < above)
    for _ in range(_UNGUARDED_STEPS):
        log_price, growth = function(effort)
        miss = (log_slope - log_price) * is_free
        worst, step = np.abs(miss).max(), miss / growth
        if not worst < np.inf:
            break
        converged = worst <= 1e-7 and (np.abs(step) <= 1e-6 * effort).all()
        effort = np.minimum(np.maximum(np.maximum(effort + step, effort / 8), below), above)
        if worst <= 1e-7:
            return effort, bool(converged)
    return effort, False


def _newton(
    curves: Priced,
    measure: Measure,
    log_slope: Column,
    effort: Floats,
    below: Floats,
    above: Floats,
    done: int,
) -> Floats:
    """The same, kept inside a shrinking bracket."""
    function = curves.function(measure.log_price, measure.growth)
    for count in range(done, _MAX_STEPS):
        log_price, growth = function(effort)
        miss = log_slope - log_price
        step = miss / growth
        too_low = miss > 0  # an overflow counts as too high
        below, above = np.where(too_low, effort, below), np.where(too_low, above, effort)
        size = np.abs(miss)
        converged = (size <= 1e-7) & (np.abs(step) <= 1e-6 * effort) & (growth < np.inf)
        settled = converged | (size <= 1e-13) | ~(above > below * (1 + 1e-15))
        landing = effort + step
        if settled.all():
            return np.fmin(np.fmax(np.where(converged, landing, effort), below), above)
        trial = np.where(landing > below, landing, effort * np.exp(step / effort))
        trusted = (trial > below) & (trial < above) & (count < _PLAIN_STEPS or count % 2 == 0)
        trial = np.where(trusted, trial, np.sqrt(below * above))
        effort = np.where(
            settled, np.fmin(np.fmax(np.where(converged, landing, effort), below), above), trial
        )
        if curves.n > 500 and np.count_nonzero(settled) > 0.7 * curves.n:
            rest = np.flatnonzero(~settled)
            columns = (part(column, rest) for column in (log_slope, effort, below, above))
            effort[..., rest] = _newton(curves.take(rest), measure, *columns, count + 1)  # type: ignore[call-arg]
            break
    return effort


def regret(
    cost: Floats, noise: Floats, price: Floats, slope: Column, can_fall: Flags, can_rise: Flags
) -> Floats:
    """At most this much of C + slope·η can be saved by moving from an effort, if the price rises.

    The effort minimises C + price·η, and neither C nor η is negative. So a steeper slope can gain
    no more than (slope − price)·η, and a gentler one no more than (1 − slope/price)·C.
    """
    rising = slope - price
    rising *= noise
    falling = slope / price
    np.subtract(1, falling, out=falling)
    falling *= cost
    for gain, can_move in ((rising, can_rise), (falling, can_fall)):
        if not can_move.all():
            gain[~can_move] = 0.0
    return np.fmax(rising, falling, out=rising)
