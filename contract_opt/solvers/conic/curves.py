"""The sensors' formulas as CVXPY expressions, in a form that its convexity rules (DCP) accept."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
import sympy

from contract_opt.arrays import Floats
from contract_opt.curves.curves import Curves
from contract_opt.curves.kernel import Kernel
from contract_opt.curves.language import EFFORT
from contract_opt.errors import NotApplicableError, quoted


class _NotDCP(Exception):
    pass


def convex_sum(curves: Curves, name: str, effort: cp.Expression, typical: Floats | None) -> cp.Expression:
    """Σ cost, Σ noise or −Σ precision over a group. Each atom is scaled to one at `typical` efforts."""
    total = (
        sympy.S.NegativeOne * curves.family.precision if name == "precision" else getattr(curves.family, name)
    )
    for form in _forms(total):
        try:
            parts = [
                cp.sum(
                    _Translator(curves.take(rows), effort[rows], None if typical is None else typical[rows])(
                        form
                    )
                )
                for rows in _alike_exponents(curves, form)
            ]
        except _NotDCP:
            continue
        if all(part.is_convex() for part in parts):
            return cp.sum(cp.hstack(parts))
    role, formula = ("cost", 0) if name == "cost" else ("noise", 1)
    needed = "1/noise is concave" if name == "precision" else f"{role} is convex"
    raise NotApplicableError(
        f"cvxpy cannot show by its DCP rules that {needed}, for {role} = "
        f'{quoted(curves.family.formulas[formula].text)}. Use solver="dual".'
    )


def _forms(expression: sympy.Expr) -> Iterator[sympy.Expr]:
    """The formula as written, and then rearranged: a/(1 + a) is DCP only as 1 − 1/(1 + a)."""
    yield expression
    if sympy.count_ops(expression) <= 40 and all(abs(n) <= 8 for n in _whole_exponents(expression)):
        yield from _rearranged(expression)


def _whole_exponents(expression: sympy.Expr) -> list[sympy.Expr]:
    return [power.exp for power in expression.atoms(sympy.Pow) if power.exp.is_Integer]


@lru_cache(maxsize=128)
def _rearranged(expression: sympy.Expr) -> list[sympy.Expr]:
    forms = [sympy.powsimp(sympy.expand_mul(expression), combine="exp")]
    if expression.is_rational_function(EFFORT):
        forms.append(sympy.apart(sympy.nsimplify(expression, rational=True), EFFORT))
    return [*forms, sympy.factor_terms(sympy.together(expression))]


def _alike_exponents(curves: Curves, form: sympy.Expr) -> list[Any]:
    """CVXPY's power takes one exponent, so sensors are split by theirs."""
    exponents = [power.exp for power in form.atoms(sympy.Pow) if power.base.has(EFFORT)]
    columns = [curves.parameters[s.name] for e in exponents for s in e.free_symbols - {EFFORT}]
    if not any(np.ndim(column) for column in columns):
        return [slice(0, curves.n)]
    kind = np.unique(np.column_stack(np.broadcast_arrays(*columns)), axis=0, return_inverse=True)[1].ravel()
    return np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1])


_kernel = lru_cache(maxsize=512)(Kernel)


class _Translator:
    def __init__(self, curves: Curves, effort: cp.Expression, typical: Floats | None) -> None:
        self._curves, self._effort, self._typical = curves, effort, typical

    def __call__(self, expression: sympy.Expr) -> cp.Expression:
        if expression == EFFORT:
            return self._effort
        if not expression.has(EFFORT):
            return cp.Constant(self._numbers(expression))
        if expression.is_Add:
            first, *rest = map(self, expression.args)
            return sum(rest, first)
        if expression.is_Mul:
            fixed, varying = expression.as_independent(EFFORT, as_Add=False)
            varying = sympy.powsimp(varying, combine="exp") if varying.is_Mul else varying
            if varying.is_Mul:
                raise _NotDCP
            return cp.multiply(self._numbers(fixed), self(varying))
        if isinstance(expression, sympy.log):
            size = self._size(expression.args[0])
            return cp.log(cp.multiply(1 / size, self(expression.args[0]))) + np.log(size)
        base, exponent = expression.as_base_exp()
        if not base.has(EFFORT):
            size = self._size(expression)
            return cp.multiply(size, cp.exp(self(exponent * sympy.log(base)) - np.log(size)))
        if exponent.has(EFFORT):
            raise _NotDCP
        power, size = float(self._numbers(exponent)[0]), self._size(base)
        scaled = cp.multiply(1 / size, self(base))
        # Second-order cones are exact for simple fractions, and Clarabel solves them more surely.
        return cp.multiply(size**power, cp.power(scaled, power, approx=(4 * power).is_integer()))

    def _numbers(self, expression: sympy.Expr) -> Floats:
        at = np.ones(self._curves.n) if self._typical is None else self._typical
        [numbers] = _kernel(expression).bind(self._curves.parameters)(at)
        if not expression.has(EFFORT) and not np.isfinite(numbers).all():
            raise _NotDCP
        return numbers

    def _size(self, expression: sympy.Expr) -> Floats:
        size = np.ones(self._curves.n) if self._typical is None else np.abs(self._numbers(expression))
        return np.where((size > 0) & (size < np.inf), size, 1.0)
