"""Bounds on the variables, which spatial branch and bound needs, from a ceiling on the budget.

No sensor is paid more than the ceiling, so none makes an effort that costs more. SCIP carries these bounds on
to the other variables. A design that keeps to the ceiling and is the cheapest in the box is the cheapest of
all.
"""

from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import is_fixed

from contract_opt.arrays import Floats, first_where
from contract_opt.curves.measure import NOISE
from contract_opt.curves.search import affordable
from contract_opt.problem.game import Game
from contract_opt.programs.members import limits_of, value_of
from contract_opt.programs.program import Program

_AMPLE = 4.0  # the first ceiling, over what the sensors' rough starting efforts cost
# A slope or a noise is cut off at this multiple of its size at the start, where no ceiling limits it first.
_FARTHEST = 1e4
_MOST_LEVERAGE = 1 - 1e-4  # which SCIP can tell from one
_MOST_DOUBLINGS = 40  # of an effort, in search of where its price passes that


def ceiling_on_the_budget(game: Game, program: Program, room: float) -> float:
    """The budget of a budget goal. Otherwise an ample sum, which grows with `room`."""
    if game.goal.has_a_budget:
        return float(game.goal.target)
    idle = float(np.abs(game.pool.curves.idle_cost).sum())
    return float(game.goal.stated_pay(_AMPLE * room * (idle + game.pool.n * program.start.money)))


def bound_the_variables(game: Game, program: Program, room: float) -> Floats:
    """Returns the most that each sensor can be paid. `room` is one at first, and widens every bound."""
    model, curves = program.model, game.pool.curves
    ceiling = ceiling_on_the_budget(game, program, room)
    if not game.goal.has_a_budget:
        row = program.cuts("ceiling").add(budget_of(program) <= ceiling)
        program.place(row, program.start.money)
    if program.worst_case is not None:  # implied by the cases, but not by their relaxation
        program.place(program.cuts("ceiling").add(model.budget <= model.worst_budget), program.start.money)
    least_pay = np.minimum(curves.idle_cost, 0.0) if game.recruit else curves.idle_cost
    spare = (ceiling - game.goal.stated_pay(least_pay.sum())) / game.goal.stated_rate(1.0)
    most_pay = least_pay + spare
    ranges = _least_efforts(game, program, room).tolist(), curves.map(affordable, most_pay).tolist()
    for effort, least, most in zip(model.effort.values(), *ranges, strict=True):
        narrow(effort, least, most)
    _bound_the_slopes(game, program, _FARTHEST * room)
    if not game.estimator.is_sum:
        _bound_the_fit(program, _FARTHEST * room)
    return most_pay


def budget_of(program: Program) -> Any:
    """The worst, if parameters are uncertain."""
    if program.worst_case is None:
        return program.model.budget
    return program.model.worst_budget


def bound_by_its_price(effort: Any, price: Any, unit: float, room: float) -> None:
    """An effort, also one on other terms or in another case, stops short of a price that no slope meets."""
    if effort.fixed or is_fixed(price):
        return
    start, most = effort.value, limits_of(effort)[1]
    effort.set_value(unit, skip_validation=True)
    highest = _FARTHEST * room * abs(value_of(price))
    for _ in range(_MOST_DOUBLINGS):
        effort.set_value(2 * effort.value, skip_validation=True)
        if effort.value >= most or not value_of(price) < highest:
            break
    narrow(effort, -np.inf, effort.value)
    effort.set_value(start, skip_validation=True)


def narrow(variable: Any, least: float, most: float) -> None:
    """Within the bounds that it has."""
    low, high = limits_of(variable)
    variable.bounds = max(low, least), min(high, most)


def _least_efforts(game: Game, program: Program, room: float) -> Floats:
    """Zero, unless noise has no value there. No sensor is then noisier than an error goal allows them all."""
    curves, estimator = game.pool.curves, game.estimator
    noisiest = _FARTHEST * room * float(np.median(curves.noise(program.effort_unit)))
    if not game.goal.has_a_budget and estimator.is_sum and estimator.measure is NOISE:
        noisiest = game.goal.allowed_total(game.pool.n)
    zero = np.zeros(game.pool.n)
    least = first_where(lambda effort: curves.noise(effort) <= noisiest, zero, curves.top)
    return np.where(np.isfinite(curves.idle_noise), 0.0, least)


def _bound_the_slopes(game: Game, program: Program, multiple: float) -> None:
    """Any one sensor's slope may have to serve another, under a common offer or a user's row."""
    slopes = list(program.terms["gamma"].values())
    steepest = multiple * max(map(program.unit_of, slopes))
    for slope in slopes:
        narrow(slope, 0.0, steepest)


def _bound_the_fit(program: Program, multiple: float) -> None:
    """A regression's matrices stay regular, and no hired site is fitted exactly, for it needs a residual."""
    model = program.model
    for name in ("inverse_information", "covariance"):
        for entry in model.component(name).values() if model.component(name) is not None else ():
            most = multiple * program.unit_of(entry)
            narrow(entry, 0.0 if len(set(entry.index())) == 1 else -most, most)
    if model.component("leverage") is not None:
        for i, leverage in model.leverage.items():
            program.cuts("residuals").add(program.hired[i] * leverage <= _MOST_LEVERAGE)
