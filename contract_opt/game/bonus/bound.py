"""A lower bound for payments in [0, M] that depend on a sensor's own residual, whatever their shape.

What an effort costs rises with the total noise S. So if every design within some budget is known to
have S ≥ floor, the Lagrangian at `floor` understates their cost, and proves a higher floor.
"""

from collections.abc import Iterable

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.curves.curves import Curves
from contract_opt.curves.search import SEARCH_BLOCK, affordable, least_loss
from contract_opt.game.bonus.threshold import Standing
from contract_opt.game.problem import Problem

MOST_STEPS = 200
STALLED = 1e-10  # a relative rise in the floor at which the iteration ends


def least_values(problem: Problem, total: float, multiplier: float, hint: Floats) -> tuple[Floats, Floats]:
    """For each kind of sensor, the least pay + multiplier·noise when idle, and when working.

    `hint` is an effort of each kind. It only narrows the search.
    """
    n, cap, kinds = problem.sensors.n, problem.max_payment, problem.sensors._curves.distinct.curves
    assert cap is not None

    def working(curves: Curves, hint: Floats) -> Floats:
        def value(effort: Floats) -> Floats:
            standing = Standing(curves, effort, total, n, cap)
            return standing.least_pay() + multiplier * standing.noise

        known = np.fmin(value(hint), np.inf)
        return np.minimum(least_loss(value, affordable(curves, np.minimum(known, cap)))[1], known)

    return kinds.idle_cost + multiplier * kinds.idle_noise, kinds.map(working, hint, size=SEARCH_BLOCK)


def capped_bound(problem: Problem, multipliers: Iterable[float], effort: Floats) -> float:
    """No design has a lower budget (or own error, for a budget goal)."""
    kinds, squared = problem.sensors._curves.distinct, problem.sensors.n**2
    hint = np.zeros(kinds.curves.n)
    np.maximum.at(hint, kinds.of, effort)
    floor, fees = float(kinds.count @ kinds.curves.least_noise), float(kinds.count @ kinds.curves.idle_cost)
    usable = {k for k in multipliers if 0 < k < np.inf}
    if not usable:
        return floor / squared if problem.goal == "budget" else fees

    def lagrangian(total: float, multiplier: float) -> float:
        return float(kinds.count @ np.minimum(*least_values(problem, total, multiplier, hint)))

    # The expected total settles which multiplier is used and, under an error goal, the budget to be proved.
    spends = problem.goal == "budget"
    expected = problem.sensors._curves.noise(effort).sum() if spends else problem._allowed_error * squared
    values = {k: lagrangian(expected, k) for k in usable}
    k = max(usable, key=lambda k: (values[k] - problem.target) / k if spends else values[k] - k * expected)
    budget = problem.target if spends else values[k] - k * expected
    for _ in range(MOST_STEPS):
        value = lagrangian(floor, k)
        before, floor = floor, max(floor, (value - budget) / k)
        if not floor > before * (1 + STALLED):
            break
    return floor / squared if spends else max(min(budget, value - k * expected), fees)
