"""What the two interior-point methods need around them: they near a bound but never reach it."""

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.contracts.kind import Allocation
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import ROUNDING

_NEAR = 1e-3  # of the effort's scale
_STEP = 1e-6  # of a central difference
_CHORD_STEPS = 4  # Newton's, with the slope held; each gains at least the three digits of _NEAR


def why_not_smooth(game: Game, method: str) -> str | None:
    """Why an interior-point method cannot take a game that has a discrete choice, if it has one."""
    if game.pool.levels:
        return f'{method} cannot choose among levels of effort, a discrete choice. Use solver="dual".'
    if game.recruit:
        return f'{method} cannot choose whom to recruit, a discrete choice. Use solver="dual".'
    if game.contract.is_first_best and game.pool.envelope is not None:
        return (
            f"{method} needs convex curves: with these, a first-order condition can name an effort "
            'that a sensor would not choose. Use solver="dual".'
        )
    return None


def corner(game: Game, hired: Flags | None = None) -> Allocation | None:
    """The answer when it is that all do the least or the most that they can, which leaves no interior."""
    curves = game.pool.curves
    if _overshoot(game, curves.free_effort, hired) >= -ROUNDING:
        return Allocation(curves.free_effort.copy(), 0.0)
    if _overshoot(game, curves.top, hired) <= ROUNDING:
        return Allocation(curves.top.copy(), np.inf)
    return None


def _overshoot(game: Game, effort: Floats, hired: Flags | None = None) -> float:
    """Above zero if these efforts are more than the goal asks for, or allows."""
    cost, noise = game.pool.curves.values(effort)
    if hired is None:
        return game.goal.overshoot(cost.sum(), game.estimator.total(effort), game.pool.n)
    return game.goal.overshoot(
        cost[hired].sum(),
        game.estimator.error_with(np.where(hired, noise, np.inf), recruit=True),
        game.pool.n,
    )


def finished(
    game: Game, effort: Floats, multiplier: float, scale: Floats, hired: Flags | None = None
) -> Allocation:
    """A solver's efforts, set on the bounds that they press against and stretched to just meet the goal."""
    curves, measure = game.pool.curves, game.estimator.measure
    effort = np.clip(effort, 0, curves.top)
    worth = multiplier * game.estimator.error_per_imprecision(curves.noise(effort), hired)
    idle = (effort <= _NEAR * scale) & (curves.price(0 * effort, measure) >= worth)
    capped = (curves.top - effort <= _NEAR * scale) & (curves.price(curves.top, measure) <= worth)
    effort = np.where(idle, 0.0, np.where(capped, curves.top, effort))
    movable = np.where(idle | capped, 0.0, effort)

    def stretched(amount: float) -> Floats:
        return np.minimum(effort + amount * movable, curves.top)

    def overshoot(amount: float) -> float:
        return _overshoot(game, stretched(amount), hired)

    amount, slope = 0.0, (overshoot(_STEP) - overshoot(-_STEP)) / (2 * _STEP)
    for _ in range(_CHORD_STEPS):
        amount -= overshoot(amount) / slope
    return Allocation(stretched(amount if abs(amount) < _NEAR else 0.0), multiplier, hired)
