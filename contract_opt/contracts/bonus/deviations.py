"""Distant deviations: how wide a threshold must be before a sensor prefers no other effort.

Each other effort *demands* a least t². Newton's method finds the greatest demand, first that of idling, and
then on a grid of efforts that is magnified around the most tempting. Arrays run over a flat list of efforts.
See "When a distant effort pays better" in docs/theory/bonus.md.
"""

from collections.abc import Callable

import numpy as np

from contract_opt.arrays import TINY, Floats, Indices
from contract_opt.contracts.batches import Batch
from contract_opt.curves.curves import Curves
from contract_opt.curves.envelope import TIE_MARGIN

_POINTS, _THOROUGH_POINTS = 14, 100  # of the grid, on each side of the effort
_ZOOMS, _THOROUGH_ZOOMS = 5, 7  # each narrows a cell fourfold, and the error in its demand sixteenfold
_ZOOM = np.linspace(0, 1, 9)
_BARELY_WORKING = 1e-4  # of the effort: a point that shows whether a little work tempts more than none
_GAP = 0.03  # of the effort: the grid comes no nearer, since the second-order condition covers the rest
_NEAR = 1e-8  # a squared change in the residual's spread below which that condition is the better test
_LEAST_SQUARE = 1e-5  # below this t², Newton's step loses its digits
_MOST_STEPS = 40  # of Newton's method, which takes about five
# These are in standard deviations of the mean square, 1/√ν.
_SETTLED = 1e-6  # a step after which the next would be rounding
_ROUGHLY_SETTLED = 1e-2  # a step after which the most tempting effort of a grid is known
_COULD_BIND = 0.035  # a demand this far below the threshold may pass it on a finer grid

Step = Callable[[Floats, Floats, Floats], Floats]


def demand_at_incentive(batch: Batch, ratio: Floats, loss: Floats, squared: Floats) -> Floats:
    """Newton's step from t² = `squared` to that at which a deviation loses `loss` times the incentive.

    The deviation divides the residual's variance by `ratio`. The log of its loss is convex in t².
    """
    squared = np.clip(squared, _LEAST_SQUARE, batch.widest**2)
    lost, steepness_ratio = _lost_per_incentive(batch, ratio, squared)
    slope = (1 - steepness_ratio - lost * batch.shape * (1 - squared)) / squared
    return squared + np.log(loss / lost) * lost / slope


def _demand_at_bonus(batch: Batch, ratio: Floats, loss: Floats, squared: Floats) -> Floats:
    """The same for a loss of `loss` times a fixed bonus. Its log is concave in log t², with a peak."""
    squared = np.clip(squared, TINY, batch.widest**2)
    lost, steepness_ratio = _lost_per_incentive(batch, ratio, squared)
    short = np.log(loss / lost) - batch.log_steepness(squared)
    past_the_peak = np.where(short > 0, np.inf, 0.0)
    return np.where(
        steepness_ratio < 1, squared * np.exp(short * lost / (1 - steepness_ratio)), past_the_peak
    )


def _lost_per_incentive(batch: Batch, ratio: Floats, squared: Floats) -> tuple[Floats, Floats]:
    """(H(t) − H(t′))/g(t) and g(t′)/g(t), where t′ is the threshold after the deviation."""
    after = np.minimum(ratio * squared, batch.widest**2)
    steepness_ratio = np.exp(batch.shape * (np.log(after / squared) + squared - after))
    lost = batch.pay_per_incentive(squared) - steepness_ratio * batch.pay_per_incentive(after)
    return lost, steepness_ratio


def greatest_demand(
    batch: Batch, step: Step, deviations: tuple[Floats, Floats], least: Floats, start: Floats, settled: float
) -> Floats:
    """The least t², from `least` up, that meets the demands of deviations [deviation, effort].

    Newton's method follows whichever demands most at each step. Past `batch.widest`², no threshold will do.
    """
    ratio, loss = deviations
    squared, rows = start.copy(), np.arange(len(start))
    trial, hopeless = start, batch.widest**2
    for _ in range(_MOST_STEPS):
        demand = np.fmax(np.fmax.reduce(step(ratio, loss, trial), axis=0), least)
        squared[rows] = demand
        moved = np.abs(demand - trial) > settled / np.sqrt(batch.shape) * np.minimum(trial, 1)
        going = np.flatnonzero(moved & (np.minimum(demand, trial) < hopeless))
        if not len(going):
            break
        rows, trial, least = rows[going], demand[going], least[going]
        ratio, loss = ratio[:, going], loss[:, going]
    return squared


def covering(batch: Batch, pay_per_incentive: Floats, start: Floats) -> Floats:
    """The t² at which a bonus costs so much. Staying out is a deviation that never wins it."""

    def step(ratio: Floats, loss: Floats, squared: Floats) -> Floats:
        return demand_at_incentive(batch, ratio, loss, squared)

    never = np.zeros((1, len(start)))
    return greatest_demand(batch, step, (never, pay_per_incentive[None]), never[0], start, _SETTLED)


