"""Distant deviations: how wide a threshold must be before a sensor prefers no other effort."""

from collections.abc import Callable
from typing import Any

import numpy as np

from contract_opt.arrays import TINY, Floats
from contract_opt.contracts.gaussian import chance_within, density, steepness
from contract_opt.curves.curves import Curves
from contract_opt.curves.envelope import TIE_MARGIN

_POINTS, _THOROUGH_POINTS = 14, 100  # on each side of the effort
_GRID_STEPS, _ZOOMS = 2, 5
_HOPELESS = 70.0  # a t² at which the bonus is 1e15 times the fine
_ZOOM = np.linspace(0, 1, 9)
_NEAR = 1e-4  # a change in the residual's spread below which the second-order condition is the better test
_SQUARES = (1e-5, 100.0)  # the range of t² in which Newton's step keeps its digits

Step = Callable[[Floats, Floats, Floats], Floats]


def squared_threshold_for(ratio: Any, loss: Floats, squared: Floats) -> Floats:
    """Newton's step from t² = `squared` to that at which a deviation loses `loss` times the fine.

    The deviation divides the residual's spread by `ratio`. The log of its loss is convex in t².
    """
    squared = np.clip(squared, *_SQUARES)
    t = np.sqrt(squared)
    lost = (chance_within(t) - chance_within(t * ratio)) / steepness(t)
    slope = (2 - 2 * ratio * np.exp(squared * (1 - ratio * ratio) / 2) - lost * (1 - squared)) / (2 * squared)
    return squared + np.log(loss / lost) * lost / slope


class Deviations:
    """A grid of other efforts for each effort, magnified around the most tempting."""

    def __init__(
        self,
        curves: Curves,
        effort: Floats,
        peer_variance: Floats,
        fine: Floats,
        most: Floats,
        thorough: bool,
    ) -> None:
        self._curves, self._effort, self._peers, self._fine = curves, effort, peer_variance, fine
        self._cost, noise = curves.function("cost", "noise")(effort)
        self._variance = noise + peer_variance
        self._extra = 2 if thorough else 0
        shares = np.linspace(0, 1, _THOROUGH_POINTS if thorough else _POINTS).reshape(-1, *[1] * effort.ndim)
        spare = np.maximum(most - effort, 0.0)
        nearest = np.minimum(0.03 * effort / spare, 0.03)
        self._grid = np.concatenate([0.97 * shares * effort, effort + spare * nearest ** (1 - shares)])

    def least_threshold(self, narrowest: Floats) -> tuple[Floats, Floats]:
        """With the bonus that meets the first-order condition. Also the effort that is hardest to deter."""
        growth, fall = self._curves.function("growth", "noise_fall")(self._effort)
        concave_from = np.where(self._fine > 0, 3 + TIE_MARGIN - 2 * self._variance * growth / fall, 0.0)

        def step(ratio: Floats, saved: Floats, squared: Floats) -> Floats:
            return squared_threshold_for(ratio, saved / self._fine, squared)

        return self._search(step, np.fmax(narrowest**2, concave_from))

    def least_threshold_for_bonus(self, narrowest: Floats, bonus: float) -> Floats:
        """With a given bonus, for a sensor that can only do less."""

        def step(ratio: Floats, saved: Floats, squared: Floats) -> Floats:
            t = np.sqrt(squared)
            short = saved / bonus - chance_within(t) + chance_within(t * ratio)
            slope = 2 * density(t) - 2 * ratio * density(t * ratio)
            past_the_peak = np.where(short > 0, np.inf, 0.0)
            return np.where(slope > 0, np.maximum(t + short / slope, 0) ** 2, past_the_peak)

        return self._search(step, narrowest**2)[0]

    def _search(self, step: Step, least: Floats) -> tuple[Floats, Floats]:
        """Newton's method on the most demanding deviation, which is found anew at each step."""
        grid, squared = self._grid, least
        ratio, saved = self._tempting(grid)
        for count in range(_GRID_STEPS + _ZOOMS + 2 * self._extra):
            demands = np.fmax(step(ratio, saved, squared), -np.inf)
            worst = demands.argmax(axis=0)[None]
            demand = np.take_along_axis(demands, worst, axis=0)[0]
            hardest, before = np.take_along_axis(grid, worst, axis=0)[0], squared
            squared = np.maximum(least, demand)
            # A demand needs no closer look if it is far from binding, beyond meeting, or that of idling.
            unsettled = (np.abs(squared - before) > 1e-6) | ((hardest > 0) & (demand > least - 0.05))
            if not self._extra and not (unsettled & (np.minimum(squared, before) < _HOPELESS)).any():
                break
            if count + 1 >= _GRID_STEPS + self._extra:
                sides = np.clip(worst + np.array([-1, 1]).reshape(2, *[1] * least.ndim), 0, len(grid) - 1)
                low, high = np.take_along_axis(grid, sides, axis=0)
                grid = low + np.multiply.outer(_ZOOM, high - low)
                ratio, saved = self._tempting(grid)
        return np.sqrt(squared), hardest

    def _tempting(self, deviation: Floats) -> tuple[Floats, Floats]:
        """s/s′, and the cost that a deviation saves, with a margin so that no design rests on a tie."""
        cost, noise = self._curves.function("cost", "noise")(np.maximum(deviation, TINY))
        ratio = np.sqrt(self._variance / (noise + self._peers))
        change = (1 - ratio) ** 2
        saved = self._cost - cost + TIE_MARGIN * self._fine * np.fmin(change, 1)
        return ratio, np.where(change > _NEAR**2, saved, np.nan)
