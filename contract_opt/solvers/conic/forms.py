"""Equal forms of a formula, of which one may suit CVXPY's convexity rules (DCP)."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import sympy

from contract_opt.curves.functions import Cbrt, Expm1, Log1p, Log2, Log10
from contract_opt.curves.language import EFFORT

# Partial fractions factorise polynomials, which can take SymPy minutes on anything larger than this.
_MOST_OPERATIONS, _HIGHEST_DEGREE = 40, 8

_IN_EXP_AND_LOG = {
    Log1p: lambda x: sympy.log(1 + x),
    Expm1: lambda x: sympy.exp(x) - 1,
    Log2: lambda x: sympy.log(x) / sympy.log(2),
    Log10: lambda x: sympy.log(x) / sympy.log(10),
    Cbrt: sympy.cbrt,  # equal for a base of zero or more, and the translation refuses any other
    sympy.cosh: lambda x: (sympy.exp(x) + sympy.exp(-x)) / 2,
}


def forms(expression: sympy.Expr) -> Iterator[sympy.Expr]:
    """The formula as written, and then rearranged: a/(1 + a) is DCP only as 1 − 1/(1 + a)."""
    expression = _elementary(expression)
    yield expression
    if _is_small(expression):
        yield from _rearranged(expression)


@lru_cache(maxsize=128)
def _elementary(expression: sympy.Expr) -> sympy.Expr:
    """With functions of the effort in the terms that CVXPY has atoms for."""
    return expression.replace(
        lambda part: part.func in _IN_EXP_AND_LOG and part.has(EFFORT),
        lambda part: _IN_EXP_AND_LOG[part.func](*part.args),
    )


def _is_small(expression: sympy.Expr) -> bool:
    """Whether SymPy can be trusted to rearrange it quickly."""
    degrees = [abs(power.exp) for power in expression.atoms(sympy.Pow) if power.exp.is_Integer]
    return bool(
        sympy.count_ops(expression) <= _MOST_OPERATIONS and max(degrees, default=0) <= _HIGHEST_DEGREE
    )


@lru_cache(maxsize=128)
def _rearranged(expression: sympy.Expr) -> list[sympy.Expr]:
    """Multiplied out; in partial fractions, with and without squares completed; and as one fraction."""
    found = [sympy.powsimp(sympy.expand_mul(expression), combine="exp")]
    if expression.is_rational_function(EFFORT):
        # Partial fractions need exact coefficients.
        decimals = {number: sympy.Rational(repr(float(number))) for number in expression.atoms(sympy.Float)}
        with suppress(sympy.PolynomialError, NotImplementedError):
            fractions = sympy.apart(expression.xreplace(decimals), EFFORT)
            found += [fractions, _with_squares_completed(fractions)]
    return list(dict.fromkeys([*found, sympy.factor_terms(sympy.together(expression))]))


def _with_squares_completed(fractions: sympy.Expr) -> sympy.Expr:
    """p/x² + q/x as p·(1/x + q/2p)² − q²/4p, which can be DCP though q/x is concave."""
    terms: dict[sympy.Expr, sympy.Expr] = {}
    for term in sympy.Add.make_args(fractions):
        factor, varying = term.as_independent(EFFORT, as_Add=False)
        terms[varying] = terms.get(varying, 0) + factor
    squares = []
    for square in [term for term in terms if term.is_Pow and term.exp == -2]:
        if 1 / square.base in terms:
            p, q = terms.pop(square), terms.pop(1 / square.base)
            squares.append(p * (1 / square.base + q / (2 * p)) ** 2 - q**2 / (4 * p))
    return sympy.Add(*squares, *(factor * varying for varying, factor in terms.items()))
