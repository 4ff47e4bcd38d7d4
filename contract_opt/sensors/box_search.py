"""The largest value of a function over each sensor's own box of parameters.

It is a grid search, and then a coordinate search with a shrinking step. Each axis of a box runs from −1 to 1,
and a point is an array [axis, sensor]. A peak that is narrower than the grid can be missed, so the search is
used only for the axes on which `curves/directions.py` could not prove the worst end.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from contract_opt.arrays import Floats, Indices

Value = Callable[[Floats, Indices], Floats]  # of a point, and the sensors that its columns are for

_POINTS_IN_ALL = 20_000  # of the grid, over all sensors; fewer would save little beside Python's overhead
_FEWEST_A_SIDE = 3  # the two ends and the nominal value
_MOST_A_SIDE = 33  # beyond this, the coordinate search gains more from each point than the grid does

_LINE = np.linspace(-1, 1, 9)  # the trial steps along one axis, as shares of the radius
_SHRINK = 3  # of the radius after a sweep; the steps are a quarter of it apart, so the next sweep overlaps
_SWEEPS = 11  # they take the radius below _PROBE
_PROBE = 1e-5  # a step that shows whether the value still rises, well above the rounding in it


def corners(known: Floats) -> list[Floats]:
    """A point for each corner of the axes that are not `known`."""
    return list(_grid(known, 2))


def highest(value: Value, known: Floats) -> tuple[Floats, Floats]:
    """Each sensor's best point, and its value. Only the axes that are NaN in `known` are searched."""
    everyone, free = np.arange(known.shape[1]), _free_axes(known)
    if not len(free):
        return known, value(known, everyone)
    side = _points_a_side(len(everyone), len(free))
    point, most = _best(value, _grid(known, side), everyone)

    # Most sensors are at their best in a corner, and need no more.
    probes = np.concatenate([_along(point, axis, np.array([-_PROBE, _PROBE])) for axis in free])
    rising = np.flatnonzero(_best(value, probes, everyone)[1] > most)
    if not len(rising):
        return point, most

    radius = 2 / (side - 1)  # one cell of the grid
    for _ in range(_SWEEPS):
        for axis in free:
            trials = _along(point[:, rising], axis, radius * _LINE)
            point[:, rising], most[rising] = _best(value, trials, rising)
        radius /= _SHRINK
    return point, most


def _free_axes(known: Floats) -> Indices:
    """Those on which any sensor's position is unknown."""
    return np.flatnonzero(np.isnan(known).any(axis=1))


def _points_a_side(sensors: int, axes: int) -> int:
    """An odd number, so that the grid holds the nominal point."""
    side = int(np.clip((_POINTS_IN_ALL / sensors) ** (1 / axes), _FEWEST_A_SIDE, _MOST_A_SIDE))
    return side // 2 * 2 + 1


def _grid(known: Floats, side: int) -> Floats:
    """Points [point, axis, sensor], with `side` even positions on each free axis."""
    free = _free_axes(known)
    positions = np.array(list(product(np.linspace(-1, 1, side), repeat=len(free))))
    points = np.repeat(known[None], len(positions), axis=0)
    points[:, free] = positions[:, :, None]
    return points


def _along(point: Floats, axis: int, steps: Floats) -> Floats:
    """The points that these steps along one axis lead to, within the box."""
    points = np.repeat(point[None], len(steps), axis=0)
    points[:, axis] = np.clip(point[axis] + steps[:, None], -1, 1)
    return points


def _best(value: Value, points: Floats, rows: Indices) -> tuple[Floats, Floats]:
    """The best of some points for each sensor in `rows`, and its value.

    A value that is not a number counts as the highest, so that it cannot be overlooked.
    """
    side_by_side = np.concatenate(list(points), axis=1)  # so that one call evaluates them all
    values = value(side_by_side, np.tile(rows, len(points))).reshape(len(points), -1)
    best, columns = values.argmax(axis=0), np.arange(len(rows))
    return points[best, :, columns].T, values[best, columns]
