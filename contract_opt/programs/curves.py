"""The sensors' formulas as Pyomo expressions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.curves.kernel import NUMPY, Arithmetic
from contract_opt.curves.population import Population


def _either(name: str) -> Callable[[Any], Any]:
    """NumPy's function on numbers, and Pyomo's on arrays of expressions."""
    symbolic = np.frompyfunc(getattr(pyo, name), 1, 1)
    return lambda x: symbolic(x) if np.asarray(x).dtype == object else NUMPY[name](x)


_PYOMO: Arithmetic = {
    **NUMPY,
    **{name: _either(name) for name in ("exp", "log", "sqrt")},
    "square": lambda x: np.power(x, 2),
}


def expressions(population: Population, effort: Any, *names: str) -> list[dict[Any, Any]]:
    """Some of the family's expressions in an indexed effort, each as a dict by sensor."""
    efforts = np.fromiter(effort.values(), dtype=object, count=population.n)
    table = np.empty((len(names), population.n), dtype=object)
    for rows, curves in population.groups:
        outputs = curves.family.kernel(*names).bind(curves.parameters, _PYOMO)(efforts[rows])
        for row, output in zip(table, outputs, strict=True):
            row[rows] = output
    return [dict(zip(effort, row, strict=True)) for row in table]
