"""Starting values and scaling factors, which let a model in any units look of size one to IPOPT."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import HUGE, Column, Floats
from contract_opt.curves.search import affordable
from contract_opt.game.estimate import best_weights, residual_variance
from contract_opt.game.goal import Goal
from contract_opt.game.problem import Problem
from contract_opt.solvers.start import Start


def place(model: Any, component: Any, unit: Column, value: Column | None = None) -> None:
    """Gives a component's members their unit and, if they are variables, their value."""
    members = list(component.values())
    factors = np.where((unit > 0) & (unit < np.inf), 1 / np.float64(unit), 1.0)
    for member, factor in zip(members, np.broadcast_to(factors, len(members)).tolist(), strict=True):
        model.scaling_factor[member] = factor
    if value is not None:
        for member, number in zip(members, np.broadcast_to(value, len(members)).tolist(), strict=True):
            member.set_value(number, skip_validation=True)


def limit_effort(model: Any, problem: Problem, cost: Floats) -> None:
    """Bounds each effort where its cost would pass `cost`."""
    limits = problem.sensors._curves.map(affordable, cost)
    for effort, most in zip(model.effort.values(), limits.tolist(), strict=True):
        effort.setub(most if most < HUGE else None)


def scale_shared(model: Any, problem: Problem, start: Start, pay_unit: float) -> None:
    """The parts that every program has. Rows given no unit here are scaled by their slopes."""
    if model.component("scaling_factor") is None:
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    curves, goal = problem.sensors._curves, Goal(problem)
    total = abs(goal.load(curves.noise(start.effort)).sum())
    slope = curves.value("precision_slope" if goal.weighted else "noise_slope", start.effort)
    load_unit = float(np.nanmean(np.abs(slope) * start.effort))
    own_error = goal.own_error(-total if goal.weighted else total, curves.n)
    error_unit = own_error * load_unit / total
    place(model, model.effort, start.effort, start.effort)
    place(model, model.total, load_unit, total)
    place(model, model.pooling, load_unit)
    place(model, model.objective, error_unit if goal.spends else pay_unit)
    place(model, model.participation, pay_unit)
    if goal.spends:
        place(model, model.error, error_unit, problem.shared_variance + own_error + error_unit)
        place(model, model.spending, pay_unit)


def scale_quadratic(model: Any, problem: Problem, start: Start) -> None:
    scale_shared(model, problem, start, start.money)
    curves = problem.sensors._curves
    cost, noise = curves.values(start.effort)
    weight = best_weights(noise, np.full(curves.n, True)) if problem._weighted else 1 / curves.n
    gamma: Floats = np.where(curves.top > 0, curves.price(start.effort) / (1 - weight) ** 2, 0.0)
    slope = gamma * noise**2 if problem._weighted else gamma
    place(model, model.relative_gamma if problem._weighted else model.gamma, slope, slope)
    place(model, model.incentive, slope)
    place(
        model, model.delta, start.money, cost + gamma * residual_variance(weight, noise) + 0.1 * start.money
    )
