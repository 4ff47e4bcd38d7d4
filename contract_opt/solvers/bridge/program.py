"""A Pyomo model read into arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import Floats
from contract_opt.errors import InputError
from contract_opt.solvers.bridge.components import require_supported
from contract_opt.solvers.bridge.lifting import define_auxiliaries
from contract_opt.solvers.bridge.terms import Auxiliary, Collector, Shape, TermsOfAShape


@dataclass(frozen=True)
class FlatProgram:
    """In the user's units. Row 0 is the objective; the constraints follow, then the auxiliaries' rows."""

    objective: Any
    constraints: list[Any]
    variables: list[Any]  # the model's free variables and the auxiliaries, by column
    auxiliaries: list[Auxiliary]  # each after those that it depends on
    shapes: dict[Shape, TermsOfAShape]
    bounds: Floats  # [low or high, column]
    limits: Floats  # [low or high, row]
    start: Floats
    units: Floats
    row_factors: Floats  # NaN where the model gives none
    scaled: bool


def read_program(model: Any) -> FlatProgram:
    """Raises InputError, naming the component, for whatever IPOPT cannot take."""
    require_supported(model)
    objective = _only_objective(model)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    collector, limits = _collected(objective, constraints)
    variables = collector.variables
    _require_continuous(variables)
    auxiliaries = define_auxiliaries(collector, first_row=len(limits))
    limits += [(0.0, 0.0)] * len(auxiliaries)
    bounds = _as_array([variable.bounds for variable in variables])
    factors = _scaling_factors(model)
    rows = (objective, *constraints, *auxiliaries)
    return FlatProgram(
        objective,
        constraints,
        variables,
        auxiliaries,
        collector.shapes,
        bounds,
        _as_array(limits),
        start=np.clip(np.array([variable.value or 0.0 for variable in variables], dtype=float), *bounds),
        units=1 / np.array([factors.get(id(variable), 1.0) for variable in variables], dtype=float),
        row_factors=np.array([factors.get(id(row)) for row in rows], dtype=float),
        scaled=bool(factors),
    )


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"The model has {len(objectives)} active objectives. Deactivate all but one.")
    return objectives[0] if objectives else None


def _collected(objective: Any, constraints: list[Any]) -> tuple[Collector, list[tuple[Any, Any]]]:
    collector, component = Collector(), objective
    limits: list[tuple[Any, Any]] = [(None, None)]
    try:
        if objective is not None:
            collector.add(0, objective.expr)
        for row, component in enumerate(constraints, start=1):
            low, body, high = component.to_bounded_expression(evaluate_bounds=True)
            collector.add(row, body)
            limits.append((low, high))
    except InputError as error:
        raise InputError(f"In {component.name}, {error}.") from None
    return collector, limits


def _require_continuous(variables: list[Any]) -> None:
    if not variables:
        raise InputError("The model has no free variable. Unfix one, or evaluate it with pyomo's value().")
    for variable in variables:
        if not isinstance(variable, Auxiliary) and not variable.is_continuous():
            raise InputError(
                f"IPOPT needs continuous variables, and {variable.name} is not. Fix or relax it."
            )


def _as_array(pairs: list[tuple[float | None, float | None]]) -> Floats:
    limits = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(limits), [[-np.inf], [np.inf]], limits)


def _scaling_factors(model: Any) -> dict[int, float]:
    """By the id of the component. An outer block's factor overrides an inner one's, as in Pyomo."""
    factors: dict[int, float] = {}
    for suffix in reversed(list(model.component_objects(pyo.Suffix, active=True))):
        if suffix.local_name != "scaling_factor":
            continue
        for component, factor in suffix.items():
            if component is None or factor is None:
                continue
            if not factor > 0:
                raise InputError(f"{suffix.name} of {component.name} is {factor}. Give one above zero.")
            if component.is_indexed():
                factors |= {id(member): factor for member in component.values() if member not in suffix}
            else:
                factors[id(component)] = factor
    return factors
