"""Terms as an offer states them: in few digits, and never with an exponent."""

import math

import numpy as np

from contract_opt.estimators.prior import Forecast

DIGITS = 6  # rounding moves a term by a few millionths, which is about the certificate's tolerance
_CENTS = 2  # decimal places that even a large amount keeps


def stated(number: float, beside: float = 0.0) -> float:
    """The number to six digits, or to as many decimal places as a larger number `beside` it gets.

    So a solver's 0.0749999999885 is 0.075, and its base of 1e-12 beside that bonus is nothing.
    """
    size = max(abs(number), abs(beside))
    if not 0 < size < math.inf:
        return number
    places = DIGITS - 1 - math.floor(math.log10(size))
    return round(number, max(places, _CENTS)) + 0.0  # adding zero takes the sign off −0.0


def stated_forecast(forecast: Forecast) -> Forecast:
    """A posted offer's one rule for shrinking reports, as the offer states it."""
    shrinkage = float(np.ravel(forecast.shrinkage)[0])
    return Forecast(stated(forecast.report_mean), stated(forecast.mean), stated(shrinkage))


def in_figures(number: float) -> str:
    """A stated number as a worker would write it: 0.00002, not 2e-05."""
    return np.format_float_positional(number, trim="-")
