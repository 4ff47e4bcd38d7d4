"""A copy of a user's model for the solvers to change, and the way back to the model.

Whatever the user has done, each of the program's own components is there in the copy, under its own name and
as it was posed. One that the user has deleted or rewritten is inactive, and `Program.edits` lists the rest.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression, InequalityExpression, identify_variables
from pyomo.core.expr.visitor import identify_mutable_parameters

from contract_opt.errors import InputError, listed
from contract_opt.programs.edits import Narrowed, Original
from contract_opt.programs.members import range_of, shifted, value_of, values_of, variables_of
from contract_opt.programs.program import Program
from contract_opt.programs.unscaling import is_scaled, scaling_factor_of, unscale

_SAME = 1e-12  # two numbers this close, relatively, differ by rounding
_ROUNDING_IN_A_ROW = 1e-9  # of its unit
_ELSEWHERE = 0.1  # of each variable's unit: how far from the start two formulas are compared


def working_copy(model: Any) -> Program:
    """Raises InputError if the model has lost a variable, or has no one objective."""
    objective = _only_objective(model)
    _require_parameter_values(model, objective)
    copy = model.clone()
    program, objective = copy.contract_program, copy.find_component(objective)
    program.edits.variables = variables_of(copy)
    program.edits.all_rows = list(copy.component_data_objects(pyo.Constraint))
    if is_scaled(copy):
        unscale(copy)
    original, program.original = program.original, None  # which the copies of this copy need not carry
    _restore_components(program, original)
    _find_rows(program, original)
    _find_ranges(program, original)
    _find_objective(program, objective)
    return program


def copy_solution(solved: Program, model: Any) -> None:
    """Puts the values of a solved copy into the user's model, and its multipliers if the model asks."""
    for found, variable in zip(solved.edits.variables, variables_of(model), strict=True):
        if not variable.fixed and found.value is not None:
            variable.set_value(found.value * scaling_factor_of(model, variable), skip_validation=True)
    if not isinstance(duals := model.component("dual"), pyo.Suffix):
        return
    duals.clear_all_values()
    objective, multipliers = _only_objective(model), solved.multipliers()
    per_objective = int(objective.sense) * scaling_factor_of(model, objective)
    for found, row in zip(solved.edits.all_rows, model.component_data_objects(pyo.Constraint), strict=True):
        if found in multipliers:
            duals[row] = multipliers[found] * per_objective / scaling_factor_of(model, row)


def discrete_parts(program: Program) -> list[str]:
    """The names of the free integer variables and the ordered sets in use, apart from who is hired."""
    model = program.model
    found = [members.name for members in model.component_objects(pyo.SOSConstraint, active=True)]
    integers = [v for v in variables_of(model) if not (v.fixed or v.is_continuous())]
    if not (integers := [v for v in integers if v.parent_component() is not program.hired]):
        return found
    expressions = [row.body for row in model.component_data_objects(pyo.Constraint, active=True)]
    used = {id(v) for part in (*expressions, program.edits.objective) for v in identify_variables(part)}
    return found + list(dict.fromkeys(v.parent_component().name for v in integers if id(v) in used))


def _only_objective(model: Any) -> Any:
    """The one that is active."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise InputError(
            "The model has no active objective, so no design is better than another. Add one, such as "
            "model.cheapest = Objective(expr=model.budget)."
        )
    if len(objectives) > 1:
        names = listed(objectives, show=lambda objective: objective.name)
        raise InputError(
            f"The model has {len(objectives)} active objectives: {names}. Deactivate all but one."
        )
    return objectives[0]


def _require_parameter_values(model: Any, objective: Any) -> None:
    """Refuses a mutable parameter that is in use but was never set."""
    if not any(parameter.mutable for parameter in model.component_objects(pyo.Param)):
        return  # which spares a walk through every row
    for member in (objective, *model.component_data_objects(pyo.Constraint, active=True)):
        for parameter in identify_mutable_parameters(member.expr):
            if parameter(exception=False) is None:
                raise InputError(f"The parameter {parameter.name} has no value. Give it one.")


def _restore_components(program: Program, original: Original) -> None:
    """Puts back each component that was deleted or renamed. One of the user's that took its name moves."""
    model = program.model
    for name, component in original.components.items():
        if model.component(name) is component:
            continue
        was_deleted = component.parent_block() is None
        if was_deleted and component.ctype is pyo.Var:
            raise InputError(
                f"The variable {name} was deleted or replaced, but the design is read from it. Start again "
                f"from pyomo_model(problem), and fix or constrain {name} instead."
            )
        if not was_deleted:
            component.parent_block().del_component(component)
        _vacate(program, name)
        model.add_component(name, component)
        if was_deleted and component.ctype in (pyo.Constraint, pyo.Objective):
            component.deactivate()
    if isinstance(model.component("dual"), pyo.Suffix):
        model.del_component("dual")
    _vacate(program, "dual")


