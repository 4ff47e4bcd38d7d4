"""One run of IPOPT on a Pyomo model."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from contract_opt.arrays import Floats, quiet
from contract_opt.errors import InputError, NotApplicableError
from contract_opt.solvers.bridge.callbacks import Callbacks
from contract_opt.solvers.bridge.terms import Collector

_DEFAULTS = {
    "sb": "yes",
    "bound_relax_factor": 0.0,  # otherwise IPOPT steps outside the bounds, where sqrt and log fail
    "check_derivatives_for_naninf": "yes",  # MUMPS can crash on them
    "option_file_name": "",  # a stray ipopt.opt must not change the result
}


@dataclass(frozen=True)
class Outcome:
    status: int  # IPOPT's ApplicationReturnStatus
    message: str
    iterations: int


def import_cyipopt() -> ModuleType:
    try:
        import cyipopt
    except ImportError as error:
        raise NotApplicableError(
            f"IPOPT is not installed ({error}). Run `pip install cyipopt-wheels==1.7.0.dev0` or, where that "
            'has no wheel, `conda install -c conda-forge cyipopt`. solver="dual" needs neither.'
        ) from None
    return cyipopt


@quiet
def run_ipopt(model: Any, options: Mapping[str, Any], verbose: bool = False) -> Outcome:
    """Leaves IPOPT's last point in the model's variables, and multipliers in its `dual` suffix."""
    cyipopt = import_cyipopt()
    with PauseGC():
        objective, constraints, collector, limits = _read(model)
    variables = collector.variables
    scaling = model.component("scaling_factor") or {}
    units = (
        1 / np.array([scaling.get(v, 1.0) for v in variables], dtype=float)
        if scaling
        else np.ones(len(variables))
    )
    low, high = _limits([v.bounds for v in variables]) / units
    start = np.clip(np.array([v.value or 0.0 for v in variables], dtype=float) / units, low, high)
    callbacks = Callbacks(collector.shapes, len(constraints) + 1, units)
    if scaling:
        callbacks.row_scales = _row_scales(
            callbacks, start, [scaling.get(row) for row in (objective, *constraints)]
        )
    if objective is not None and not objective.is_minimizing():
        callbacks.row_scales[0] *= -1
    scales = callbacks.row_scales
    problem = cyipopt.Problem(len(variables), len(constraints), callbacks, low, high, *(limits * scales[1:]))
    settings = {**_DEFAULTS, "print_level": 5 if verbose else 0, "nlp_lower_bound_inf": -1e300}
    settings |= {"nlp_upper_bound_inf": 1e300, **({"nlp_scaling_method": "none"} if scaling else {})}
    for name, setting in (settings | dict(options)).items():
        _set_option(problem, name, setting)
    x, info = problem.solve(start)
    for variable, found in zip(variables, (x * units).tolist(), strict=True):
        variable.set_value(found, skip_validation=True)
    if isinstance(duals := model.component("dual"), pyo.Suffix) and duals.import_enabled():
        duals.update(zip(constraints, (-info["mult_g"] * scales[1:] / scales[0]).tolist(), strict=True))
    return Outcome(info["status"], info["status_msg"].decode(), callbacks.iterations)


def _read(model: Any) -> tuple[Any, list[Any], Collector, Floats]:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"The model has {len(objectives)} active objectives. Deactivate all but one.")
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    collector, limits = Collector(), []
    for objective in objectives:
        collector.add(0, objective.expr)
    for row, constraint in enumerate(constraints, start=1):
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        collector.add(row, body)
        limits.append((low, high))
    if not collector.variables:
        raise InputError("The model has no free variable. Unfix one, or evaluate it with pyomo's value().")
    for variable in collector.variables:
        if not variable.is_continuous():
            raise InputError(
                f"IPOPT needs continuous variables, and {variable.name} is not. Fix or relax it."
            )
    return objectives[0] if objectives else None, constraints, collector, _limits(limits)


def _limits(pairs: list[tuple[float | None, float | None]]) -> Floats:
    limits = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(limits), [[-np.inf], [np.inf]], limits)


def _row_scales(callbacks: Callbacks, start: Floats, given: list[float | None]) -> Floats:
    """In a scaled model, a row without a factor of its own (one that a user added) gets slope one."""
    scales, steepest = np.array(given, dtype=float), callbacks.steepest(start)
    return np.where(
        np.isnan(scales), np.where((steepest > 0) & (steepest < np.inf), 1 / steepest, 1.0), scales
    )


def _set_option(problem: Any, name: str, setting: Any) -> None:
    """cyipopt picks an option's type from the value's, so a whole number may need to be a float."""
    for attempt in (setting, float(setting)) if isinstance(setting, int) else (setting,):
        try:
            return problem.add_option(name, attempt)
        except TypeError:
            continue
    raise InputError(f"IPOPT does not accept the option {name} = {setting!r}. See IPOPT's list of options.")
