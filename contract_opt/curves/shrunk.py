"""Curves as a sensor sees them when its report is shrunk toward a prior before it is scored.

The best forecast from a report of noise η, under a prior of variance S, has the error h = Sη/(S + η). So a
prior adds 1/S to a sensor's precision, and everything here is written in precision, where it stays finite
even if the noise does not.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from contract_opt.curves.curves import Curves
from contract_opt.curves.family import Family
from contract_opt.curves.kernel import LogAbs
from contract_opt.curves.language import EFFORT
from contract_opt.curves.levels import LevelCurves
from contract_opt.curves.rearranging import can_be_multiplied_out

PRIOR_PRECISION = "(prior precision)"  # a parameter that no formula can spell


def shrunk_noise(noise: Any, prior_variance: float) -> Any:
    """h(η) = Sη/(S + η). It is S for infinite noise: that report is a guess."""
    return 1 / (1 / noise + 1 / prior_variance)


def shrunk(curves: Curves, prior_variance: float) -> Curves:
    """The same sensors and costs, with h(η) for their noise."""

    def work() -> Curves:
        if isinstance(curves, LevelCurves):
            return LevelCurves(curves.levels, curves.cost, shrunk_noise(curves.noise, prior_variance))
        parameters = {**curves.parameters, PRIOR_PRECISION: np.float64(1 / prior_variance)}
        return Curves(_shrunk_family(curves.family), parameters, curves.max_effort, curves.n)

    return curves.once("shrunk", work, prior_variance)


def elasticity_rises(curves: Curves) -> bool:
    """Whether the price of accuracy provably rises, by ever more for each 1% of noise that is removed.

    False means only that the proof failed.
    """

    def prove() -> bool:
        if curves.whole is not None and elasticity_rises(curves.whole):
            return True
        if not curves.price_rises():
            return False
        in_precision = curves
        if not isinstance(curves.family, ShrunkFamily):
            in_precision = shrunk(curves.take(slice(None)), np.inf)
        forms = "elasticity_slope", "elasticity_slope_as_fraction"
        return any(in_precision.span(form)[0] >= 0 for form in forms)

    return curves.once("elasticity rises", prove)


class ShrunkFamily(Family):
    """The algebra of a family whose precision is raised by that of a prior."""

    def __init__(self, raw: Family) -> None:
        super().__init__(*raw.formulas, raw.scaled)
        self._raw = raw
        self._own_precision = _cancelled(raw.precision)
        self._precision = self._own_precision + sympy.Symbol(PRIOR_PRECISION)
        self.noise = 1 / self._precision

    def __reduce__(self) -> tuple[Any, ...]:
        return _shrunk_family, (self._raw,)

    @cached_property
    def precision_slope(self) -> sympy.Expr:
        """The prior adds a constant, so this is the raw curve's."""
        return _cancelled(self._own_precision.diff(EFFORT))

    @cached_property
    def noise_slope(self) -> sympy.Expr:
        """h′, from the slope of the precision."""
        return -self.precision_slope / self._precision**2

    @cached_property
    def weighted_price(self) -> sympy.Expr:
        """The price of a unit of precision, which the prior does not change."""
        if not self.noise.has(EFFORT):
            return self._raw.price
        return sympy.powsimp(self.cost_slope / self.precision_slope, combine="exp")

    @cached_property
    def price(self) -> sympy.Expr:
        """The price of removing a unit of h."""
        return self.weighted_price * self._precision**2

    @cached_property
    def log_price(self) -> sympy.Expr:
        """The log of that price, factor by factor."""
        return self.weighted_log_price + 2 * LogAbs(self._precision)

    @cached_property
    def growth(self) -> sympy.Expr:
        """The slope of that log."""
        return self.weighted_growth + 2 * self.precision_slope / self._precision

    @cached_property
    def root_growth(self) -> sympy.Expr:
        """The same for the price of 1/√h."""
        return self.weighted_growth + self.precision_slope / self._precision / 2

    @cached_property
    def elasticity_slope(self) -> sympy.Expr:
        """The slope in effort of −d log(price)/d log(h), which is 2 + precision·growth_per_precision."""
        growth_per_precision = _cancelled(self.weighted_growth / self.precision_slope)
        its_slope = _cancelled(growth_per_precision.diff(EFFORT))
        return self.precision_slope * growth_per_precision + self._precision * its_slope

    @cached_property
    def elasticity_slope_as_fraction(self) -> sympy.Expr:
        """Over one denominator, where terms of opposite sign can cancel."""
        return _cancelled(self.elasticity_slope)


@lru_cache(maxsize=256)
def _shrunk_family(raw: Family) -> ShrunkFamily:
    """One for each raw family, so that its kernels are compiled once."""
    return ShrunkFamily(raw)


def _cancelled(expression: sympy.Expr) -> sympy.Expr:
    """As one fraction without common factors, so that it shows its sign and has a value at zero effort."""
    if not can_be_multiplied_out(expression):
        return expression
    numerator, denominator = sympy.fraction(sympy.together(expression))
    expanded = sympy.factor_terms(sympy.expand_mul(numerator)) / denominator
    shortest = min(sympy.factor_terms(numerator) / denominator, expanded, key=sympy.count_ops)
    return sympy.powsimp(shortest, combine="exp")
