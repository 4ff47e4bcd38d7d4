"""A few points of the ranges, which stand for all. Fewer cases ask less of a design, so bounds stay valid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.contracts.quadratic import expected_fine
from contract_opt.curves.curves import Curves
from contract_opt.curves.response import respond
from contract_opt.problem.game import Game
from contract_opt.sensors.ranges import Ranges

LOG_LIMIT = 600.0


@dataclass(frozen=True)
class Slopes:
    """What a search for slopes found."""

    log_slope: Floats | None  # None if no design meets the goal
    objective: float
    bound: float
    multiplier: float


class Cases:
    """Replies to a quadratic contract, whose slope k = γ(1 − w)² is given by its log."""

    def __init__(self, game: Game, ranges: Ranges, found: Sequence[Floats] = ()) -> None:
        self.game, self.n = game, game.pool.n
        own, others = game.estimator.shares(self.n)
        self.others_share: float = others / own  # β
        points = [*ranges.worst_corners, *(point[: len(ranges.widths)] for point in found)]
        self._count = len(points)
        self._curves = ranges.at(np.concatenate(points, axis=1), np.tile(np.arange(self.n), self._count))
        self._start = np.ones((self._count, self.n))
        first, last = (
            np.log(self._curves.price(effort)).reshape(self._count, -1).clip(-LOG_LIMIT, LOG_LIMIT)
            for effort in (np.zeros(self._curves.n), self._curves.top)
        )
        last = np.where(game.pool.curves.max_effort < np.inf, last, LOG_LIMIT)
        noisiest = slice(None) if np.isnan(ranges.noisiest).any() else slice(1)
        # Outside these slopes a sensor's most noise does not move.
        self.onset = np.nan_to_num(first[noisiest].min(axis=0), nan=-LOG_LIMIT)
        self.saturation = np.fmax(np.nan_to_num(last[noisiest].max(axis=0), nan=LOG_LIMIT), self.onset)

    @property
    def least_noise(self) -> Floats:
        """[case, sensor]."""
        return self._curves.least_noise.reshape(self._count, -1)

    def replies(self, log_slope: Floats, rows: Indices) -> tuple[Floats, Floats]:
        """Cost and noise as arrays [case, ..., sensor], for slopes [..., sensor] of the sensors in `rows`."""
        shape = (self._count, *log_slope.shape)
        columns = (self.n * np.arange(self._count)).reshape(-1, *[1] * log_slope.ndim) + rows
        columns = np.broadcast_to(columns, shape).ravel()
        slopes = np.broadcast_to(log_slope, shape).ravel()
        effort, cost, noise = self._curves.take(columns).map(_reply, slopes, self._start.ravel()[columns])
        latest = effort.reshape(self._count, -1, len(rows))
        latest = latest[:, latest.shape[1] // 2]
        self._start[:, rows] = np.where((latest > 0) & (latest < 1e15), latest, self._start[:, rows])
        return cost.reshape(shape), noise.reshape(shape)

    def extremes(self, log_slope: Floats, rows: Indices) -> Floats:
        """The most C + k·η, the most noise and the least noise, along a new first axis."""
        cost, noise = self.replies(log_slope, rows)
        burden = cost + expected_fine(np.exp(log_slope), noise)
        return np.array([burden.max(axis=0), noise.max(axis=0), noise.min(axis=0)])


def _reply(curves: Curves, log_slope: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
    effort = respond(curves, log_slope, start, np.zeros(curves.n), curves.top)
    return effort, *curves.values(effort)


def balancing_shift(
    overshoot: Callable[[float], float], slope: float = 0.5, accuracy: float = 1e-11, steps: int = 40
) -> float:
    """Where a rising function is zero, by secants from zero. If it never is, the nearest that was seen."""
    low, high, shift = -np.inf, np.inf, 0.0
    seen = {shift: (value := overshoot(shift))}
    for count in range(steps):
        low, high = (shift, high) if value < 0 else (low, shift)
        if abs(value) <= accuracy or high - low < 1e-14:
            break
        ahead = shift - float(np.clip(np.nan_to_num(value / slope), -1.0 - count, 1.0 + count))
        if not low < ahead < high:
            ahead = (low + high) / 2
        if not np.isfinite(ahead):
            break
        seen[ahead] = overshoot(ahead)
        secant = (seen[ahead] - value) / (ahead - shift)
        if secant == 0 and abs(ahead) > 20:
            break
        slope = secant if 0 < secant < np.inf else slope / 8
        shift, value = ahead, seen[ahead]
    return min(seen, key=lambda x: np.fmin(abs(seen[x]), np.inf))
