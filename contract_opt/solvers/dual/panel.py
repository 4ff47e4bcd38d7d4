"""How many to hire under equal weights.

The noise allowed grows with the square of the panel's size, so each size is a problem of its own.
One ranking of the sensors bounds every size at once, and the search moves the multiplier to
wherever the most promising size needs it.
"""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.first_best.bound import trivial_bounds
from contract_opt.bounds.first_best.lagrangian import Lagrangian
from contract_opt.bounds.first_best.limits import panel_sizes
from contract_opt.problem.game import Game

_MAX_STEPS = 100
_TOLERANCE = 2e-5
_IDENTICAL_TOLERANCE = 1e-11  # neighbouring sizes then differ so little that only this tells them apart


def rank_sizes(game: Game, lagrangian: Lagrangian, guess: float) -> tuple[Floats, Floats, tuple[float, ...]]:
    """For each size a bound and a likely multiplier; and the multipliers that gave the bounds."""
    goal, sizes = lagrangian.goal, panel_sizes(game)
    bounds, likely = trivial_bounds(game), np.full(len(sizes), guess)
    tried: list[tuple[float, Floats, Floats]] = []
    multiplier = guess
    for _ in range(_MAX_STEPS):
        _, cost, imprecision, _, value = lagrangian.options(multiplier, lagrangian.whole)
        order = np.argsort(value)
        costs, totals = np.cumsum(cost[order])[1:], np.cumsum(imprecision[order])[1:]
        tried.append((multiplier, costs, totals))
        found = goal.bound(costs + multiplier * totals, multiplier, sizes)
        better = (found > bounds) & (found < np.inf)
        bounds, likely = np.where(better, found, bounds), np.where(better, multiplier, likely)
        best = bounds.argmin()
        table = np.array(sorted((k, costs[best], totals[best]) for k, costs, totals in tried))
        if (following := _next_multiplier(lagrangian, table, sizes[best], bounds[best])) is None:
            break
        multiplier = following
    return bounds, likely, tuple(map(float, np.unique(likely)))


def _next_multiplier(lagrangian: Lagrangian, table: Floats, size: float, bound: float) -> float | None:
    """From rows of multiplier, cost and imprecision for one size. None once its bound is at its best."""
    goal = lagrangian.goal
    multipliers, costs, totals = table.T
    enough = bound * (1 + (_IDENTICAL_TOLERANCE if lagrangian.curves.identical else _TOLERANCE))
    overshoot = goal.overshoot(costs, totals, size)
    keen = np.count_nonzero(overshoot < 0)
    if keen in (0, len(table)):
        end, direction = (-1, 1) if keen else (0, -1)
        feasible = bool(keen) == goal.spends
        if feasible and goal.objective(costs[end], totals[end], size) <= enough:
            return None
        stride = max(np.log(multipliers[-1] / multipliers[0]) / 2, min(3 * abs(overshoot[end]), 10), 0.1)
        following = multipliers[end] * np.exp(direction * stride)
        return following if 1e-300 < following < 1e300 else None
    pair = slice(keen - 1, keen + 1)
    summed, wanted = (costs, goal.limit) if goal.spends else (totals, goal.allowed_total(size))
    share = (wanted - summed[keen - 1]) / np.diff(summed[pair])[0]
    mixture = goal.objective(costs[pair] @ [1 - share, share], totals[pair] @ [1 - share, share], size)
    if mixture <= enough:
        return None
    share = np.nan_to_num(overshoot[keen - 1] / -np.diff(overshoot[pair])[0], nan=0.5).clip(0.15, 0.85)
    return np.exp(np.log(multipliers[pair]) @ [1 - share, share])
