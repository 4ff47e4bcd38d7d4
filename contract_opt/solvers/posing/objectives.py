"""An objective of the user's own, and the ties that it leaves.

One that counts only effort, say, is as content with any pay. Among the designs that do best by it, the one
that is returned is the best by the problem's own objective, and under a budget goal it then spends no more
than it must.
"""

from typing import Any

import pyomo.environ as pyo

from contract_opt.programs.members import miss_of, units_of
from contract_opt.programs.program import Program

_SLACK_BUDGET = 1e-6  # of the budget: with more than this left over, pay is not pinned down


def follow_the_users_objective(program: Program, weight: float = 0.0) -> None:
    """Minimises it, if there is one, with the problem's own objective at this weight beside it."""
    model, objective = program.model, program.edits.objective
    if objective is None:
        return
    if program.edits.units is None:
        program.edits.units = float(units_of(model, [objective])[0]), program.unit_of(model.objective)
    unit, own_unit = program.edits.units
    model.objective.expr = objective + weight * unit / own_unit * program.minimised
    program.place(model.objective, unit)


def tie_breaking(solved: Program, room: float) -> Program | None:
    """A copy that chooses among the designs within `room` units of this one. None if no tie is left."""
    model = solved.model
    spending = model.component("spending")
    leaves_money = (
        spending is not None and spending.active and miss_of(spending) < -_SLACK_BUDGET * spending.ub
    )
    if solved.edits.objective is None and not leaves_money:
        return None
    program = solved.copy()
    model, edits = program.model, program.edits
    if edits.objective is None:
        _hold_near(program, program.minimised, room, program.unit_of(model.objective))
        model.objective.expr, unit = model.spending.body, program.start.money
    else:
        assert edits.units is not None
        _hold_near(program, edits.objective, room, edits.units[0])
        model.objective.expr, unit = program.minimised, edits.units[1]
    program.place(model.objective, unit)
    return program


def take_values(source: Program, target: Program) -> None:
    """From one copy of a program to another, for the variables that both have."""
    for variable in target.model.component_objects(pyo.Var):
        found = source.model.find_component(variable)
        for index, member in variable.items() if found is not None else ():
            if not member.fixed:
                member.set_value(found[index].value, skip_validation=True)


def _hold_near(program: Program, objective: Any, room: float, unit: float) -> None:
    """Adds the row that keeps an objective at its present value, unless it is a constant."""
    if pyo.is_fixed(objective):
        return
    row = pyo.Constraint(expr=objective <= program.value(objective) + room * unit)
    program.place(program.attach("as_good", row), unit)
