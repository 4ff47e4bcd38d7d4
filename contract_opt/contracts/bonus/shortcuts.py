"""Quick ways to a crowd's least pay, which settle most efforts without a search for the threshold.

Each is exact where it applies. The tests are for curves on which only idling can tempt a sensor.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from contract_opt.arrays import Flags, Floats
from contract_opt.contracts.batches import Batch
from contract_opt.curves.envelope import TIE_MARGIN

_CLEARLY = 2 * TIE_MARGIN  # of the incentive: the margin of a quick test, which covers that of the search
_DEGREES = range(10, 25, 2)  # of the polynomial for first-order pay; higher ones lose digits to rounding
_FITTED_TO = 1e-11  # the relative error that it may have
_FITTED_POINTS = 400
_TABLE_ROWS = 4096  # of covering thresholds: a test on them fails only within about 0.1% of a rent
_WIDEST_COVERING = 2.0  # standard deviations of the mean square above 1. Wider ones need a larger bonus


def has_first_order_formula(batch: Batch) -> bool:
    """Whether `first_order_pay` serves this batch. A long one makes pay too steep for a polynomial."""
    return bool(_first_order_polynomial(batch))


def first_order_pay(batch: Batch, incentive: Floats, room: float) -> Floats:
    """The expected bonus at the narrowest threshold, where the bonus fills the room; NaN if there is none."""
    x = incentive * (1 / (batch.steepest * room))
    x **= 1 / batch.shape
    np.sqrt(np.subtract(1, x, out=x), out=x)
    highest, *rest = _first_order_polynomial(batch)
    pay = np.full_like(x, highest)
    for coefficient in rest:  # Horner's rule, in place
        pay *= x
        pay += coefficient
    pay *= incentive
    return pay


def idling_never_tempts(batch: Batch, incentive: Floats, ratio: Floats, saved: Floats) -> Flags:
    """Idling divides s² by `ratio`, and at any t loses at least (1 − ratio^ν)/ν of the incentive."""
    lost = ratio**batch.shape
    np.subtract(1 - _CLEARLY * batch.shape, lost, out=lost)
    lost *= incentive
    return lost > batch.shape * saved


def needs_no_rent(
    batch: Batch, incentive: Floats, ratio: Floats, saved: Floats, to_cover: Floats, room: float
) -> Flags:
    """Whether a bonus that costs at most `to_cover` fits in the room, and deters idling.

    Idling keeps a share H(t′)/H(t) of the bonus's chance, which is at most g(t′)/g(t).
    """
    place = _TABLE_ROWS * (1 - incentive / (batch.shape * np.maximum(to_cover, 0.0)))
    row = np.fmin(np.fmax(place, 0), _TABLE_ROWS - 1).astype(np.intp)
    squared, pay_per_incentive, steepness = (column.take(row) for column in _covering_table(batch))
    kept = np.exp(batch.shape * (np.log(ratio) + squared * (1 - ratio)))
    deters = incentive * (pay_per_incentive * (1 - kept) - _CLEARLY) > saved
    return deters & (incentive < room * steepness)


@lru_cache(maxsize=64)
def _first_order_polynomial(batch: Batch) -> list[float]:
    """H/g at the smaller root of g(t) = share·g(1), in x = √(1 − share^(1/ν)), highest power first.

    In x that function is smooth, and a polynomial is twenty times as fast as finding the root.
    """
    squared = np.linspace(0, 1, _FITTED_POINTS + 1)[1:] ** 2
    x, exact = np.sqrt(-np.expm1(1 + np.log(squared) - squared)), batch.pay_per_incentive(squared)
    for degree in _DEGREES:
        fitted = Chebyshev.fit(x, exact, degree, domain=[0, 1]).convert(kind=Polynomial, domain=[-1, 1])
        if np.abs(fitted(x) / exact - 1).max() < _FITTED_TO:
            return list(fitted.coef[::-1])
    return []


@lru_cache(maxsize=64)
def _covering_table(batch: Batch) -> tuple[Floats, Floats, Floats]:
    """t², H/g and g. Row k has the widest t at which 1 − g/(ν·H) is at most k over the number of rows."""
    widest = min(1 + _WIDEST_COVERING / np.sqrt(batch.shape), batch.widest**2)
    squared = np.linspace(0, widest, 4 * _TABLE_ROWS)
    pay_per_incentive = batch.pay_per_incentive(squared)
    places = _TABLE_ROWS * (1 - 1 / (batch.shape * pay_per_incentive))
    rows = np.maximum(np.searchsorted(places, np.arange(_TABLE_ROWS)) - 1, 0)
    return squared[rows], pay_per_incentive[rows], np.exp(batch.log_steepness(squared[rows]))
