"""One form of a formula in CVXPY's atoms, each used only where its domain holds every effort."""

from functools import lru_cache

import cvxpy as cp
import numpy as np
import sympy

from contract_opt.arrays import TINY, Floats, first_where
from contract_opt.curves.curves import Curves
from contract_opt.curves.kernel import Kernel
from contract_opt.curves.language import EFFORT

_EFFORT_ROUNDING = 1e-12  # a value counts as zero if this relative change in the effort would make it so
_MAX_EXACT_POWER = 256  # CVXPY rounds an exponent to a fraction whose terms are at most 1,024
_POWERS_OF_ANY_BASE = (2, 4, 8)  # CVXPY's other powers hold their base at zero or more
_SIMPLE_DENOMINATOR = 4  # powers in quarters need only a few second-order cones

_kernel = lru_cache(maxsize=512)(Kernel)


class NotDCP(Exception):
    """The form has no equal among CVXPY's atoms."""


class Unlike(Exception):
    """The sensors need different atoms. Those with the same number in `kinds` are alike so far."""

    def __init__(self, kinds: Floats) -> None:
        self.kinds = kinds


def common(numbers: Floats) -> float:
    """The number that all the sensors share. Raises Unlike if there is none."""
    if (numbers != numbers[0]).any():
        raise Unlike(numbers)
    return float(numbers[0])


class Translator:
    """Turns SymPy expressions into CVXPY's, each atom scaled to one at any `typical` efforts."""

    def __init__(self, curves: Curves, effort: cp.Expression, typical: Floats) -> None:
        self._curves, self._effort, self._typical = curves, effort, typical

    def __call__(self, expression: sympy.Expr) -> cp.Expression:
        """The expression for each sensor. Raises NotDCP, or Unlike if the sensors must be taken apart."""
        if expression == EFFORT:
            return self._effort
        if not expression.has(EFFORT):
            return cp.Constant(self._constant(expression))
        if expression.is_Add:
            first, *rest = map(self, expression.args)
            return sum(rest, first)
        if expression.is_Mul:
            return self._product(expression)
        if isinstance(expression, sympy.log):
            return self._logarithm(expression.args[0])
        if not (expression.is_Pow or isinstance(expression, sympy.exp)):
            raise NotDCP
        base, exponent = expression.as_base_exp()
        if not base.has(EFFORT):
            return self._exponential(exponent * sympy.log(base), self._size(expression))
        if exponent.has(EFFORT):
            raise NotDCP
        return self._power(base, common(self._constant(exponent)))

    def _product(self, product: sympy.Expr) -> cp.Expression:
        """A constant times one function of the effort. The rules allow no product of two."""
        fixed, varying = product.as_independent(EFFORT, as_Add=False)
        factors = self._constant(fixed)
        if varying != EFFORT and common(np.sign(factors)) == 0:
            return cp.Constant(factors)  # times zero, an atom would still impose its domain
        if varying.is_Mul:
            varying = sympy.powsimp(varying, combine="exp")
        if varying.is_Mul:
            raise NotDCP
        return cp.multiply(factors, self(varying))

    def _exponential(self, argument: sympy.Expr, size: Floats) -> cp.Expression:
        """exp(x), as size·exp(x − log size)."""
        return cp.multiply(size, cp.exp(self(argument) - np.log(size)))

    def _logarithm(self, argument: sympy.Expr) -> cp.Expression:
        """log(x), as log(x/size) + log(size), if x is never negative."""
        inner, size = self(argument), self._size(argument)
        if self._sign(argument, inner) != 1:
            raise NotDCP
        return cp.log(cp.multiply(1 / size, inner)) + np.log(size)

    def _power(self, base: sympy.Expr, power: float) -> cp.Expression:
        """CVXPY's power holds its base at zero or more, so it is given the base's magnitude."""
        if power == 0:
            return cp.Constant(np.ones(self._curves.n))
        inner = self(base)
        if power == 1:
            return inner
        if power in _POWERS_OF_ANY_BASE and inner.is_affine():
            return self._power_of_magnitude(inner, power, self._size(base))
        sign = self._sign(base, inner)
        if sign == 0 and power % 2 == 0 and power > 0:
            return self._power_of_magnitude(cp.abs(inner), power, self._size(base))
        if sign == 0 or (sign < 0 and not power.is_integer()):
            raise NotDCP
        magnitude = sign * inner
        if power > 1 and not (magnitude.is_affine() or magnitude.is_nonneg()):
            magnitude = cp.pos(magnitude)  # no change in value, but it tells CVXPY that the power rises
        return sign**power * self._power_of_magnitude(magnitude, power, self._size(base))

    def _power_of_magnitude(self, magnitude: cp.Expression, power: float, size: Floats) -> cp.Expression:
        """x^p, as size^p·(x/size)^p."""
        # Second-order cones are exact for simple fractions, and Clarabel solves them more surely.
        simple = (_SIMPLE_DENOMINATOR * power).is_integer() and abs(power) < _MAX_EXACT_POWER
        return cp.multiply(size**power, cp.power(cp.multiply(1 / size, magnitude), power, approx=simple))

    def _sign(self, expression: sympy.Expr, translated: cp.Expression) -> float:
        """1 if it is never negative at any effort allowed, −1 if never positive, and otherwise 0."""
        if translated.is_nonneg():
            return 1
        if not (translated.is_convex() or translated.is_concave()):
            raise NotDCP
        function = _kernel(expression, expression.diff(EFFORT)).bind(self._curves.parameters)
        # A convex or concave function has its extremes at the ends, or where its slope changes sign.
        efforts = [np.zeros(self._curves.n), self._curves.top]
        if not translated.is_affine():
            least = np.minimum(TINY, self._curves.top)
            trend = np.sign(function(least)[1])
            efforts.append(first_where(lambda at: function(at)[1] * trend <= 0, least, self._curves.top))
        values, slopes = function(np.array(efforts))
        rounding = np.nan_to_num(_EFFORT_ROUNDING * np.abs(slopes * efforts), posinf=0.0)
        never_negative, never_positive = (values >= -rounding).all(axis=0), (values <= rounding).all(axis=0)
        return common(np.select([never_negative, never_positive], [1.0, -1.0], 0.0))

    def _constant(self, expression: sympy.Expr) -> Floats:
        """Each sensor's value of an expression that is free of the effort. It must be finite."""
        numbers = self._numbers(expression, np.ones(self._curves.n))
        if not common(np.isfinite(numbers).astype(float)):
            raise NotDCP
        return numbers

    def _numbers(self, expression: sympy.Expr, effort: Floats) -> Floats:
        """Each sensor's value of an expression at an effort."""
        return _kernel(expression).bind(self._curves.parameters)(effort)[0]

    def _size(self, expression: sympy.Expr) -> Floats:
        """The magnitude at the typical efforts, or 1 where that is zero, infinite or unknown."""
        size = np.abs(self._numbers(expression, self._typical))
        return np.where((size > 0) & (size < np.inf), size, 1.0)
