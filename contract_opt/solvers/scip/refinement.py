"""From SCIP's tolerance to the certificate's, by iterative refinement (Gleixner, Steffy and Wolter, 2016).

The discrete choices are held. Each step is the shortest that meets the rows as they are linearised, found by
a linear program in which the misses are magnified to size one. The point moves by about as much as it missed,
so it is still SCIP's answer.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import AbsExpression, replace_expressions
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from contract_opt.arrays import Floats
from contract_opt.engine.tolerances import CONVERGED
from contract_opt.errors import InputError
from contract_opt.problem.game import Game
from contract_opt.programs.members import limits_of, nodes_of, variables_of
from contract_opt.programs.program import Program
from contract_opt.solvers.bridge.answer import load_values
from contract_opt.solvers.bridge.presolve import Presolved
from contract_opt.solvers.bridge.program import read_program
from contract_opt.solvers.posing.hiring import dismiss

_AT_A_BOUND = 1e-7  # of its unit: an effort this near zero or its limit is there
_MOST_STEPS = 4  # each gains the seven digits of the linear program's own tolerance
_MAGNIFIED_AT_MOST = 1e7  # beyond this, rounding in the rows would look like a miss to the linear program
_LONGEST = 1e6  # times the miss: a row or a bound with more room than this is left out of a step


def refined(game: Game, solved: Program) -> Program:
    """A copy whose rows hold to rounding, or as nearly as they could be brought to."""
    program = solved.copy()
    _hold_the_discrete_choices(game, program)
    program.model.objective.deactivate()
    for row in program.model.component_data_objects(pyo.Constraint, active=True):
        row.set_value(_on_its_present_side(row.expr))
    try:
        presolved = Presolved(read_program(program.model))
    except InputError:  # nothing is left free
        return program
    point = presolved.scaled_start_point()
    for _ in range(_MOST_STEPS):
        if (step := _correction(presolved, point)) is None:
            break
        point = np.clip(point + step, *presolved.scaled_bounds())
    load_values(presolved.program, presolved.point(point))
    return program


def _hold_the_discrete_choices(game: Game, program: Program) -> None:
    """Fixes the integers, the zeros in each ordered set, and the efforts that are at a bound."""
    model = program.model
    for variable in variables_of(model):
        if variable.value is not None and not variable.is_continuous():
            variable.fix(round(variable.value), skip_validation=True)
    for members in model.component_data_objects(pyo.SOSConstraint, active=True):
        by_size = sorted(members.get_variables(), key=lambda v: abs(v.value) / program.unit_of(v))
        for variable in by_size[: -members.level]:
            variable.fix(0.0, skip_validation=True)
        members.deactivate()
    for row, effort in enumerate(model.effort.values()):
        for bound in (0.0, float(game.pool.curves.max_effort[row])):
            is_allowed = limits_of(effort)[0] <= bound <= limits_of(effort)[1]
            if is_allowed and abs(effort.value - bound) <= _AT_A_BOUND * program.effort_unit[row]:
                effort.fix(bound)
    if game.recruit:
        program.cuts("only_if_hired").deactivate()
        for row in np.flatnonzero(~program.panel()).tolist():
            effort = model.effort[program.keys[row]]
            least = effort.lb
            dismiss(game, program, row)
            effort.fix(least, skip_validation=True)  # above zero, if its noise has no value there


def _on_its_present_side(expression: Any) -> Any:
    """With each absolute value replaced by its argument or the negative, which is smooth."""
    corners = {}
    for node in nodes_of(expression, AbsExpression):
        [argument] = node.args
        corners[id(node)] = math.copysign(1.0, pyo.value(argument)) * _on_its_present_side(argument)
    if not corners:
        return expression
    return replace_expressions(expression, corners)


def _correction(presolved: Presolved, point: Floats) -> Floats | None:
    """The step of least 1-norm. None if the rows hold already, or no step would mend them."""
    callbacks = presolved.callbacks
    room = presolved.scaled_limits() - callbacks.constraints(point)
    miss = max(room[0].max(initial=0.0), -room[1].min(initial=0.0))
    slopes = sparse.csr_array(
        (callbacks.jacobian(point), callbacks.jacobianstructure()), shape=(room.shape[1], len(point))
    )
    if not CONVERGED / 100 < miss < np.inf or not np.isfinite(slopes.data).all():
        return None
    magnified = min(1 / miss, _MAGNIFIED_AT_MOST)
    down, up = np.minimum(np.abs(presolved.scaled_bounds() - point) * magnified, _LONGEST)
    rows = LinearConstraint(sparse.hstack([slopes, -slopes]), *(room * magnified))
    found = milp(np.ones(2 * len(point)), constraints=rows, bounds=Bounds(0.0, np.append(up, down)))
    if found.x is None:
        return None
    rise, fall = found.x.reshape(2, -1)
    return (rise - fall) / magnified
