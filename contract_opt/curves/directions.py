"""Which way a parameter moves a sensor, proved by interval arithmetic for every effort and contract.

A direction is +1 if raising the parameter's size makes things worse, −1 if better, 0 if it changes nothing,
and NaN if the proof failed.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import sympy

from contract_opt.curves.family import Family
from contract_opt.curves.intervals import INTERVALS, Interval
from contract_opt.curves.kernel import Kernel
from contract_opt.curves.language import EFFORT
from contract_opt.curves.rearranging import MOST_OPERATIONS, can_be_multiplied_out

_MOST_OPERATIONS = 2 * MOST_OPERATIONS  # an effect is a further derivative, and so is longer


def directions(
    family: Family, name: str, ranges: Mapping[str, Interval], efforts: Interval
) -> tuple[float, float]:
    """Of the noise that a sensor chooses, and of what it needs to take part."""
    cost, noise, price = (_sign(forms, ranges, efforts) for forms in _effects(family, name))
    return _agreed(noise, price), _agreed(noise, cost)


@lru_cache(maxsize=256)
def _effects(family: Family, name: str) -> list[list[Kernel]]:
    """The effect on cost and on noise at a given effort, and on the price of accuracy at a given noise."""
    parameter = sympy.Symbol(name)
    cost, noise, log_price = (
        parameter * expression.diff(parameter) for expression in (family.cost, family.noise, family.log_price)
    )
    if family.noise.has(EFFORT):  # effort must rise by this much to keep the noise where it was
        log_price += family.growth * noise / family.noise_fall
    return [[Kernel(form) for form in _forms(effect)] for effect in (cost, noise, log_price)]


def _forms(expression: sympy.Expr) -> list[sympy.Expr]:
    """As it is, and over one denominator, where terms of opposite sign can cancel."""
    if not can_be_multiplied_out(expression, _MOST_OPERATIONS):
        return [expression]
    over, under = sympy.fraction(sympy.together(expression))
    return [expression, sympy.factor_terms(sympy.expand_mul(sympy.expand_multinomial(over))) / under]


def _sign(forms: Sequence[Kernel], ranges: Mapping[str, Interval], efforts: Interval) -> float:
    """The direction that any of an effect's equal forms proves."""
    for form in forms:
        try:
            [(low, high)] = form.bind(ranges, INTERVALS)(efforts)
        except ArithmeticError:
            continue
        if low >= 0 or high <= 0:
            return float(high > 0) - float(low < 0)
    return np.nan


def _agreed(first: float, second: float) -> float:
    """The direction of two effects together, which is NaN if they are opposed or either is unproved."""
    if first * second >= 0:
        return float(np.sign(first + second))
    return np.nan
