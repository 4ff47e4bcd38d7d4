"""The pieces of effort on which a price rises, for curves that cannot be proved convex.

The sign of the price's slope is read on a geometric grid, and each change of sign is located by bisection. A
bend that is narrower than a cell of the grid can be missed, so a proof that uses these pieces says that it
rests on a grid.
"""

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats, Indices, first_where
from contract_opt.curves.curves import Curves, Rows
from contract_opt.curves.measure import Measure
from contract_opt.curves.population import Population, rows_within
from contract_opt.errors import InputError

MAX_PIECES = 16  # every two pieces are compared, so the work grows with the square of their number

_LEAST_EFFORT, _MOST_EFFORT = 1e-15, 1e15  # that are scanned; with a lower limit, the whole grid moves down
_POINTS_IN_ALL = 1_000_000  # over the sensors of a group, which keeps a scan to a fraction of a second
_FEWEST_POINTS, _MOST_POINTS = 180, 24_000  # for one sensor: from 6 to 800 for each power of ten
_POINTS_AT_ONCE = 100_000  # which bounds the memory
_FLAT = 1e-9  # an elasticity of the price below this may be only rounding
_HALVINGS = 40  # of a cell, which find a turn to about twelve digits


def convex_pieces(population: Population, measure: Measure) -> Floats:
    """An array [end, piece, sensor] of the low and high ends, in order of effort.

    The first piece starts at zero and the last ends at the top, even if each is a single point.
    Sensors with fewer pieces than others repeat their last.
    """
    found = [
        rows_and_ends
        for rows, curves in population.groups
        for rows_and_ends in _pieces_of_group(rows, curves, measure)
    ]
    count = max(ends.shape[1] for _, ends in found)
    pieces = np.empty((2, count, population.n))
    for rows, ends in found:
        pieces[..., rows] = ends[:, np.minimum(np.arange(count), ends.shape[1] - 1)]
    return pieces


def _pieces_of_group(rows: Rows, curves: Curves, measure: Measure) -> list[tuple[Rows, Floats]]:
    """For each block of sensors that share formulas, its rows and its pieces."""
    if curves.levels is not None:
        levels = curves.levels  # each is a piece
        if len(levels) == 1:
            levels = levels[[0, 0]]  # lest a lone level pass for a convex curve
        return [(rows, np.array([levels, levels]))]
    if curves.price_rises(measure):
        return [(rows, np.array([[np.zeros(curves.n)], [curves.top]]))]
    if not curves.columns:  # they are identical, so one stands for all
        return [(rows, _scan(curves.take(slice(0, 1)), measure, _MOST_POINTS))]
    points = int(np.clip(_POINTS_IN_ALL / curves.n, _FEWEST_POINTS, _MOST_POINTS))
    blocks = curves.split(_POINTS_AT_ONCE // points)
    return [(rows_within(rows, inner), _scan(block, measure, points)) for inner, block in blocks]


def _scan(curves: Curves, measure: Measure, points: int) -> Floats:
    """The pieces [end, piece, sensor] that a grid of so many points shows."""
    shares = np.geomspace(_LEAST_EFFORT / _MOST_EFFORT, 1, points)
    grid = shares[:, None] * np.clip(curves.top, TINY, _MOST_EFFORT)
    rises, last_known = _trend(curves, measure, grid)

    sensor, cell = np.nonzero((rises[1:] != rises[:-1]).T)  # the turns, by sensor and then by effort
    growth, rises_after = curves.take(sensor).function(measure.growth), rises[cell + 1, sensor]
    turn = first_where(
        lambda effort: (growth(effort)[0] > 0) == rises_after,
        grid[last_known[cell, sensor], sensor],
        grid[cell + 1, sensor],
        _HALVINGS,
    )
    return _between_turns(turn, sensor, ~rises[0], curves.top)


def _trend(curves: Curves, measure: Measure, grid: Floats) -> tuple[Flags, Indices]:
    """For each point of the grid, whether the price rises there, and the row at which that was read.

    Where rounding or overflow hides the trend, the last known one carries on, or else the first. A price that
    is flat throughout does not rise.
    """
    log_price, growth = curves.function(measure.log_price, measure.growth)(grid)
    known = np.isfinite(log_price) & np.isfinite(growth) & (np.abs(growth * grid) > _FLAT)
    own_row, first_known = np.arange(len(grid))[:, None], known.argmax(axis=0)
    last_known = np.maximum.accumulate(np.where(known, own_row, first_known), axis=0)
    rises = np.take_along_axis(known & (growth > 0), last_known, axis=0)
    has_no_trade_off = (curves.top == 0) | curves.flat("cost")
    return rises | has_no_trade_off, last_known


def _between_turns(turn: Floats, sensor: Indices, falls_first: Flags, top: Floats) -> Floats:
    """The pieces [end, piece, sensor], from the effort of each `turn` and the `sensor` that it belongs to.

    A sensor's edges alternate: a piece's low end, its high end, the next one's low end. If its price falls at
    first, its first piece is the single point zero.
    """
    turns = np.bincount(sensor, minlength=len(top))
    edges_at_zero = 1 + falls_first.astype(np.intp)
    count = (edges_at_zero + turns) // 2 + 1
    if count.max() > MAX_PIECES:
        raise InputError(
            f"The cost and noise curves bend more than {MAX_PIECES} times. Use smoother formulas."
        )
    edges = np.tile(top, (2 * count.max(), 1))
    edges[0], edges[1] = 0.0, np.where(falls_first, 0.0, top)
    earlier_turns = np.arange(len(sensor)) - (np.cumsum(turns) - turns)[sensor]  # of the same sensor
    edges[edges_at_zero[sensor] + earlier_turns, sensor] = turn
    piece = np.minimum(np.arange(count.max())[:, None], count - 1)  # the last is repeated
    return np.array([np.take_along_axis(ends, piece, axis=0) for ends in (edges[0::2], edges[1::2])])
