"""What it means in a program that a sensor is not hired: it makes no effort, and is offered nothing."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.core.expr import replace_expressions

from contract_opt.problem.game import Game
from contract_opt.programs.program import Program

# Of its unit: the effort in the model of a sensor who is out, if its noise has no value at zero.
TOKEN_EFFORT = 1e-9


def zero_when_out(game: Game, program: Program, i: Any) -> list[Any]:
    """A sensor's variables that are zero unless it is hired. A posted offer is made to everyone."""
    if game.offer == "posted":
        return [program.model.effort[i]]
    return [program.model.effort[i], *(term[i] for term in program.term_variables)]


def must_be_hired(game: Game, program: Program) -> list[bool]:
    """For each sensor, whether the user's bounds and fixed values rule out the zeros of one who is out."""
    nonzero = {id(n.variable) for n in program.edits.ranges if not n.demanded[0] <= 0 <= n.demanded[1]}
    return [
        any(id(variable) in nonzero for variable in (program.hired[i], *zero_when_out(game, program, i)))
        for i in program.keys
    ]


def dismiss(game: Game, program: Program, row: int) -> None:
    """Holds a sensor who is out at its zeros."""
    model, i = program.model, program.keys[row]
    for variable in zero_when_out(game, program, i):
        lift_the_floor(program, variable)
        program.hold(variable, 0.0)
    if not np.isfinite(game.pool.curves.idle_noise[row]):
        model.effort[i].fix(TOKEN_EFFORT * float(program.effort_unit[row]), skip_validation=True)
    if i in model.incentive:
        model.incentive[i].deactivate()


def lift_the_floor(program: Program, variable: Any) -> None:
    """The problem's floor on pay is for those who are hired. One that the user has set stays."""
    if variable.has_lb() and variable.lb > 0:
        by_the_user = (n for n in program.edits.ranges if n.variable is variable)
        if not any(narrowed.demanded[0] > -math.inf for narrowed in by_the_user):
            variable.setlb(0.0)


def count_only_if_hired(program: Program, members: Iterable[tuple[Any, Any]]) -> None:
    """In the user's rows and objective, multiplies each of these members by whether its sensor is hired.

    `members` are pairs of a sensor's key and a variable or named expression. They then count as they will in
    the design, whatever value they have in the model for a sensor who is out.
    """
    products = {id(member): program.hired[i] * member for i, member in members}
    if not products:
        return

    def rewritten(expression: Any) -> Any:
        return replace_expressions(
            expression, products, descend_into_named_expressions=False, remove_named_expressions=False
        )

    for _, row in program.edits.rows:
        body = rewritten(row.body)
        row.set_value((body, row.upper) if row.equality else (row.lower, body, row.upper))
    if program.edits.objective is not None:
        program.edits.objective = rewritten(program.edits.objective)


def discount_token_efforts(game: Game, program: Program) -> None:
    """So that a user's rows see no effort from a sensor who is out."""
    rows = np.flatnonzero(~np.isfinite(game.pool.curves.idle_noise))
    keys = [program.keys[row] for row in rows if game.recruit]
    count_only_if_hired(program, ((i, program.model.effort[i]) for i in keys))
