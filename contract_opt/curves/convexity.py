"""The pieces of effort on which a price rises, for curves that cannot be proved convex."""

import numpy as np

from contract_opt.arrays import TINY, Floats, first_where
from contract_opt.curves.curves import Curves, Rows
from contract_opt.curves.measure import Measure
from contract_opt.curves.population import Population, rows_within
from contract_opt.errors import InputError

MAX_PIECES = 16
_SCANNED = (1e-15, 1e15)


def convex_pieces(population: Population, measure: Measure) -> Floats:
    """An array [end, piece, sensor] of the low and high ends, in order of effort.

    The first piece starts at zero and the last ends at the top, even if each is a single point.
    Sensors with fewer pieces than others repeat their last.
    """
    found: list[tuple[Rows, Floats]] = []
    for rows, curves in population.groups:
        if curves.levels is not None:
            # Each is a piece. A lone level is repeated, lest it pass for a convex curve.
            levels = curves.levels if len(curves.levels) > 1 else curves.levels[[0, 0]]
            found.append((rows, np.array([levels, levels])))
        elif curves.price_rises(measure):
            found.append((rows, np.array([[np.zeros(curves.n)], [curves.top]])))
        elif not curves.columns:
            found.append((rows, _scan(curves.take(slice(0, 1)), measure, 24_000)))
        else:
            points = int(np.clip(1e6 / curves.n, 180, 24_000))
            blocks = curves.split(max(100_000 // points, 1))
            found += [(rows_within(rows, inner), _scan(block, measure, points)) for inner, block in blocks]
    count = max(ends.shape[1] for _, ends in found)
    pieces = np.empty((2, count, population.n))
    for rows, ends in found:
        pieces[..., rows] = ends[:, np.minimum(np.arange(count), ends.shape[1] - 1)]
    return pieces


def _scan(curves: Curves, measure: Measure, points: int) -> Floats:
    top = curves.top
    grid = np.geomspace(_SCANNED[0] / _SCANNED[1], 1, points)[:, None] * np.clip(top, TINY, _SCANNED[1])
    log_price, growth = curves.function(measure.log_price, measure.growth)(grid)
    # Where rounding or overflow hides the trend, the nearest known one carries on. Flat is not rising.
    known = np.isfinite(log_price) & np.isfinite(growth) & (np.abs(growth * grid) > 1e-9)
    latest = np.maximum.accumulate(
        np.where(known, np.arange(points)[:, None], known.argmax(axis=0) * ~known), axis=0
    )
    rises = np.take_along_axis(known & (growth > 0), latest, axis=0) | (top == 0) | curves.flat("cost")
    cell, sensor = np.nonzero(rises[1:] != rises[:-1])
    order = np.argsort(sensor, kind="stable")
    cell, sensor = cell[order], sensor[order]
    trend, after = curves.take(sensor).function(measure.growth), rises[cell + 1, sensor]
    turn = first_where(
        lambda effort: (trend(effort)[0] > 0) == after,
        grid[latest[cell, sensor], sensor],
        grid[cell + 1, sensor],
        40,
    )
    # Edges alternate: a piece's low end, its high end, the next one's low end.
    skipped = (~rises[0]).astype(np.intp)
    turns = np.bincount(sensor, minlength=curves.n)
    count = (turns + skipped + 1) // 2 + 1
    if count.max() > MAX_PIECES:
        raise InputError(
            f"The cost and noise curves bend more than {MAX_PIECES} times. Use smoother formulas."
        )
    edges = np.tile(top, (2 * count.max(), 1))
    edges[0], edges[1] = 0.0, np.where(skipped, 0.0, top)
    edges[np.arange(len(sensor)) - (np.cumsum(turns) - turns)[sensor] + 1 + skipped[sensor], sensor] = turn
    kept = np.minimum(np.arange(count.max())[:, None], count - 1)
    return np.array([np.take_along_axis(edges[end::2], kept, axis=0) for end in (0, 1)])
