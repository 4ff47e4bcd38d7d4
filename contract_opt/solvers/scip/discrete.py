"""The model's discrete choices, written out for a solver that can make them.

IPOPT is given these one at a time, or in a smooth form. Here each becomes a binary variable.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import ProductExpression, identify_variables, is_variable_type, replace_expressions

from contract_opt.arrays import Floats
from contract_opt.problem.game import Game
from contract_opt.programs.complementarity import Reply
from contract_opt.programs.levels import hold_the_slope
from contract_opt.programs.members import limits_of, nodes_of, value_of
from contract_opt.programs.program import Program
from contract_opt.solvers.scip.box import bound_by_its_price, narrow

_WIDEST_SLACK = 1e5  # times the usual price. With more, a binary within tolerance of zero would free a slope
# The row that makes each kind of effort a best response.
_REPLY_ROWS = {"effort": "incentive", "effort_elsewhere": "response_elsewhere", "case_effort": "case_reply"}


def state_replies(program: Program, room: float) -> None:
    """Rewrites each smooth complementarity that is still in the program as the plain one."""
    for reply in program.replies:
        effort = reply.effort
        bound_by_its_price(effort, reply.price, reply.unit, room)
        row = program.model.component(_REPLY_ROWS[effort.parent_component().name])[effort.index()]
        if row.active:
            row.set_value(reply.shortfall == _allowed_shortfall(program, reply))
            program.place(row, 1.0)
    program.replies.clear()


def _allowed_shortfall(program: Program, reply: Reply) -> Any:
    """An offer can be below the price at zero, above it at the limit, and anything for one who is out."""
    effort, allowed = reply.effort, 0.0
    least, most = limits_of(effort)
    lowest, highest = _range_of_the_shortfall(reply)
    if reply.may_idle and least <= 0:
        idles = _binary(program, "idles")
        program.place(program.cuts("corners").add(effort <= most * (1 - idles)), reply.unit)
        allowed += _slack(program, idles, 0.0, max(highest, 0.0))
    if reply.limit <= most:
        at_limit = _binary(program, "at_limit")
        program.place(program.cuts("corners").add(effort >= reply.limit * at_limit), reply.unit)
        allowed += _slack(program, at_limit, min(lowest, 0.0), 0.0)
    if program.recruit:
        allowed += _slack(program, 1 - program.hired[effort.index()], min(lowest, 0.0), max(highest, 0.0))
    return allowed


def _range_of_the_shortfall(reply: Reply) -> tuple[float, float]:
    """By interval arithmetic. It can be above zero only at the least effort."""
    effort, bounds = reply.effort, reply.effort.bounds
    lowest = compute_bounds_on_expr(reply.shortfall)[0]
    effort.setub(effort.lb)
    highest = compute_bounds_on_expr(reply.shortfall)[1]
    effort.bounds = bounds
    return (
        -_WIDEST_SLACK if lowest is None else max(lowest, -_WIDEST_SLACK),
        _WIDEST_SLACK if highest is None else min(highest, _WIDEST_SLACK),
    )


def _binary(program: Program, name: str) -> Any:
    """A new binary variable."""
    return program.attach(name, pyo.Var(within=pyo.Binary, initialize=0))


def _slack(program: Program, switch: Any, least: float, most: float) -> Any:
    """A new variable within these bounds if the switch is one, and zero if it is zero."""
    slack = program.attach("slack", pyo.Var(bounds=(least, most), initialize=0))
    for relation in (slack >= least * switch, slack <= most * switch):
        program.place(program.cuts("corners").add(relation), 1.0)
    return slack


def state_pieces(game: Game, program: Program, with_slopes: bool) -> None:
    """Where curves are not convex, a hired sensor's effort lies on one piece of their lower envelope."""
    pool = game.contract.score.pool(game.pool)
    if pool.envelope is None or not game.contract.is_first_best:
        return
    in_levels = set(pool.levels[0].tolist()) if pool.levels else set()
    for row, i in enumerate(program.keys):
        usable = ~np.isnan(pool.envelope.efforts[0, :, row])
        if row in in_levels:
            continue
        chosen = _choose_a_piece(program, i, *pool.envelope.efforts[:, usable, row])
        if with_slopes:
            hold_the_slope(program, i, chosen, *pool.envelope.slopes[:, usable, row].tolist())


