"""The local peaks of a sensor's utility under a posted offer.

The best reply jumps from one peak to another as the terms change. Each peak moves smoothly, so a local search
follows the peaks, and requires that the right one stays the highest.
"""

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats
from contract_opt.contracts.kind import Facing
from contract_opt.contracts.replies import Curved, NeededStrength
from contract_opt.curves.curves import Curves
from contract_opt.curves.response import respond
from contract_opt.curves.search import affordable

PEAKS = 3  # that are looked for: the best, and its rival on either side

# Shares of the greatest effort that could be worth its cost, at which utility is read.
_GRID = np.r_[0, np.geomspace(1e-6, 0.1, 24)[:-1], np.linspace(0.1, 1, 37)][:, None]
_GRID_BITS = 14  # to which that effort is found: its power of two, and an eighth within that
_FIRST_STRIDE = 0.05  # in the log of effort: about a cell of that grid
_STRIDE_GROWTH = 1.6  # gentle, so that a step seldom crosses the next valley as well as the peak
_MOST_STRIDES = 25  # which then span every float


def valued(kind: Curved, curves: Curves, facing: Facing, effort: Floats) -> tuple[Floats, ...]:
    """Cost, noise, and utility and mean pay without the base."""
    cost, noise = curves.values(effort)
    variance = kind.score.distance_variance(noise, facing.peer_variance(noise))
    worth, paid = kind.worth(facing, curves.risk_aversion, variance)
    return cost, noise, worth - cost, paid


def nearest_peak(kind: Curved, curves: Curves, facing: Facing, start: Floats) -> Floats:
    """The effort that is reached by going uphill from `start`."""
    if curves.levels is not None:
        return start
    needed, offered = NeededStrength(kind, curves, facing), np.log(facing.strength)
    low, high = np.zeros(curves.n), curves.top
    if not kind.first_order_suffices(curves):
        low, high = _around_the_peak(needed, offered, start, high)
    return respond(needed, offered, start, low, high)


def _around_the_peak(
    needed: NeededStrength, offered: Floats, start: Floats, top: Floats
) -> tuple[Floats, Floats]:
    """Strides uphill until utility turns, or the efforts end."""
    function = needed.function()

    def rises(effort: Floats) -> Flags:
        return function(np.maximum(effort, TINY))[0] < offered

    upward = rises(start)
    # From no effort there is no scale to go by, so the first stride is to a small share of a typical one.
    behind, ahead = (
        start,
        np.where(upward & (start == 0), _GRID[1] * np.minimum(start.max() or 1.0, top), start),
    )
    is_climbing, stride = upward | (start > 0), _FIRST_STRIDE
    for _ in range(_MOST_STRIDES):
        following = np.minimum(ahead * np.where(upward, np.exp(stride), np.exp(-stride)), top)
        ahead = np.where(is_climbing, following * (following > _GRID[1] * start), ahead)
        is_climbing &= (rises(ahead) == upward) & (ahead > 0) & (ahead < top)
        if not is_climbing.any():
            break
        behind, stride = np.where(is_climbing, ahead, behind), stride * _STRIDE_GROWTH
    return np.minimum(behind, ahead), np.maximum(behind, ahead)


def highest_peaks(kind: Curved, curves: Curves, facing: Facing, trial: Floats) -> Floats:
    """[peak, sensor], the highest first, from a grid. A sensor with fewer peaks repeats its highest.

    `trial` is any effort. The better it is, the finer the grid.
    """
    if kind.first_order_suffices(curves):
        return np.tile(trial, (PEAKS, 1))
    grid = curves.levels
    if grid is None:
        known = np.fmax.reduce(valued(kind, curves, facing, np.array([0 * trial, trial]))[2])
        at_stake = kind.worth(facing, 0.0, np.zeros(curves.n))[1] - known
        grid = _GRID * affordable(curves, np.fmin(at_stake, np.inf), _GRID_BITS)
    utility = np.fmax(valued(kind, curves, facing, grid)[2], -np.inf)
    heights = utility.copy()
    if curves.levels is None:
        heights[1:][utility[1:] <= utility[:-1]] = -np.inf
        heights[:-1][utility[:-1] < utility[1:]] = -np.inf
    sensors, rows = np.arange(curves.n), [heights.argmax(axis=0)]
    while len(rows) < PEAKS:
        heights[rows[-1], sensors] = -np.inf
        rows.append(np.where(heights.max(axis=0) > -np.inf, heights.argmax(axis=0), rows[0]))
    return grid[np.array(rows), sensors]
