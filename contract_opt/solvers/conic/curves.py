"""The sensors' formulas as CVXPY expressions, in a form that its convexity rules (DCP) accept."""

from collections.abc import Iterator
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import sympy

from contract_opt.arrays import Floats, Indices, quiet
from contract_opt.curves.curves import Curves
from contract_opt.curves.language import EFFORT
from contract_opt.errors import NotApplicableError, quoted
from contract_opt.solvers.conic.atoms import NotDCP, Translator, Unlike, common
from contract_opt.solvers.conic.forms import forms


class _Term(NamedTuple):
    """One of a family's expressions, as the program needs it."""

    role: str  # of the formula that it comes from
    sign: int  # that should make it convex
    demand: str  # that, in words


_TERMS = {
    "cost": _Term("cost", 1, "cost is convex"),
    "noise": _Term("noise", 1, "noise is convex"),
    "precision": _Term("noise", -1, "1/noise is concave"),
}


@quiet
def convex_terms(curves: Curves, name: str, effort: cp.Expression, typical: Floats | None) -> cp.Expression:
    """The cost, the noise or minus the precision of each sensor of a group.

    Parameters
    ----------
    curves
        Sensors that share formulas.
    name
        "cost", "noise" or "precision".
    effort
        The sensors' efforts, which the caller must hold between zero and their limits.
    typical
        Efforts at which each atom is scaled to one, or None for no scaling.

    Returns
    -------
    cvxpy.Expression
        A convex expression that equals the formula at every effort allowed.

    Raises
    ------
    NotApplicableError
        If no form of the formula is DCP over the sensors' efforts.
    """
    role, sign, demand = _TERMS[name]
    if typical is None:
        typical = np.full(curves.n, np.nan)  # at which no atom has a size
    try:
        parts = list(_parts(sign * getattr(curves.family, name), curves, effort, typical))
    except NotDCP:
        formula = curves.family.formulas[role == "noise"]
        raise NotApplicableError(
            f"cvxpy cannot show by its DCP rules that {demand}, for {role} = "
            f'{quoted(formula.text)}. Use solver="dual".'
        ) from None
    return in_order(parts)


def in_order(parts: list[tuple[Indices, cp.Expression]]) -> cp.Expression:
    """One vector, from parts that each hold some of its rows."""
    if len(parts) == 1:
        return parts[0][1]
    rows, vectors = zip(*parts, strict=True)
    return cp.hstack(vectors)[np.argsort(np.concatenate(rows))]


def _parts(
    expression: sympy.Expr, curves: Curves, effort: cp.Expression, typical: Floats
) -> Iterator[tuple[Indices, cp.Expression]]:
    """One for each set of sensors that can share atoms: their exponents and their signs are alike."""
    try:
        yield np.arange(curves.n), _of_alike(expression, curves, effort, typical)
    except Unlike as unlike:
        for kind in np.unique(unlike.kinds):
            rows = np.flatnonzero(unlike.kinds == kind)
            for within, vector in _parts(expression, curves.take(rows), effort[rows], typical[rows]):
                yield rows[within], vector


def _of_alike(
    expression: sympy.Expr, curves: Curves, effort: cp.Expression, typical: Floats
) -> cp.Expression:
    """The first form of the expression that CVXPY can see to be convex."""
    translated = Translator(curves, effort, typical)
    for form in forms(_without_zeros(expression, curves)):
        try:
            vector = cp.Constant(np.zeros(curves.n)) + translated(form)
        except NotDCP:
            continue
        if vector.is_convex():
            return vector
    raise NotDCP


def _without_zeros(expression: sympy.Expr, curves: Curves) -> sympy.Expr:
    """The simpler formula that is left where parameters are zero. A rearrangement might divide by them."""
    zeros = {}
    for symbol in sorted(expression.free_symbols - {EFFORT}, key=str):
        if common(np.full(curves.n, curves.parameters[symbol.name] == 0, dtype=float)):
            zeros[symbol] = sympy.S.Zero
    simpler = expression.xreplace(zeros)
    return expression if simpler.has(sympy.nan, sympy.zoo) else simpler
