"""The cheapest bonus that makes one of a sensor's levels strictly its best.

The bonus is paid within t standard deviations of the level's own residual. It must be large enough to deter
every noisier level, and small enough not to draw the sensor to a quieter one. Expected pay rises with t, and
each demand holds from some t onward, so a bisection finds the least t that meets them all.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.contracts.bonus.threshold import VARIANCE_MARGIN, Limits
from contract_opt.curves.envelope import TIE_MARGIN
from contract_opt.curves.levels import LevelCurves

_LEAST_STEEPNESS = 1e-10  # at either end of the thresholds: beyond, a hit or a miss has few digits left
_HALVINGS = 36  # of that range in logs, which find t to nine digits
_TOKEN = 1e-9  # of the room or the dearest level: the advantage of a level that costs no more than a noisier
_SPARE_BONUS = 1.25  # where it is free, the bonus is so many times what just deters a noisier level


class LevelBonus:
    """One level for each of some sensors, to be paid within limits. Rivals are [level, sensor].

    More noise in the estimate that a sensor is judged against makes its levels more alike. So if that
    variance lies between `peers[0]` and `peers[1]`, the first serves best against noisier levels and the
    second against quieter ones, and the pay found here is a lower bound. It is exact if the two are equal.
    """

    def __init__(
        self, limits: Limits, curves: LevelCurves, level: Indices, peers: tuple[Floats, Floats]
    ) -> None:
        chosen = level, np.arange(curves.n)
        self._batch, self._floor, self._cap, self._room = limits.batch, limits.floor, limits.cap, limits.room
        self._cost, noise = curves.cost[chosen], curves.noise[chosen]
        self._flat, self._useless = curves.cheapest[chosen], curves.dominated[chosen]
        self._noisier = (curves.noise > noise) & (curves.cost <= self._cost)
        self._quieter = curves.noise < noise
        token = _TOKEN * np.minimum(self._room, np.where(curves.cost[-1] > 0, curves.cost[-1], 1.0))
        difference = np.abs(curves.cost - self._cost)
        self._saved = np.where(difference > 0, difference * (1 + TIE_MARGIN), token)
        self._added = difference * (1 - TIE_MARGIN)
        variance = np.where(self._quieter, peers[1], peers[0])
        self._ratio = np.nan_to_num(np.sqrt((noise + variance) / (curves.noise + variance)), nan=1.0)
        # The t at which each noisier level loses most of the chance. A wider one only needs a larger bonus.
        self._peak = np.sqrt(-2 * np.log(self._ratio) / (1 - self._ratio**2))

    def least_pay(self) -> Floats:
        """The expected pay; infinite where no contract will do."""
        t = self._least_threshold()
        base, bonus, t = self._with_base(t, *self._at(t))
        return np.where(base < np.inf, base + bonus * self._batch.chance_within(t), np.inf)

    def terms(self) -> tuple[Floats, Floats, Floats]:
        """Base, bonus and t. The base is infinite where no contract will do."""
        t = self._least_threshold()
        bonus, chance, fits = self._at(t)
        if not self._batch.is_concave:  # a batch often pays only cost, which many terms do
            t, bonus, chance = self._steadiest(t, bonus, chance)
        return self._with_base(t, bonus, chance, fits)

    def _with_base(
        self, t: Floats, bonus: Floats, chance: Floats, fits: Flags
    ) -> tuple[Floats, Floats, Floats]:
        """The base makes up the cost. The cheapest level is paid flat."""
        base = np.maximum(self._floor, self._cost - bonus * chance)
        base = np.where(fits & (bonus <= self._room) & ~self._useless, base, np.inf)
        flat_pay = np.where(self._cost <= self._cap, np.maximum(self._cost, self._floor), np.inf)
        return np.where(self._flat, flat_pay, base), np.where(self._flat, 0.0, bonus), t * ~self._flat

    def _least_threshold(self) -> Floats:
        """The least t that meets every demand."""
        narrowest, widest = (self._batch.threshold_at(_LEAST_STEEPNESS, wide) for wide in (False, True))
        return self._bracket(lambda t: self._at(t)[2], narrowest, widest)[1]

    def _steadiest(self, least: Floats, bonus: Floats, chance: Floats) -> tuple[Floats, Floats, Floats]:
        """t, bonus and chance that cost no more than these, and keep clear of a tie with another level."""
        to_cover = self._cost - self._floor

        def costs_more(t: Floats) -> Flags:
            bonus, chance, fits = self._at(t)
            return ~(fits & (_SPARE_BONUS * bonus * chance <= to_cover) & (bonus <= self._room))

        wanted = np.maximum(np.sqrt(VARIANCE_MARGIN) * least, 1.0)
        t = self._bracket(costs_more, least, wanted)[0]
        bonus, chance, _ = self._at(t)
        change = self._batch.chance_within(t * self._ratio) - chance
        tempting = np.where(self._quieter & (change > 0), self._added / change, np.inf).min(axis=0)
        most = np.fmin(np.fmin(to_cover / chance, (self._cap - self._cost) / (1 - chance)), self._room)
        roomy = np.fmin(np.fmin(_SPARE_BONUS * bonus, np.sqrt(bonus * tempting)), most)
        return t, np.fmax(bonus, roomy), chance

    def _bracket(self, holds: Callable[[Floats], Flags], low: Any, high: Any) -> tuple[Floats, Floats]:
        """By bisection in logs: a t on each side of where a condition starts to hold."""
        low, high = low + np.zeros(len(self._cost)), high + np.zeros(len(self._cost))
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            is_past = holds(middle)
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        return low, high

    def _at(self, t: Floats) -> tuple[Floats, Floats, Flags]:
        """The least bonus that deters the noisier levels, its chance, and whether t is wide enough."""
        chance = self._batch.chance_within(t)
        change = np.abs(self._batch.chance_within(t * self._ratio) - chance)
        needed = np.where(self._noisier, self._saved / change, 0.0)
        bonus = needed.max(axis=0)
        too_narrow = (needed > self._room) & (t < self._peak)
        tempting = self._quieter & (bonus * change > self._added)
        covers_cost = self._cost + bonus * (1 - chance) <= self._cap
        return bonus, chance, covers_cost & ~(too_narrow | tempting).any(axis=0)
