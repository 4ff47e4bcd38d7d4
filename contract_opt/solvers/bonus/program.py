"""The bonus program in Pyomo, in the user's own units.

Sensor i is paid base + bonus if its report is within `threshold` standard deviations of the average.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import UnaryFunctionExpression

from contract_opt.arrays import Flags, Floats
from contract_opt.curves.envelope import TIE_MARGIN
from contract_opt.game.problem import Problem
from contract_opt.solvers.nlp.curves import expressions
from contract_opt.solvers.pyomo_program import add_goal, add_participation, plain_average, sensors_block


def chance_within(t: Any) -> Any:
    """2Φ(t) − 1. Pyomo has no erf of its own."""
    return UnaryFunctionExpression((t / math.sqrt(2),), "erf", math.erf)


def steepness(t: Any) -> Any:
    """t·φ(t)."""
    return t * pyo.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)


def bonus_program(problem: Problem) -> pyo.ConcreteModel:
    n, model = problem.sensors.n, sensors_block(problem)
    model.base = pyo.Var(model.sensors, within=pyo.NonNegativeReals)
    model.bonus = pyo.Var(model.sensors, within=pyo.NonNegativeReals)
    model.threshold = pyo.Var(model.sensors, within=pyo.NonNegativeReals)
    own_error, variance = plain_average(model)
    model.residual_variance = pyo.Expression(model.sensors, initialize=variance)
    model.tolerance = pyo.Expression(model.sensors, rule=lambda m, i: m.threshold[i] * pyo.sqrt(variance[i]))
    [price] = expressions(problem.sensors, model.effort, "price")  # −C′/η′
    model.pull = pyo.Expression(model.sensors, rule=lambda m, i: price[i] * variance[i] / (1 - 1 / n) ** 2)

    @model.Expression(model.sensors)
    def payment(m: Any, i: Any) -> Any:
        return m.base[i] + m.bonus[i] * chance_within(m.threshold[i])

    add_goal(model, problem, own_error)

    # The first-order condition. `forbid` adds what it misses.
    @model.Constraint(model.sensors)
    def incentive(m: Any, i: Any) -> Any:
        return m.bonus[i] * steepness(m.threshold[i]) - m.pull[i] == 0

    add_participation(model)

    @model.Constraint(model.sensors)
    def payment_cap(m: Any, i: Any) -> Any:
        return m.base[i] + m.bonus[i] <= problem.max_payment

    model.no_deviation = pyo.ConstraintList()
    model.concavity = pyo.Constraint(model.sensors)
    return model


def set_idle(model: Any, problem: Problem, idle: Flags) -> None:
    """An idle sensor is paid flat, and has nothing to decide."""
    model.no_deviation.clear()
    model.concavity.clear()
    for i, rests, fee in zip(
        model.sensors, idle.tolist(), problem.sensors._curves.idle_cost.tolist(), strict=True
    ):
        for variable, value in ((model.effort, 0), (model.base, fee), (model.bonus, 0), (model.threshold, 0)):
            variable[i].fix(value) if rests else variable[i].unfix()
        for constraint in (model.incentive, model.participation, model.payment_cap):
            constraint[i].deactivate() if rests else constraint[i].activate()


def forbid(model: Any, problem: Problem, rows: Any, deviation: Floats) -> None:
    """These sensors must not prefer their deviation, nor any effort next to their own."""
    own, keys = (1 - 1 / problem.sensors.n) ** 2, list(model.sensors)
    cost, noise = problem.sensors._curves.values(deviation)
    growth, fall = expressions(problem.sensors, model.effort, "growth", "noise_fall")
    for row in rows:
        i = keys[row]
        t, variance = model.threshold[i], model.residual_variance[i]
        ratio, chance = 0.0, 0.0
        if np.isfinite(noise[row]):
            ratio = pyo.sqrt(variance / (variance + own * (float(noise[row]) - model.noise[i])))
            chance = chance_within(t * ratio)
        margin = TIE_MARGIN * model.pull[i] * (1 - ratio) ** 2
        elsewhere = model.base[i] + model.bonus[i] * chance - float(cost[row])
        model.no_deviation.add(model.payment[i] - model.cost[i] - elsewhere - margin >= 0)
        if i not in model.concavity:
            model.concavity[i] = t**2 + 2 * variance * growth[i] / (own * fall[i]) >= 3 + TIE_MARGIN
