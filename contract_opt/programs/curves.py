"""The sensors' formulas as Pyomo expressions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from contract_opt.curves.kernel import NUMPY, Arithmetic
from contract_opt.curves.population import Population


def _either(name: str, in_pyomo: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """NumPy's function on numbers, and Pyomo's on arrays of expressions."""
    symbolic = np.frompyfunc(in_pyomo, 1, 1)
    return lambda x: symbolic(x) if np.asarray(x).dtype == object else NUMPY[name](x)


def _expm1(x: Any) -> Any:
    """exp(x) − 1, in a form that keeps its digits near zero."""
    return pyo.tanh(x / 2) * (pyo.exp(x) + 1)


def _log1p(x: Any) -> Any:
    """log(1 + x), in a form that keeps its digits near zero."""
    return pyo.asinh((x + x / (1 + x)) / 2)


def _cbrt(x: Any) -> Any:
    """A fractional power takes no negative base, and the form that does has no value at zero."""
    least, _ = compute_bounds_on_expr(x)
    return x ** (1 / 3) if least is not None and least >= 0 else x * (x**2) ** (-1 / 3)


# Only Pyomo's own functions are used, so that a model can go to any solver.
_SHARED = ("exp", "log", "log10", "sqrt", "sinh", "cosh", "tanh", "asinh", "atanh", "atan")
_FUNCTIONS = {
    **{name: getattr(pyo, name) for name in _SHARED},
    "expm1": _expm1,
    "log1p": _log1p,
    "log2": lambda x: pyo.log(x) / math.log(2),
    "cbrt": _cbrt,
}
_PYOMO: Arithmetic = {
    **NUMPY,
    **{name: _either(name, function) for name, function in _FUNCTIONS.items()},
    "square": lambda x: np.power(x, 2),
}


def expressions(population: Population, effort: Any, *names: str, levels: Any = None) -> list[dict[Any, Any]]:
    """Some of the family's expressions in an indexed effort, each as a dict by sensor.

    Those of sensors with levels come from the program's `levels`, and are NaN without it.
    """
    efforts = np.fromiter(effort.values(), dtype=object, count=population.n)
    table = np.empty((len(names), population.n), dtype=object)
    for rows, curves in population.groups:
        if curves.levels is None:
            outputs = curves.family.kernel(*names).bind(curves.parameters, _PYOMO)(efforts[rows])
        else:
            outputs = [levels.expressions(curves, name) if levels else np.nan for name in names]
        for row, output in zip(table, outputs, strict=True):
            row[rows] = output
    _fill_in_constants(table, population, names)
    return [dict(zip(effort, row, strict=True)) for row in table]


def _fill_in_constants(table: Any, population: Population, names: tuple[str, ...]) -> None:
    """A sensor who can make no effort gets numbers, since its formula may be 0/0, as s/a is at s = 0."""
    held = np.flatnonzero(population.max_effort == 0)
    if not len(held):
        return
    curves = population.take(held)
    for row, name in zip(table, names, strict=True):
        row[held] = curves.value(name, np.zeros(len(held))).tolist()
