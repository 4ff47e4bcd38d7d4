"""What follows by algebra from one pair of cost and noise formulas.

The *price* of accuracy at an effort is C'/(-η'): the money that one more unit of variance costs
to remove. With optimal weights the planner buys precision 1/η instead, at the price C'η²/(-η').
Where the price rises with effort, cost is convex in what is bought, and a first-order condition
is a global one. The *growth* of a price is the slope of its log, so the price rises where that is positive.
"""

from functools import cached_property, lru_cache
from typing import Any

import sympy

from contract_opt.curves.formula import Formula
from contract_opt.curves.kernel import Kernel, LogAbs
from contract_opt.curves.language import EFFORT
from contract_opt.curves.rearranging import MOST_OPERATIONS, can_be_multiplied_out

ALPHA = "(alpha)"  # no formula can spell this, so `alpha` stays free as a parameter's name
RISK = "(risk aversion)"  # in no formula, but carried with the parameters
SCALE = "(scale)"  # a factor on the noise


class Family:
    """Expressions in the effort a, each derived when it is first needed. C is cost in money, and η noise."""

    def __init__(self, cost: Formula, noise: Formula, scaled: bool = False) -> None:
        self.formulas, self.scaled = (cost, noise), scaled
        self.cost = cost.expression / sympy.Symbol(ALPHA)
        self.noise = noise.expression
        if scaled:
            self.noise *= sympy.Symbol(SCALE)
        self._kernels: dict[tuple[str, ...], Kernel] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return family, (*self.formulas, self.scaled)

    def kernel(self, *names: str) -> Kernel:
        """The kernel of some of this class's expressions, by name."""
        if names not in self._kernels:
            self._kernels[names] = Kernel(*(getattr(self, name) for name in names))
        return self._kernels[names]

    @cached_property
    def cost_slope(self) -> sympy.Expr:
        """C′."""
        return _slope(self.cost)

    @cached_property
    def noise_slope(self) -> sympy.Expr:
        """η′."""
        return _slope(self.noise)

    @cached_property
    def cost_curvature(self) -> sympy.Expr:
        """C″."""
        return _slope(self.cost_slope)

    @cached_property
    def noise_curvature(self) -> sympy.Expr:
        """η″."""
        return _slope(self.noise_slope)

    @cached_property
    def noise_fall(self) -> sympy.Expr:
        """−η′, which is positive for a proper curve."""
        return -self.noise_slope

    @cached_property
    def precision(self) -> sympy.Expr:
        """1/η."""
        return 1 / _tidied(self.noise)

    @cached_property
    def precision_slope(self) -> sympy.Expr:
        """−η′/η²."""
        return self.noise_fall / self.noise**2

    @cached_property
    def price(self) -> sympy.Expr:
        """C′/(−η′)."""
        if not self.noise.has(EFFORT):  # effort is then held at zero, where any price will do
            return 1 + EFFORT
        return sympy.powsimp(self.cost_slope / self.noise_fall, combine="exp")

    @cached_property
    def inverse_price(self) -> sympy.Expr:
        """−η′/C′: the variance that one more unit of money removes."""
        return 1 / self.price

    @cached_property
    def log_price(self) -> sympy.Expr:
        """The log of the price, in a form that does not overflow."""
        return _logarithm(self.price)

    @cached_property
    def growth(self) -> sympy.Expr:
        """The slope of the log of the price."""
        return _growth(self.price)

    @cached_property
    def growth_as_fraction(self) -> sympy.Expr:
        """The same over one denominator, which may prove its sign where the sum does not."""
        return _as_fraction(self.growth)

    @cached_property
    def weighted_price(self) -> sympy.Expr:
        """C′η²/(−η′): the price of a unit of precision."""
        return sympy.powsimp(self.price * _tidied(self.noise) ** 2, combine="exp")

    @cached_property
    def weighted_inverse_price(self) -> sympy.Expr:
        """The precision that one more unit of money adds."""
        return 1 / self.weighted_price

    @cached_property
    def weighted_log_price(self) -> sympy.Expr:
        """The log of the price of precision."""
        return _logarithm(self.weighted_price)

    @cached_property
    def weighted_growth(self) -> sympy.Expr:
        """The slope of that log."""
        return _growth(self.weighted_price)

    @cached_property
    def weighted_growth_as_fraction(self) -> sympy.Expr:
        """The same over one denominator, which may prove its sign where the sum does not."""
        return _as_fraction(self.weighted_growth)

    @cached_property
    def root_growth(self) -> sympy.Expr:
        """Of the price of 1/√η, which is 2·price·η^(3/2)."""
        return self.growth + sympy.Rational(3, 2) * _growth(_tidied(self.noise))

    @cached_property
    def root_growth_as_fraction(self) -> sympy.Expr:
        """The same over one denominator, which may prove its sign where the sum does not."""
        return _as_fraction(self.root_growth)


@lru_cache(maxsize=256)
def family(cost: Formula, noise: Formula, scaled: bool = False) -> Family:
    """One for each pair of formulas, so that its algebra is done and its kernels are compiled once."""
    return Family(cost, noise, scaled)


def _slope(expression: sympy.Expr) -> sympy.Expr:
    """The derivative in the effort."""
    return _tidied(expression.diff(EFFORT))


def _tidied(expression: sympy.Expr) -> sympy.Expr:
    """As much of a product as possible: factors show their signs and do not cancel in floats."""
    if sympy.count_ops(expression) > MOST_OPERATIONS:
        return expression
    factored = sympy.factor_terms(expression)
    shortest = min(factored, sympy.factor_terms(sympy.together(factored)), key=sympy.count_ops)
    return sympy.powsimp(shortest, combine="exp")


def _logarithm(product: sympy.Expr) -> sympy.Expr:
    """log of a product, with exponentials and powers taken out so that they cannot overflow."""
    terms, rest = [], []
    for factor in sympy.Mul.make_args(product):
        base, exponent = factor.as_base_exp()
        if exponent.is_Integer or not factor.has(EFFORT):
            rest.append(factor)
        elif base is sympy.E:
            terms.append(exponent)
        else:
            terms.append(exponent * LogAbs(base))
    return sympy.Add(*terms, LogAbs(sympy.Mul(*rest)))


def _growth(product: sympy.Expr) -> sympy.Expr:
    """The slope of the log of a product, factor by factor."""
    terms = []
    for factor in sympy.Mul.make_args(product):
        base, exponent = factor.as_base_exp()
        if exponent.has(EFFORT):
            terms.append((exponent * sympy.log(base)).diff(EFFORT))
        elif base.has(EFFORT):
            terms.append(exponent * base.diff(EFFORT) / base)
    return sympy.Add(*terms)


def _as_fraction(expression: sympy.Expr) -> sympy.Expr:
    """Over one denominator, where terms of opposite sign can cancel."""
    if not can_be_multiplied_out(expression):
        return expression
    over, under = sympy.fraction(sympy.together(expression))
    return sympy.factor_terms(sympy.expand_mul(over)) / under
