"""How sensors reply to a quadratic contract in a few *cases*: points of the ranges that stand for all.

A design that must hold in every case must hold in these few, so a bound for them is a bound for it.
"""

from collections.abc import Sequence

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.robust.points import ranges_of
from contract_opt.curves.curves import Curves
from contract_opt.curves.population import Population
from contract_opt.curves.response import respond
from contract_opt.problem.game import Game

GENTLEST, STEEPEST = 1e-250, 1e250  # slopes; beyond them, fines vanish or overflow

_CELLS_AT_ONCE = 40_000  # replies, so that they stay in the processor's cache
USUAL_EFFORT = 1e15  # a larger one is a poor start for the next reply


class Cases:
    """The corners of the ranges that could be the worst, and any `further` points.

    Three arrays hold slopes at which a sensor's replies change. Its most noise starts to fall at its `onset`.
    Its keenest case reaches the limit on effort at its `first_saturation`, and its most noise stops falling
    at its `saturation`. Without a limit, those two are STEEPEST.
    """

    def __init__(self, game: Game, further: Sequence[Floats] = ()) -> None:
        self.game, self.n, self.further, ranges = game, game.pool.n, tuple(further), ranges_of(game)
        self.own_share, others_share = game.estimator.shares(self.n)
        self.overlap: float = others_share / self.own_share  # β: what another's noise counts in a residual
        points = [*ranges.worst_corners, *further]
        self._count = len(points)
        self._curves = ranges.at(np.concatenate(points, axis=1), np.tile(np.arange(self.n), self._count))
        self._repeated = {1: self._curves}  # the same curves, for so many rows of slopes at once
        self._start = np.ones(self._curves.n)  # efforts from which to look for the next replies

        # The noisiest corner comes first. If monotonicity does not settle which it is, any case could be.
        noisiest = slice(None) if np.isnan(ranges.noisiest).any() else slice(1)
        starts, stops = self._prices(np.zeros(self._curves.n)), self._prices(self._curves.top)
        stops = np.where((game.pool.curves.max_effort < np.inf) & ~np.isnan(stops), stops, STEEPEST)
        self.onset = np.nan_to_num(starts[noisiest].min(axis=0), nan=GENTLEST)
        self.first_saturation = stops.min(axis=0)
        self.saturation = np.maximum(stops[noisiest].max(axis=0), self.onset)

    @property
    def least_noise(self) -> Floats:
        """An array [case, sensor]."""
        return self._curves.least_noise.reshape(self._count, -1)

    def twins_of(self, sensor: int) -> Indices:
        """The sensors that have its curves in every case, itself among them."""
        kind = self.game.pool.curves.kind
        is_twin = kind == kind[sensor]
        for point in self.further:
            is_twin &= (point == point[:, [sensor]]).all(axis=0)
        return np.flatnonzero(is_twin)

    def replies(self, slope: Floats) -> tuple[Floats, Floats]:
        """Cost and noise as arrays [row, case, sensor], at slopes [row, sensor]."""
        rows_at_once = max(_CELLS_AT_ONCE // self._curves.n, 1)
        blocks = [
            self._replies(slope[row : row + rows_at_once]) for row in range(0, len(slope), rows_at_once)
        ]
        cost, noise = (np.concatenate(figure) for figure in zip(*blocks, strict=True))
        return cost, noise

    def _replies(self, slope: Floats) -> tuple[Floats, Floats]:
        """For one block of rows. The middle row's efforts are the start for the next block."""
        rows = len(slope)
        if rows not in self._repeated:
            self._repeated[rows] = self._curves.take(np.tile(np.arange(self._curves.n), rows))
        log_slope = np.tile(np.log(slope), self._count).ravel()
        effort, cost, noise = self._repeated[rows].map(_reply, log_slope, np.tile(self._start, rows))
        middle = effort.reshape(rows, -1)[rows // 2]
        self._start = np.where((middle > 0) & (middle < USUAL_EFFORT), middle, self._start)
        return cost.reshape(rows, self._count, self.n), noise.reshape(rows, self._count, self.n)

    def _prices(self, effort: Floats) -> Floats:
        """The slopes [case, sensor] at which these efforts are chosen."""
        curves: Population = self._curves
        return curves.price(effort).reshape(self._count, -1).clip(GENTLEST, STEEPEST)


def _reply(curves: Curves, log_slope: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
    """Effort, cost and noise."""
    effort = respond(curves, log_slope, start, np.zeros(curves.n), curves.top)
    return effort, *curves.values(effort)
