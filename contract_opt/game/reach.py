"""What can be had at all: the least error at any price, and the least budget at any error."""

from collections.abc import Callable

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.curves.curves import Curves
from contract_opt.curves.search import affordable
from contract_opt.errors import InfeasibleError
from contract_opt.game.goal import ROUNDING, Goal
from contract_opt.game.problem import Problem


def panel_sizes(problem: Problem) -> Floats:
    """How many sensors may be hired."""
    n = problem.sensors.n
    return np.arange(2.0 if problem.recruit else n, n + 1)


def least_totals(problem: Problem, column: Floats) -> Floats:
    """For each panel size, the least sum of a column."""
    return np.cumsum(np.sort(column))[1:] if problem.recruit else np.array([column.sum()])


def least_errors(problem: Problem) -> Floats:
    """For each panel size, the least own error."""
    goal = Goal(problem)
    loads = _least_totals_of(problem, lambda curves: goal.load(curves.least_noise()))
    return goal.own_error(loads, panel_sizes(problem))


def least_budgets(problem: Problem) -> Floats:
    """For each panel size, the least budget."""
    return _least_totals_of(problem, Curves.idle_cost)


def _least_totals_of(problem: Problem, column: Callable[[Curves], Floats]) -> Floats:
    population = problem.sensors._curves
    return (
        least_totals(problem, population.map(column))
        if problem.recruit
        else np.array([population.total(column)])
    )


def in_goal_units(problem: Problem, own_error: float) -> float:
    """An own error as a sensor_variance if that is the goal, and otherwise as an mse."""
    if problem.goal == "sensor_variance":
        return own_error * problem.sensors.n
    return own_error + problem.shared_variance


def overflows(problem: Problem) -> bool:
    """Whether an error goal is beyond any effort whose cost is a number."""
    curves, goal = problem.sensors._curves, Goal(problem)
    loads = least_totals(problem, goal.load(curves.noise(curves.map(affordable, np.full(curves.n, 1e300)))))
    return not goal.spends and goal.own_error(loads, panel_sizes(problem)).min() > goal.limit * (1 + 1e-3)


def require_reachable(problem: Problem) -> None:
    """Raises InfeasibleError, with the cause, unless some efforts meet the goal."""
    if problem.goal == "budget":
        _require_affordable(problem)
    else:
        _require_accurate(problem)


def _require_affordable(problem: Problem) -> None:
    least = float(least_budgets(problem).min())
    who = "the two cheapest sensors" if problem.recruit else "the sensors"
    if problem.target < least * (1 - ROUNDING):
        remedy = "Raise the budget" + ("" if problem.recruit else ", or hire fewer with recruit=True")
        reason = f"does not cover the participation cost: {who} need {least:.10g} even at no effort. {remedy}"
    elif problem.target <= least and np.isinf(idle_error(problem)):
        reason = (
            "covers only the participation cost, and the noise is infinite at no effort. Raise the budget"
        )
    elif np.isinf(least_errors(problem).min()):
        reason = "buys nothing: a sensor's noise is infinite up to its effort limit. Raise its max_effort"
        raise InfeasibleError(f"budget = {problem.target:.10g} {reason}.", np.inf, "effort limit")
    else:
        return
    raise InfeasibleError(f"budget = {problem.target:.10g} {reason}.", least, "participation cost")


def idle_error(problem: Problem) -> float:
    """The least own error when nobody works."""
    goal = Goal(problem)
    loads = least_totals(problem, goal.load(problem.sensors._curves.idle_noise))
    return goal.own_error(loads, panel_sizes(problem)).min()


def _require_accurate(problem: Problem) -> None:
    least, allowed = least_errors(problem).min(), problem._allowed_error
    if allowed > least * (1 + ROUNDING):
        return
    curves, goal = problem.sensors._curves, Goal(problem)
    limited = np.isfinite(curves.max_effort)
    if allowed > 0 and limited.all() and allowed >= least * (1 - ROUNDING):
        return
    unlimited = goal.own_error(
        least_totals(problem, goal.load(curves.noise_floor)), panel_sizes(problem)
    ).min()
    if allowed <= 0:
        cause, remedy = "shared error", "No effort removes an error that all sensors share. Loosen the target"
    elif allowed > unlimited * (1 + ROUNDING):
        cause, remedy = "effort limit", "Loosen the target, raise max_effort or add sensors"
    else:
        cause, remedy = "noise floor", "Loosen the target, or use more or better sensors"
    best = in_goal_units(problem, float(least))
    raise InfeasibleError(
        f"{problem.goal} = {problem.target:.10g} cannot be reached because of the {cause}: "
        f"the limit is {best:.10g}. {remedy}.",
        best,
        cause,
    )
