"""A global search over each sensor's effort that assumes no convexity and uses no derivative.

It is a grid search with local refinement, by which the certificate looks for an effort that a sensor would
rather choose. The solvers and the bounds have a refiner of their own, `engine/grids.py`. The two are kept
apart on purpose, so that a design's validity does not rest on the code that searched for it.
"""

from collections.abc import Callable

import numpy as np

from contract_opt.arrays import Column, Floats, Indices, first_where
from contract_opt.curves.curves import Curves

Loss = Callable[[Floats], Floats]  # of efforts, whose last axis runs over sensors

SEARCH_BLOCK = 512  # sensors searched at once, which bounds the grid's memory

# Halvings of a float's bits: 11 find its power of two, and 13 more its first four digits.
_ROUGH_HALVINGS = 24

# The first grid has evenly spaced points, and as many geometric ones for minima at very small efforts.
_POINTS_IN_ALL = 20_000  # of each sort, over all sensors; fewer would save little beside Python's overhead
_FEWEST_POINTS, _MOST_POINTS = 80, 2000  # for one sensor: from about 7 to 170 for each power of ten
_LEAST_SHARE = 1e-12  # of the greatest effort, where the geometric points start

_MINIMA = 3  # that are refined: the grid may rank idling, a rival and the designed effort wrongly
_WINDOW = np.linspace(0, 1, 9)[:, None, None]  # eight cells, of which the two around the best point are kept
_REFINEMENTS = 10  # each narrows the window fourfold, and the error in the loss sixteenfold

# Shares of the greatest effort for `best_local`: zero, geometric up to a tenth, and even from there.
_COARSE = np.r_[0, np.geomspace(1e-6, 0.1, 20)[:-1], np.linspace(0.1, 1, 28)]


def affordable(curves: Curves, cost: Column, steps: int = _ROUGH_HALVINGS) -> Floats:
    """An effort beyond which the sensor's cost exceeds `cost`, found by so many `steps` of bisection."""
    return first_where(
        lambda effort: ~(curves.value("cost", effort) <= cost), np.zeros(curves.n), curves.top, steps
    )


def best_affordable(curves: Curves, loss: Loss, cost: Column) -> tuple[Floats, Floats]:
    """Each sensor's effort with the least loss, and that loss. None that costs more than `cost` can win."""
    if curves.levels is not None:
        return _lowest(curves.levels, _evaluated(loss, curves.levels))
    return least_loss(loss, affordable(curves, cost))


def least_loss(loss: Loss, most: Floats, minima: int = _MINIMA) -> tuple[Floats, Floats]:
    """Each sensor's effort in [0, most] with the least loss, and that loss.

    The loss is read on a grid, and so many of its lowest local `minima` are then refined. This is the
    certificate's own search, which shares no code with `engine/grids.py`.
    """
    grid = _first_grid(most)
    values = _evaluated(loss, grid)
    on_grid, least_on_grid = _lowest(grid, values)
    refined, least_refined = _refined(loss, grid, _lowest_local_minima(values, minima), most)
    effort = np.where(least_refined < least_on_grid, refined, on_grid)
    return effort, np.minimum(least_refined, least_on_grid)


def best_local(loss: Loss, most: Floats) -> tuple[Floats, Floats]:
    """Two efforts that bracket the lowest local minimum above zero, going by a coarse grid.

    If the loss never falls, they are the ends of the grid's first cell.
    """
    values = _evaluated(loss, _COARSE[:, None] * most)
    after_a_fall = np.where(values[1:] < values[:-1], values[1:], np.inf)
    ever_falls = after_a_fall.min(axis=0) < np.inf
    row = np.where(ever_falls, after_a_fall.argmin(axis=0) + 1, 0)
    before, after = np.maximum(row - 1, 0), np.minimum(row + 1, len(_COARSE) - 1)
    return _COARSE[before] * most, _COARSE[after] * most


def _first_grid(most: Floats) -> Floats:
    """Efforts [point, sensor], in rising order from zero to `most`."""
    points = int(np.clip(_POINTS_IN_ALL / len(most), _FEWEST_POINTS, _MOST_POINTS))
    shares = np.union1d(np.linspace(0, 1, points), np.geomspace(_LEAST_SHARE, 1, points))
    return shares[:, None] * most


def _lowest_local_minima(values: Floats, count: int) -> Indices:
    """Rows [minimum, sensor] of the grid. A sensor with fewer local minima gets some other rows too."""
    padded = np.pad(values, ((1, 1), (0, 0)), constant_values=np.inf)  # so that an end can be a minimum
    is_minimum = (values <= padded[:-2]) & (values < padded[2:])
    return np.argpartition(np.where(is_minimum, values, np.inf), count - 1, axis=0)[:count]


def _refined(loss: Loss, grid: Floats, rows: Indices, most: Floats) -> tuple[Floats, Floats]:
    """Each sensor's best effort and loss, once a window on each of these rows has shrunk around its best."""
    windows = grid[:, None]  # [point, minimum, sensor]
    for _ in range(_REFINEMENTS):
        low, high = _points_at(windows, rows - 1), _points_at(windows, rows + 1)
        windows = np.minimum(low + _WINDOW * (high - low), most)
        values = _evaluated(loss, windows)
        rows = values.argmin(axis=0)
    return _lowest(windows.reshape(-1, len(most)), values.reshape(-1, len(most)))


def _points_at(windows: Floats, rows: Indices) -> Floats:
    """One point of each window. A row beyond an end stands for that end."""
    return np.take_along_axis(windows, np.clip(rows, 0, len(windows) - 1)[None], axis=0)


def _evaluated(loss: Loss, efforts: Floats) -> Floats:
    """The loss, which counts as infinite where it is not a number."""
    return np.fmin(loss(efforts), np.inf)


def _lowest(grid: Floats, values: Floats) -> tuple[Floats, Floats]:
    """For each sensor, the point with the least value, and that value."""
    where = values.argmin(axis=0), np.arange(grid.shape[1])
    return grid[where], values[where]
