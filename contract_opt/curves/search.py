"""A global search over each sensor's effort that assumes no convexity and uses no derivative."""

from collections.abc import Callable

import numpy as np

from contract_opt.arrays import Column, Floats, first_where
from contract_opt.curves.curves import Curves

SEARCH_BLOCK = 512  # sensors searched at once, which bounds the grid's memory

_ZOOM = np.linspace(0, 1, 9)[:, None, None]
_COARSE = np.r_[0, np.geomspace(1e-6, 0.1, 20)[:-1], np.linspace(0.1, 1, 28)][:, None]
_ZOOMS = 10  # each narrows the cell fourfold, and the error in the loss sixteenfold


def affordable(curves: Curves, cost: Column, steps: int = 24) -> Floats:
    """An effort beyond which the sensor's cost exceeds `cost`."""
    return first_where(
        lambda effort: ~(curves.value("cost", effort) <= cost), np.zeros(curves.n), curves.top, steps
    )


def best_affordable(curves: Curves, loss: Callable[[Floats], Floats], cost: Column) -> tuple[Floats, Floats]:
    """Each sensor's effort with the least loss, and that loss. None that costs more than `cost` can win."""
    if curves.levels is not None:
        return _lowest(curves.levels, np.fmin(loss(curves.levels), np.inf))
    return least_loss(loss, affordable(curves, cost))


def least_loss(loss: Callable[[Floats], Floats], most: Floats, dips: int = 3) -> tuple[Floats, Floats]:
    """Each sensor's effort in [0, most] with the least loss, and that loss.

    The loss is read on a grid, even and geometric, and the deepest dips are then magnified.
    """
    points = int(np.clip(20_000 / len(most), 80, 2000))
    shares = np.union1d(np.linspace(0, 1, points), np.geomspace(1e-12, 1, points))
    grid = shares[:, None] * most
    values = np.fmin(loss(grid), np.inf)
    walled = np.pad(values, ((1, 1), (0, 0)), constant_values=np.inf)
    depth = np.where((values <= walled[:-2]) & (values < walled[2:]), values, np.inf)
    rows = np.argpartition(depth, dips - 1, axis=0)[:dips]
    best, least = _lowest(grid, values)
    grid = grid[:, None]
    for _ in range(_ZOOMS):
        low, high = (
            np.take_along_axis(grid, np.clip(rows + s, 0, len(grid) - 1)[None], axis=0) for s in (-1, 1)
        )
        grid = np.minimum(low + _ZOOM * (high - low), most)
        values = np.fmin(loss(grid), np.inf)
        rows = values.argmin(axis=0)
    effort, value = _lowest(grid.reshape(-1, len(most)), values.reshape(-1, len(most)))
    return np.where(value < least, effort, best), np.minimum(value, least)


def best_local(loss: Callable[[Floats], Floats], most: Floats) -> tuple[Floats, Floats]:
    """The cell of a coarse grid that holds the deepest dip at a positive effort, or else the first cell."""
    values = np.fmin(loss(_COARSE * most), np.inf)
    dips = np.where(values[1:] < values[:-1], values[1:], np.inf)
    row = np.where(dips.min(axis=0) < np.inf, dips.argmin(axis=0) + 1, 0)
    return _COARSE[np.maximum(row - 1, 0), 0] * most, _COARSE[np.minimum(row + 1, len(_COARSE) - 1), 0] * most


def _lowest(grid: Floats, values: Floats) -> tuple[Floats, Floats]:
    where = values.argmin(axis=0), np.arange(grid.shape[1])
    return grid[where], values[where]
