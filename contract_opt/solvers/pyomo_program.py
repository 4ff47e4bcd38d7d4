"""The mechanism-design program in Pyomo, in the user's own units."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.game.problem import Problem
from contract_opt.solvers.nlp.curves import expressions, sensor_keys


def quadratic_program(problem: Problem) -> pyo.ConcreteModel:
    """Choose efforts and a contract δ − γ·residual² under which the sensors choose those efforts."""
    return weighted_program(problem) if problem._weighted else equal_program(problem)


def equal_program(problem: Problem) -> pyo.ConcreteModel:
    n, model = problem.sensors.n, sensors_block(problem)
    model.gamma = pyo.Var(model.sensors)
    model.delta = pyo.Var(model.sensors)
    own_error, residual_variance = plain_average(model)
    [price] = expressions(problem.sensors, model.effort, "price")  # −C′/η′

    @model.Expression(model.sensors)
    def payment(m: Any, i: Any) -> Any:
        return m.delta[i] - m.gamma[i] * residual_variance[i]

    add_goal(model, problem, own_error)

    # The first-order condition C′ + γ((n−1)/n)²η′ = 0, over −η′. It keeps γ above zero, and it loses
    # nothing at an effort's bounds, since γ is free to meet it there too.
    @model.Constraint(model.sensors)
    def incentive(m: Any, i: Any) -> Any:
        return ((n - 1) / n) ** 2 * m.gamma[i] == (0 if m.effort[i].fixed else price[i])

    add_participation(model)
    return model


def weighted_program(problem: Problem) -> pyo.ConcreteModel:
    """The same with weights in proportion to precision q = 1/η, so that a residual's variance is (1 − w)/q.

    The variable is γ/q², which stays finite when a sensor's noise grows without limit.
    """
    model = sensors_block(problem)
    model.relative_gamma = pyo.Var(model.sensors)
    model.delta = pyo.Var(model.sensors)
    precision, price = expressions(problem.sensors, model.effort, "precision", "weighted_price")
    model.total = pyo.Var(within=pyo.NonNegativeReals, doc="the sum of the sensors' precision")
    model.pooling = pyo.Constraint(expr=pyo.quicksum(precision.values()) == model.total)
    model.weight = pyo.Expression(model.sensors, rule=lambda m, i: precision[i] / m.total)
    model.gamma = pyo.Expression(model.sensors, rule=lambda m, i: m.relative_gamma[i] * precision[i] ** 2)

    @model.Expression(model.sensors)
    def payment(m: Any, i: Any) -> Any:
        return m.delta[i] - m.relative_gamma[i] * precision[i] * (1 - m.weight[i])

    add_goal(model, problem, 1 / model.total)

    @model.Constraint(model.sensors)
    def incentive(m: Any, i: Any) -> Any:
        return m.relative_gamma[i] == (0 if m.effort[i].fixed else price[i] / (1 - m.weight[i]) ** 2)

    add_participation(model)
    return model


def sensors_block(problem: Problem) -> pyo.ConcreteModel:
    """Each sensor's effort, with its cost in money and its noise."""
    model = pyo.ConcreteModel("contract design")
    model.sensors = pyo.Set(initialize=sensor_keys(problem.sensors))
    model.effort = pyo.Var(model.sensors, within=pyo.NonNegativeReals)
    for effort, limit in zip(model.effort.values(), problem.sensors.max_effort.tolist(), strict=True):
        if limit == 0:
            effort.fix(0.0)
        elif limit < np.inf:
            effort.setub(limit)
    cost, noise = expressions(problem.sensors, model.effort, "cost", "noise")
    model.cost = pyo.Expression(model.sensors, initialize=cost)
    model.noise = pyo.Expression(model.sensors, initialize=noise)
    return model


def plain_average(model: Any) -> tuple[Any, dict[Any, Any]]:
    """Its own error, and each residual's variance. One variable for Σ η keeps the program sparse."""
    n = len(model.sensors)
    model.total = pyo.Var(within=pyo.NonNegativeReals, doc="the sum of the sensors' noise")
    model.pooling = pyo.Constraint(expr=pyo.quicksum(model.noise.values()) == model.total)
    own_error = model.total / n**2
    return own_error, {i: (n - 2) / n * noise + own_error for i, noise in model.noise.items()}


def add_goal(model: Any, problem: Problem, own_error: Any) -> None:
    """The objective and `accuracy`. Under a budget the error is a variable, and `spending` limits pay."""
    model.budget = pyo.Expression(expr=pyo.quicksum(model.payment.values()))
    model.mse = pyo.Expression(expr=problem.shared_variance + own_error)
    if problem.budget is not None:
        model.error = pyo.Var()
        model.objective = pyo.Objective(expr=model.error)
        model.accuracy = pyo.Constraint(expr=model.mse - model.error <= 0)
        model.spending = pyo.Constraint(expr=model.budget <= problem.budget)
    else:
        model.objective = pyo.Objective(expr=model.budget)
        limited = model.mse if problem.goal == "mse" else problem.sensors.n * own_error
        model.accuracy = pyo.Constraint(expr=limited <= problem.target)


def add_participation(model: Any) -> None:
    @model.Constraint(model.sensors)
    def participation(m: Any, i: Any) -> Any:
        return m.payment[i] - m.cost[i] >= 0
