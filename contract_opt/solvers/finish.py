"""What the two interior-point methods need around them: they near a bound but never reach it."""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.errors import NotApplicableError
from contract_opt.game.goal import ROUNDING, Goal
from contract_opt.game.problem import Problem
from contract_opt.solvers.allocation import Allocation

_NEAR = 1e-3  # of the effort's scale


def require_smooth(problem: Problem, method: str) -> None:
    if problem.recruit:
        raise NotApplicableError(
            f'{method} cannot choose whom to recruit, a discrete choice. Use solver="dual".'
        )
    if problem.sensors._menu is not None:
        raise NotApplicableError(
            f"{method} needs convex curves: with these, a first-order condition can name an effort "
            'that a sensor would not choose. Use solver="dual".'
        )


def all_idle(problem: Problem) -> bool:
    """Whether an error goal needs no effort, or a budget buys none."""
    curves, goal = problem.sensors._curves, Goal(problem)
    idle = goal.violation(curves.idle_cost.sum(), goal.load(curves.idle_noise).sum(), curves.n)
    return bool(idle >= -ROUNDING if goal.spends else idle <= ROUNDING)


def corner(problem: Problem) -> Allocation | None:
    """The answer when it is that all idle or all work to their limit, which leaves no interior."""
    curves, goal = problem.sensors._curves, Goal(problem)
    if all_idle(problem):
        return Allocation(np.zeros(curves.n), 0.0)
    full = goal.violation(curves.cost(curves.top).sum(), goal.load(curves.least_noise).sum(), curves.n)
    if (full <= ROUNDING) if goal.spends else (full >= -ROUNDING):
        return Allocation(curves.top.copy(), np.inf)
    return None


def finished(problem: Problem, effort: Floats, multiplier: float, scale: Floats) -> Allocation:
    """A solver's efforts, set on the bounds that they press against and stretched to just meet the goal."""
    curves, goal = problem.sensors._curves, Goal(problem)
    effort = np.clip(effort, 0, curves.top)
    idle = (effort <= _NEAR * scale) & (curves.price(0 * effort, goal.weighted) >= multiplier)
    capped = (curves.top - effort <= _NEAR * scale) & (curves.price(curves.top, goal.weighted) <= multiplier)
    effort = np.where(idle, 0.0, np.where(capped, curves.top, effort))
    movable = np.where(idle | capped, 0.0, effort)

    def stretched(amount: float) -> Floats:
        return np.minimum(effort + amount * movable, curves.top)

    def violation(amount: float) -> float:
        cost, noise = curves.values(stretched(amount))
        return goal.violation(cost.sum(), goal.load(noise).sum(), curves.n)

    amount, slope = 0.0, (violation(1e-6) - violation(-1e-6)) / 2e-6
    for _ in range(4):
        amount -= violation(amount) / slope
    return Allocation(stretched(amount if abs(amount) < _NEAR else 0.0), multiplier)