class Deviations:
    """The other efforts that sensors could take. `curves` has a sensor for each entry of the arrays."""

    def __init__(
        self, batch: Batch, curves: Curves, effort: Floats, peer_variance: Floats, incentive: Floats
    ) -> None:
        self._batch, self._curves, self._effort = batch, curves, effort
        self._peers, self._incentive = peer_variance, incentive
        self._cost, noise = curves.function("cost", "noise")(effort)
        self._variance = noise + peer_variance

    def least_square(self, least: Floats, most_effort: Floats | None, thorough: bool) -> Floats:
        """With the bonus that meets the first-order condition. With no `most_effort`, only idling tempts."""

        def step(ratio: Floats, loss: Floats, squared: Floats) -> Floats:
            return demand_at_incentive(self._batch, ratio, loss, squared)

        return self._search(step, self._incentive, least, most_effort, thorough)

    def least_square_for_bonus(
        self, bonus: float, least: Floats, most_effort: Floats | None, thorough: bool
    ) -> Floats:
        """With a given bonus, for sensors that can only do less."""

        def step(ratio: Floats, loss: Floats, squared: Floats) -> Floats:
            return _demand_at_bonus(self._batch, ratio, loss, squared)

        return self._search(step, np.full(len(least), bonus), least, most_effort, thorough)

    def _search(
        self, step: Step, unit: Floats, least: Floats, most_effort: Floats | None, thorough: bool
    ) -> Floats:
        """`step` takes losses over `unit`."""
        batch, rows = self._batch, np.arange(len(least))
        idling = self._tempting(np.zeros((1, len(least))), slice(None), unit)
        least = greatest_demand(batch, step, idling, least, least, _SETTLED)
        if most_effort is None:
            return least
        squared, grid = least.copy(), self._grid(most_effort, thorough)
        zooms = _THOROUGH_ZOOMS if thorough else _ZOOMS
        for zoom in range(zooms + 1):
            deviations = self._tempting(grid, rows, unit)
            settled = _SETTLED if zoom == zooms else _ROUGHLY_SETTLED
            if zoom in (0, zooms):
                squared[rows] = greatest_demand(batch, step, deviations, least[rows], squared[rows], settled)
            demands = np.fmax(step(*deviations, squared[rows]), -np.inf)
            squared[rows] = np.maximum(demands.max(axis=0), least[rows])
            peak, demand = _highest_peak(demands, may_be_first=zoom > 0)
            could_bind = demand > least[rows] - _COULD_BIND / np.sqrt(batch.shape)
            if thorough:
                could_bind = demand > -np.inf
            kept = np.flatnonzero(could_bind & (squared[rows] < batch.widest**2))
            if not len(kept):
                break
            rows, grid = rows[kept], _magnified(grid[:, kept], peak[kept])
        return squared

    def _grid(self, most_effort: Floats, thorough: bool) -> Floats:
        """[deviation, effort]: evenly spaced below each effort, and geometrically above it."""
        effort = self._effort
        shares = np.linspace(0, 1, _THOROUGH_POINTS if thorough else _POINTS)[:, None]
        below = np.insert((1 - _GAP) * shares, 1, _BARELY_WORKING, axis=0) * effort
        spare = np.maximum(most_effort - effort, 0.0)
        nearest = np.minimum(_GAP * effort / spare, _GAP)
        return np.concatenate([below, effort + spare * nearest ** (1 - shares)])

    def _tempting(self, deviation: Floats, rows: Indices | slice, unit: Floats) -> tuple[Floats, Floats]:
        """s²/s′², and the cost that a deviation saves, with a margin so that no design rests on a tie."""
        curves = self._curves if deviation.shape[1] == self._curves.n else self._curves.take(rows)
        cost, noise = curves.function("cost", "noise")(np.maximum(deviation, TINY))
        ratio = self._variance[rows] / (noise + self._peers[rows])
        change = (1 - np.sqrt(ratio)) ** 2
        saved = self._cost[rows] - cost + TIE_MARGIN * self._incentive[rows] * np.fmin(change, 1)
        return ratio, np.where(change > _NEAR, saved / unit[rows], np.nan)


def _highest_peak(demands: Floats, may_be_first: bool) -> tuple[Indices, Floats]:
    """The row and the height of the highest local maximum. That of idling, in the first row, is known."""
    if not may_be_first:
        rises = np.diff(demands, axis=0, prepend=np.inf) > 0
        demands = np.where(rises, demands, -np.inf)
    return demands.argmax(axis=0), demands.max(axis=0)


def _magnified(grid: Floats, row: Indices) -> Floats:
    """A finer grid between the neighbours of one row."""
    columns = np.arange(grid.shape[1])
    low, high = grid[np.maximum(row - 1, 0), columns], grid[np.minimum(row + 1, len(grid) - 1), columns]
    return low + np.multiply.outer(_ZOOM, high - low)
