"""The best efforts for a pattern of roles, by successive programs over lotteries in a trust region.

Each sensor's options are a small window of efforts and peer variances around the present ones. The program
moves every window to its lottery's mean. The windows shrink once a move gains little, so that kinks in the
pay and the edges of what can be induced are found without derivatives. This is separable programming with a
grid that is refined. See "The search" in docs/theory/estimators.md.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import TINY, Floats, Indices
from contract_opt.bounds.regression.peers import PeerRange
from contract_opt.bounds.regression.regions import Sites
from contract_opt.engine import watch
from contract_opt.engine.tolerances import CONVERGED, GRID_ERROR, VALID
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.barrier import Stopping
from contract_opt.solvers.dual.regression.designs import Candidate, stretched_to_the_goal
from contract_opt.solvers.dual.regression.lotteries import Lottery, solve_lotteries
from contract_opt.solvers.dual.regression.options import Options
from contract_opt.solvers.dual.regression.workload import MANY, Grid

_WIDEST = 0.3  # on either side, as a length along the curve; about a table's spacing
_MOST_ROUNDS = 40  # about four times what it takes to shrink the windows if they never have to travel
_ROUNDS_FOR_MANY = 14  # each is then dear, and later ones only creep along a valley for a few millionths
_LEAST_SHRINKAGE = 3  # a crowd's windows have only two peer variances, which hardly matter
_AT_THE_EDGE = 0.9  # of a window's width
_LEAST_EFFORT = 1e-9  # of a window, so that a worker's effort stays positive
_ACCURACY = 0.003  # of each program, in squares of the width, which is how a window's own error goes
_WITHIN_REACH = 2.0  # widths: finer windows cannot make up a greater miss of the goal


@dataclass(frozen=True)
class WindowCentres:
    """Where the windows are."""

    effort: Floats
    peers: Floats  # the variance at which each worker's pay is reckoned
    lottery: Lottery  # whose multipliers are a guess
    width: float = _WIDEST

    @classmethod
    def of(cls, options: Options, role: Indices, lottery: Lottery) -> "WindowCentres":
        """At each role's option nearest the lottery's mean, which itself may not be inducible."""
        in_role = (options.role == role[:, None]) & (options.pay < np.inf)
        chance = np.where(in_role, lottery.chance + TINY, 0.0)
        chance /= chance.sum(axis=1, keepdims=True)
        distance = np.zeros(chance.shape)
        for variance in (options.noise, options.peers):
            precision = np.nansum(chance / variance, axis=1, keepdims=True)
            distance += np.nan_to_num(np.abs(np.log(variance * precision)))
        nearest = np.arange(len(role)), np.where(in_role, distance, np.inf).argmin(axis=1)
        return cls(options.effort[nearest], options.peers[nearest], lottery)


def best_for_pattern(
    game: Game, pattern: Sites, start: WindowCentres, grid: Grid, last_width: float, to_beat: float
) -> tuple[Candidate | None, WindowCentres]:
    """The design, and where the windows ended. The `pattern` leaves each sensor one role.

    There is no design if the goal cannot be met near the start, or if it would plainly not beat `to_beat`.
    The windows shrink past the `last_width` only while their mean is not a design.
    """
    at, width, before = start, start.width, (np.inf, np.inf)
    for rounds_left in reversed(range(_MOST_ROUNDS if game.pool.n <= MANY else _ROUNDS_FOR_MANY)):
        reach = _reach(game, at.effort, width)
        if (moved := _moved(game, pattern, at, reach, width, grid)) is None:
            break
        objective, miss = moved.lottery.objective, moved.lottery.miss
        presses_on = (np.abs(moved.effort - at.effort) > _AT_THE_EDGE * reach).any() or miss > 0
        gain = before[0] - miss if before[0] or miss else 1 - objective / before[1]
        gains_much = gain > max(width**2 / np.count_nonzero(pattern.high), GRID_ERROR)
        at, before, must_end = moved, (miss, objective), watch.out_of_time() or not rounds_left
        if presses_on and gains_much and not must_end:
            width = min(2 * width, _WIDEST)
            continue
        if miss > _WITHIN_REACH * width or (not miss and objective * (1 - width**2) > to_beat):
            break
        if (width <= last_width and not miss) or width < VALID or must_end:
            effort = _on_the_ends(at.effort, pattern, reach)
            found = stretched_to_the_goal(game, effort, pattern, at.lottery.per_error(game))
            if found or must_end or width < VALID:
                return found, at
        width /= _shrinkage(game, grid)
    return None, at


def _shrinkage(game: Game, grid: Grid) -> int:
    """The next window reaches a little over half way to the neighbours, on the coarser of its two axes."""
    points = grid.efforts if game.contract.is_first_best else min(grid.efforts, grid.variances)
    return max(points - 2, _LEAST_SHRINKAGE)


def _reach(game: Game, effort: Floats, width: float) -> Floats:
    """The change in each effort that moves its noise, and its share of the cost, by about the width."""
    curves = game.pool.curves
    at = np.maximum(effort, _LEAST_EFFORT * effort.max() + TINY)
    cost, noise = curves.values(at)
    money = np.abs(cost) + np.abs(cost[effort > 0]).sum() / len(cost) + TINY
    speed = curves.value("noise_fall", at) / noise + curves.value("cost_slope", at) / money
    return np.where(speed > 0, width / speed, 0.0)


def _moved(
    game: Game, pattern: Sites, at: WindowCentres, reach: Floats, width: float, grid: Grid
) -> WindowCentres | None:
    """To the mean of the best lottery over the windows. None if some sensor can take none of its options."""
    window, accuracy = _window(game, pattern, at, reach, width, grid), max(_ACCURACY * width**2, CONVERGED)
    peers = None if game.contract.is_first_best else PeerRange.unlimited(game)
    stopping = Stopping(accuracy, accuracy)
    [lottery] = solve_lotteries(game, window, pattern[None], peers, [at.lottery], width, stopping)
    if lottery is None or not np.isfinite(lottery.objective):
        return None
    effort = np.clip((lottery.chance * window.effort).sum(axis=1), pattern.low, pattern.high)
    return WindowCentres(effort, 1 / np.nansum(lottery.chance / window.peers, axis=1), lottery, width)


def _window(
    game: Game, pattern: Sites, at: WindowCentres, reach: Floats, width: float, grid: Grid
) -> Options:
    """The options of one round. A sensor with no room to move has only one."""
    least = np.maximum(pattern.low, _LEAST_EFFORT * np.minimum(reach, at.effort) * (pattern.low > 0))
    efforts = np.clip(at.effort + np.linspace(-1, 1, grid.efforts)[:, None] * reach, least, pattern.high)
    efforts = np.where(np.diff(efforts, axis=0, prepend=-1.0) > 0, efforts, np.nan)
    variances = at.peers * np.exp(width * np.linspace(-1, 1, grid.variances))[:, None]
    efforts, variances = np.tile(efforts, (grid.variances, 1)), np.repeat(variances, grid.efforts, axis=0)
    efforts[grid.efforts :, pattern.low == 0] = np.nan
    return Options.at(game, efforts, np.zeros(efforts.shape, dtype=np.intp), variances)


def _on_the_ends(effort: Floats, pattern: Sites, reach: Floats) -> Floats:
    """An interior-point method nears the end of a range, but never reaches it."""
    near = _ACCURACY * reach
    effort = np.where(pattern.high - effort <= near, pattern.high, effort)
    return np.where((effort <= near) & (pattern.low == 0), 0.0, effort)
