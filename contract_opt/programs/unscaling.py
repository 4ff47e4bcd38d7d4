"""Undoing Pyomo's transformation `core.scale_model`, which rewrites a model in scaled variables."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions


def scaling_factor_of(model: Any, member: Any) -> float:
    """What the transformation multiplied a variable, a row or an objective by; one if it was not applied."""
    if not is_scaled(model):
        return 1.0
    return model.component_scaling_factor_map.get(member, 1.0)


def is_scaled(model: Any) -> bool:
    """Whether the transformation was applied."""
    return hasattr(model, "component_scaling_factor_map")


def unscale(model: Any) -> None:
    """Brings back the names and the units, in place.

    The transformation leaves named expressions as they were, so they are right again without a change.
    """
    for component, name in model.scaled_component_to_original_name_map.items():
        if (block := component.parent_block()) is not None:
            block.del_component(component)
            block.add_component(name.rpartition(".")[2], component)
    scaled = {}
    for variable in model.component_data_objects(pyo.Var):
        if (factor := scaling_factor_of(model, variable)) != 1:
            scaled[id(variable)] = factor * variable
            _divide(variable, factor)

    def unscaled(member: Any, expression: Any) -> Any:
        rewritten = replace_expressions(
            expression, scaled, descend_into_named_expressions=False, remove_named_expressions=False
        )
        return rewritten / scaling_factor_of(model, member)

    for row in model.component_data_objects(pyo.Constraint):
        least, most = (_over(limit, scaling_factor_of(model, row)) for limit in (row.lb, row.ub))
        body = unscaled(row, row.body)
        row.set_value((body, most) if row.equality else (least, body, most))
    for objective in model.component_data_objects(pyo.Objective):
        objective.expr = unscaled(objective, objective.expr)
    for suffix in model.component_objects(pyo.Suffix):
        if suffix.local_name == "scaling_factor":
            suffix.activate()
    del model.component_scaling_factor_map, model.scaled_component_to_original_name_map


def _divide(variable: Any, factor: float) -> None:
    """Its bounds and its value."""
    variable.bounds = _over(variable.lb, factor), _over(variable.ub, factor)
    variable.set_value(_over(variable.value, factor), skip_validation=True)


def _over(number: float | None, factor: float) -> float | None:
    """None stays None."""
    if number is None:
        return None
    return number / factor
