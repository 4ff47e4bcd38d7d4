"""Reading the members of a Pyomo model: values, limits, and how fast an expression changes."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import Floats

_PROBES = 3  # random directions, enough to find a slope's order of magnitude
_SMALL_STEP = 1e-6  # of a variable's unit


def value_of(expression: Any) -> float:
    """NaN where it is undefined."""
    try:
        return float(expression() if callable(expression) else expression)
    except (ArithmeticError, ValueError, TypeError):
        return math.nan


def values_of(expressions: Sequence[Any]) -> Floats:
    """The same for several."""
    return np.array([value_of(expression) for expression in expressions], dtype=float)


def limits_of(component: Any) -> tuple[float, float]:
    """The bounds of a variable or a row, infinite where it has none."""
    least = component.lb if component.has_lb() else -math.inf
    most = component.ub if component.has_ub() else math.inf
    return least, most


def range_of(variable: Any) -> tuple[float, float]:
    """The least and the most that a variable may be."""
    if variable.fixed:
        return variable.value, variable.value
    return limits_of(variable)


def excess(value: float, least: float, most: float) -> float:
    """How far a value lies outside its limits; negative inside them, and NaN if it is undefined."""
    return float(np.maximum(least - value, value - most))


def miss_of(row: Any) -> float:
    """The excess of a row's body."""
    return excess(value_of(row.body), *limits_of(row))


def nodes_of(expression: Any, kind: type) -> Iterator[Any]:
    """The nodes of this class in an expression, also within named ones."""
    waiting = [expression]
    while waiting:
        node = waiting.pop()
        if isinstance(node, kind):
            yield node
        if getattr(node, "is_expression_type", bool)():
            waiting += node.args


def variables_of(model: Any) -> list[Any]:
    """Every variable, in an order that a copy of the model shares."""
    return list(model.component_data_objects(pyo.Var))


@contextmanager
def shifted(model: Any, share: float, seed: int) -> Iterator[None]:
    """Within this, each variable is raised at random by up to this share of its unit."""
    variables, random = variables_of(model), np.random.default_rng(seed)
    saved = [variable.value for variable in variables]
    for variable, step in zip(variables, random.random(len(variables)).tolist(), strict=True):
        unit = 1 / model.scaling_factor.get(variable, 1.0)
        variable.set_value((variable.value or 0.0) + share * step * unit, skip_validation=True)
    try:
        yield
    finally:
        for variable, value in zip(variables, saved, strict=True):
            variable.set_value(value, skip_validation=True)


def units_of(model: Any, expressions: Sequence[Any]) -> Floats:
    """About how much each expression changes when its variables change by their units; one if not at all."""
    found = []
    for seed in range(_PROBES + 1):
        with shifted(model, _SMALL_STEP, seed):
            found.append(values_of(expressions))
    slopes = np.ptp(found, axis=0) / _SMALL_STEP
    return np.where((slopes > 0) & (slopes < np.inf), slopes, 1.0)