def _vacate(program: Program, name: str) -> None:
    """Frees a name, if one of the user's components has it."""
    if (component := program.model.component(name)) is not None:
        program.model.del_component(component)
        program.attach(f"new_{name}", component)


def _find_rows(program: Program, original: Original) -> None:
    """Sorts the rows into those that stand as they were posed, those that are gone, and the user's."""
    model, edits = program.model, program.edits
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if row.index() not in original.formulas.get(row.parent_component().name, ()):
            edits.rows.append((row.name, row))
    doubtful = []
    for name, formulas in original.formulas.items():
        component = model.component(name)
        for index, formula in formulas.items():
            if index not in component and component.ctype is pyo.Constraint:
                component[index] = formula
                component[index].deactivate()
            if not component[index].active:
                edits.dropped.append(component[index].name)
            elif component[index].expr is not formula:
                doubtful.append((component[index], formula))
    for (member, formula), is_same in zip(doubtful, _are_as_posed(model, doubtful), strict=True):
        if is_same:
            member.set_value(formula)
        else:
            _set_aside(program, member, formula)


def _set_aside(program: Program, member: Any, formula: Any) -> None:
    """A rewritten row becomes one of the user's, so that no solver takes it for what was posed."""
    edits = program.edits
    edits.dropped.append(member.name)
    if member.ctype is not pyo.Constraint:
        return
    program.demand(member.name, member.expr)
    edits.all_rows = [edits.rows[-1][1] if row is member else row for row in edits.all_rows]
    member.set_value(formula)
    member.deactivate()


def _are_as_posed(model: Any, pairs: list[tuple[Any, Any]]) -> list[bool]:
    """Whether each member equals its formula at a random point, as it does after a change of units."""
    if not pairs:
        return []
    with shifted(model, _ELSEWHERE, seed=0):
        return [_agrees(member, formula) for member, formula in pairs]


def _agrees(member: Any, formula: Any) -> bool:
    """At the present values."""
    if member.ctype is not pyo.Constraint:
        return math.isclose(value_of(member), value_of(formula), rel_tol=_SAME)
    if not isinstance(formula, EqualityExpression | InequalityExpression):
        return False
    posed = pyo.Constraint(expr=formula)
    posed.construct()
    now, then = (values_of([row.lb, row.body, row.ub]) for row in (member, posed))
    # A body may be a small difference of large terms, so its rounding is judged by the row's unit too.
    unit = 1 / member.model().scaling_factor.get(member, 1.0)
    return bool(np.allclose(now, then, rtol=_SAME, atol=_ROUNDING_IN_A_ROW * unit, equal_nan=True))


def _find_ranges(program: Program, original: Original) -> None:
    """The program's own variables that the user has bounded or fixed."""
    for name, ranges in original.ranges.items():
        for index, posed in ranges.items():
            variable = program.model.component(name)[index]
            if variable.fixed and variable.value is None:
                raise InputError(f"{variable.name} is fixed but has no value. Give it one, or unfix it.")
            least, most = range_of(variable)
            if not variable.fixed:
                least = -math.inf if math.isclose(least, posed[0], rel_tol=_SAME) else least
                most = math.inf if math.isclose(most, posed[1], rel_tol=_SAME) else most
            if (least, most) not in (posed, (-math.inf, math.inf)):
                program.edits.ranges.append(Narrowed(variable, (least, most), posed))


def _find_objective(program: Program, objective: Any) -> None:
    """Leaves the program's own objective active, and notes the user's if it is another."""
    model, minimised = program.model, objective.expr
    if not objective.is_minimizing():
        minimised, program.edits.sense = -minimised, -1
    objective.deactivate()
    model.objective.set_value(program.minimised)
    model.objective.sense = pyo.minimize
    model.objective.activate()
    if minimised is not program.minimised and not all(_are_as_posed(model, [(model.objective, minimised)])):
        program.edits.objective = minimised
