"""The largest value of a function over each sensor's own box of parameters."""

from collections.abc import Callable
from itertools import product

import numpy as np

from contract_opt.arrays import Floats, Indices

Value = Callable[[Floats, Indices], Floats]  # of a point, and the sensors that its columns are for

_CELLS = 20_000  # of a first grid, over all sensors
_LINE = np.linspace(-1, 1, 9)
_SWEEPS = 11  # each narrows the cell threefold
_NUDGE = 1e-5


def corners(known: Floats) -> list[Floats]:
    """A point for each corner of the axes that are not `known`."""
    return list(_grid(known, 2))


def highest(value: Value, known: Floats) -> tuple[Floats, Floats]:
    """The point and the value. Axes that are NaN in `known` are read on a grid, which is then magnified."""
    n, free = known.shape[1], _free(known)
    rows = np.arange(n)
    if not len(free):
        return known, value(known, rows)
    side = int(np.clip((_CELLS / n) ** (1 / len(free)), 3, 33)) | 1
    point, most = _best(value, _grid(known, side), rows)
    nudges = np.concatenate([_along(point, axis, np.array([-_NUDGE, _NUDGE])) for axis in free])
    rows = np.flatnonzero(_best(value, nudges, rows)[1] > most)  # most sensors are settled at a corner
    radius = 2 / (side - 1)
    for _ in range(_SWEEPS if len(rows) else 0):
        for axis in free:
            point[:, rows], most[rows] = _best(value, _along(point[:, rows], axis, radius * _LINE), rows)
        radius /= 3
    return point, most


def _free(known: Floats) -> Indices:
    return np.flatnonzero(np.isnan(known).any(axis=1))


def _grid(known: Floats, side: int) -> Floats:
    free = _free(known)
    positions = np.array(list(product(np.linspace(-1, 1, side), repeat=len(free))))
    points = np.repeat(known[None], len(positions), axis=0)
    points[:, free] = positions[:, :, None]
    return points


def _along(point: Floats, axis: int, steps: Floats) -> Floats:
    points = np.repeat(point[None], len(steps), axis=0)
    points[:, axis] = np.clip(point[axis] + steps[:, None], -1, 1)
    return points


def _best(value: Value, points: Floats, rows: Indices) -> tuple[Floats, Floats]:
    """A value that is not a number counts as the highest, so that it cannot be overlooked."""
    values = value(np.concatenate(list(points), axis=1), np.tile(rows, len(points))).reshape(len(points), -1)
    best, columns = values.argmax(axis=0), np.arange(len(rows))
    return points[best, :, columns].T, values[best, columns]