def _choose_a_piece(program: Program, i: Any, starts: Floats, ends: Floats) -> list[Any]:
    """A binary variable for each piece. A sensor who is out takes none."""
    effort, rows = program.model.effort[i], program.cuts("pieces")
    least, most = limits_of(effort)
    chosen = list(
        program.attach("piece", pyo.Var(range(len(starts)), within=pyo.Binary, initialize=0)).values()
    )
    rows.add(program.total(chosen) == program.hired[i])
    start, end = (np.dot(np.clip(limits, least, 2 * most).tolist(), chosen) for limits in (starts, ends))
    for relation in (effort >= start, effort <= end + (1 - program.hired[i]) * least):
        program.place(rows.add(relation), program.unit_of(effort))
    return chosen


def state_hiring(game: Game, program: Program, earnings: Any, most_pay: Floats) -> None:
    """Bounds what each sensor earns. One who is out makes the least effort, and is offered nothing."""
    model, least_pay = program.model, np.minimum(game.pool.curves.idle_cost, 0.0)
    if game.recruit:
        program.size.domain = pyo.Integers
    for i, least, most in zip(program.keys, least_pay.tolist(), most_pay.tolist(), strict=True):
        if game.recruit:
            _only_if_hired(program, i, model.effort[i], _own_floor(program, model.effort[i]))
        if game.recruit and game.offer == "posted":  # an outsider could expect any fine
            narrow(earnings[i], -np.inf, float(most_pay.sum()))
            continue
        narrow(earnings[i], least, most)
        if game.recruit:
            _only_if_hired(program, i, earnings[i], 0.0)
            _only_if_hired(program, i, program.terms["gamma"][i], 0.0)
            model.payment[i].expr = earnings[i]


def state_semicontinuity(program: Program) -> None:
    """Writes hired·f(effort) as f(effort) − (1 − hired)·f(effort if out), wherever the model has one.

    The two are equal. In the second SCIP sees that the effort is semicontinuous, and adds the perspective
    cuts of Frangioni and Gentile (2006), without which it cannot choose among more than a few sensors.
    """
    for row in program.model.component_data_objects(pyo.Constraint, active=True):
        differences = {}
        for product in nodes_of(row.body, ProductExpression):
            hired, formula = product.args
            if is_variable_type(hired) and hired.parent_component() is program.hired:
                effort = program.model.effort[hired.index()]
                if [id(v) for v in identify_variables(formula)] == [id(effort)]:
                    at_rest = replace_expressions(formula, {id(effort): _own_floor(program, effort)})
                    if np.isfinite(value := value_of(at_rest)):
                        differences[id(product)] = formula - (1 - hired) * value
        if differences:
            row.set_value(
                replace_expressions(
                    row.expr,
                    differences,
                    remove_named_expressions=False,
                    descend_into_named_expressions=False,
                )
            )


def _own_floor(program: Program, effort: Any) -> float:
    """An effort's lower bound, unless the user has set one, which a sensor who is out does not meet."""
    if any(n.variable is effort and n.demanded[0] > 0 for n in program.edits.ranges):
        return 0.0
    return limits_of(effort)[0]


def _only_if_hired(program: Program, i: Any, variable: Any, otherwise: float) -> None:
    """The variable keeps its bounds for a sensor who is hired, and has the other value for one who is out."""
    hired, rows = program.hired[i], program.cuts("only_if_hired")
    least, most = limits_of(variable)
    relations = [variable <= otherwise + (most - otherwise) * hired]
    if least < otherwise:
        relations.append(variable >= otherwise + (least - otherwise) * hired)
    for relation in relations:
        program.place(rows.add(relation), program.unit_of(variable))
