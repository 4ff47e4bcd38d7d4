"""How many to hire under equal weights.

The load allowed grows with the square of the panel's size, so each size is a problem of its own.
One ranking of the sensors bounds every size at once, and the search moves the multiplier to
wherever the most promising size needs it.
"""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.game.bounds import trivial_bounds
from contract_opt.game.problem import Problem
from contract_opt.game.reach import panel_sizes
from contract_opt.game.relaxation import Relaxation

_MAX_STEPS = 100
_TOLERANCE = 2e-5
_IDENTICAL_TOLERANCE = 1e-11  # neighbouring sizes then differ so little that only this tells them apart


def rank_sizes(
    problem: Problem, relaxation: Relaxation, guess: float
) -> tuple[Floats, Floats, tuple[float, ...]]:
    """For each size a bound and a likely multiplier; and the multipliers that gave the bounds."""
    goal, sizes = relaxation.goal, panel_sizes(problem)
    bounds, likely = trivial_bounds(problem), np.full(len(sizes), guess)
    tried: list[tuple[float, Floats, Floats]] = []
    multiplier = guess
    for _ in range(_MAX_STEPS):
        _, cost, load, _, value = relaxation.options(multiplier, relaxation.whole)
        order = np.argsort(value)
        costs, loads = np.cumsum(cost[order])[1:], np.cumsum(load[order])[1:]
        tried.append((multiplier, costs, loads))
        found = goal.bound(costs + multiplier * loads, multiplier, sizes)
        better = (found > bounds) & (found < np.inf)
        bounds, likely = np.where(better, found, bounds), np.where(better, multiplier, likely)
        best = bounds.argmin()
        table = np.array(sorted((k, costs[best], loads[best]) for k, costs, loads in tried))
        if (following := _next_multiplier(relaxation, table, sizes[best], bounds[best])) is None:
            break
        multiplier = following
    return bounds, likely, tuple(map(float, np.unique(likely)))


def _next_multiplier(relaxation: Relaxation, table: Floats, size: float, bound: float) -> float | None:
    """From rows of multiplier, cost and load for one size. None once its bound is as good as it gets."""
    goal = relaxation.goal
    multipliers, costs, loads = table.T
    enough = bound * (1 + (_IDENTICAL_TOLERANCE if relaxation.curves.identical else _TOLERANCE))
    overshoot = goal.overshoot(costs, loads, size)
    keen = np.count_nonzero(overshoot < 0)
    if keen in (0, len(table)):
        end, direction = (-1, 1) if keen else (0, -1)
        feasible = bool(keen) == goal.spends
        if feasible and goal.objective(costs[end], loads[end], size) <= enough:
            return None
        stride = max(np.log(multipliers[-1] / multipliers[0]) / 2, min(3 * abs(overshoot[end]), 10), 0.1)
        following = multipliers[end] * np.exp(direction * stride)
        return following if 1e-300 < following < 1e300 else None
    pair = slice(keen - 1, keen + 1)
    summed, wanted = (costs, goal.limit) if goal.spends else (loads, goal.allowed_load(size))
    share = (wanted - summed[keen - 1]) / np.diff(summed[pair])[0]
    mixture = goal.objective(costs[pair] @ [1 - share, share], loads[pair] @ [1 - share, share], size)
    if mixture <= enough:
        return None
    share = np.nan_to_num(overshoot[keen - 1] / -np.diff(overshoot[pair])[0], nan=0.5).clip(0.15, 0.85)
    return np.exp(np.log(multipliers[pair]) @ [1 - share, share])
