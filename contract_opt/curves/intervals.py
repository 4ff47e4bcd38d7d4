"""Interval arithmetic, to prove a sign for a whole group of sensors at once.

The least positive float stands for "above zero", so a strict sign survives underflow.
"""

import math
from collections.abc import Callable

from contract_opt.curves.kernel import Arithmetic

Interval = tuple[float, float]

ABOVE_ZERO = math.ulp(0.0)
_LARGEST = math.nextafter(math.inf, 0)
_ANYTHING = (-math.inf, math.inf)
_LARGEST_EXPONENT = 709  # math.exp overflows before 710


def _add(x: Interval, y: Interval) -> Interval:
    low, high = x[0] + y[0], x[1] + y[1]
    if low <= high:
        return low, high
    return _ANYTHING  # an end was ∞ − ∞


def _times(x: float, y: float) -> float:
    """A product in which 0·∞ is zero, and which keeps its sign when it underflows."""
    if x == 0 or y == 0:
        return 0.0
    return x * y or math.copysign(ABOVE_ZERO, x) * math.copysign(1.0, y)


def _multiply(x: Interval, y: Interval) -> Interval:
    corners = _times(x[0], y[0]), _times(x[0], y[1]), _times(x[1], y[0]), _times(x[1], y[1])
    return min(corners), max(corners)


def _divide(x: Interval, y: Interval) -> Interval:
    if y[0] > 0:
        return _multiply(x, (1 / y[1] or ABOVE_ZERO, 1 / y[0]))
    if y[1] < 0:
        return _divide(_negative(x), _negative(y))
    return _ANYTHING  # the divisor may be zero


def _negative(x: Interval) -> Interval:
    return -x[1], -x[0]


def _abs(x: Interval) -> Interval:
    return max(x[0], -x[1], 0.0), max(-x[0], x[1])


def _exp(x: Interval) -> Interval:
    low, high = math.exp(min(x[0], _LARGEST_EXPONENT)), math.inf
    if x[1] < _LARGEST_EXPONENT:
        high = math.exp(x[1])
    return low or ABOVE_ZERO, high or ABOVE_ZERO


def _log(x: Interval) -> Interval:
    if x[0] <= 0:
        raise ArithmeticError("the argument may leave the domain")
    if x[0] == ABOVE_ZERO:  # which stands for any positive number, however small
        return -math.inf, math.log(x[1])
    return math.log(x[0]), math.log(x[1])


def _power(x: Interval, y: Interval) -> Interval:
    """For a positive base only."""
    return _exp(_multiply(y, _log(x)))


def _rising(
    function: Callable[[float], float], domain: Interval = _ANYTHING
) -> Callable[[Interval], Interval]:
    """The interval form of a rising function that is zero at zero, and so keeps a strict sign."""

    def at(x: float) -> float:
        if abs(x) == ABOVE_ZERO:
            return x
        if x in domain and math.isfinite(x):  # at an end of its domain, the function has a pole
            return math.copysign(math.inf, x)
        try:
            return function(x)
        except OverflowError:
            return math.copysign(math.inf, x)

    def over(x: Interval) -> Interval:
        if x[0] < domain[0] or x[1] > domain[1]:
            raise ArithmeticError("the argument may leave the domain")
        return min(at(x[0]), _LARGEST), max(at(x[1]), -_LARGEST)

    return over


def _cosh(x: Interval) -> Interval:
    """As √(1 + sinh²), which rises with the size of its argument."""
    low, high = _rising(math.sinh)(_abs(x))
    return math.hypot(1, low), math.hypot(1, high)


def _log_to_base(base: float) -> Callable[[Interval], Interval]:
    """The interval form of the logarithm to this base."""
    return lambda x: _divide(_log(x), _log((base, base)))


INTERVALS: Arithmetic = {
    "number": lambda value: (value, value),
    "spread": lambda value, effort: value,
    "add": _add,
    "subtract": lambda x, y: _add(x, _negative(y)),
    "multiply": _multiply,
    "divide": _divide,
    "power": _power,
    "square": lambda x: _multiply(_abs(x), _abs(x)),
    "sqrt": lambda x: _power(x, (0.5, 0.5)),
    "exp": _exp,
    "log": _log,
    "abs": _abs,
    "expm1": _rising(math.expm1),
    "log1p": _rising(math.log1p, (-1.0, math.inf)),
    "log2": _log_to_base(2),
    "log10": _log_to_base(10),
    "cbrt": _rising(math.cbrt),
    "sinh": _rising(math.sinh),
    "cosh": _cosh,
    "tanh": _rising(math.tanh),
    "asinh": _rising(math.asinh),
    "atanh": _rising(math.atanh, (-1.0, 1.0)),
    "atan": _rising(math.atan),
}
