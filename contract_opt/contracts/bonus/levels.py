"""The cheapest bonus that makes one of a sensor's levels strictly its best.

The bonus is paid within t standard deviations of the level's own residual. It must be large enough to deter
every noisier level, and small enough not to draw the sensor to a quieter one. Expected pay rises with t, and
each demand holds from some t onward, so a bisection finds the least t that meets them all.
"""

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.contracts.gaussian import chance_within
from contract_opt.curves.envelope import TIE_MARGIN
from contract_opt.curves.levels import LevelCurves

_LOG_THRESHOLDS = np.log([1e-9, 7.0])  # beyond 7 the chance of a miss has few digits left
_HALVINGS = 36
_TOKEN = (
    1e-9  # of the room or the dearest level: the advantage of a level that costs no more than a noisier one
)


def level_terms(
    curves: LevelCurves, effort: Floats, peer_variance: Floats, floor: float, cap: float
) -> tuple[Floats, Floats, Floats]:
    """Base, bonus and t for each sensor's level."""
    return LevelBonus(curves, curves.level_of(effort), (peer_variance, peer_variance), floor, cap).terms()


class LevelBonus:
    """One level for each of some sensors, to be paid within [floor, cap]. Rivals are [level, sensor].

    More noise in the estimate that a sensor is judged against makes its levels more alike. So if that
    variance lies between `peers[0]` and `peers[1]`, the first serves best against noisier levels and the
    second against quieter ones, and the pay found here is a lower bound. It is exact if the two are equal.
    """

    def __init__(
        self, curves: LevelCurves, level: Indices, peers: tuple[Floats, Floats], floor: float, cap: float
    ) -> None:
        chosen = level, np.arange(curves.n)
        self._floor, self._cap, self._room = floor, cap, cap - floor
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

    def terms(self) -> tuple[Floats, Floats, Floats]:
        """Base, bonus and t. The base is infinite where no contract will do."""
        t = self._least_threshold()
        bonus, chance, fits = self._at(t)
        base = np.maximum(self._floor, self._cost - bonus * chance)
        base = np.where(fits & (bonus <= self._room) & ~self._useless, base, np.inf)
        flat_pay = np.where(self._cost <= self._cap, np.maximum(self._cost, self._floor), np.inf)
        return np.where(self._flat, flat_pay, base), np.where(self._flat, 0.0, bonus), t * ~self._flat

    def least_pay(self) -> Floats:
        base, bonus, t = self.terms()
        return np.where(base < np.inf, base + bonus * chance_within(t), np.inf)

    def _least_threshold(self) -> Floats:
        low, high = (np.full(len(self._cost), end) for end in _LOG_THRESHOLDS)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            fits = self._at(np.exp(middle))[2]
            low, high = np.where(fits, low, middle), np.where(fits, middle, high)
        return np.exp(high)

    def _at(self, t: Floats) -> tuple[Floats, Floats, Flags]:
        """The least bonus that deters the noisier levels, its chance, and whether t is wide enough."""
        chance = chance_within(t)
        change = np.abs(chance_within(t * self._ratio) - chance)
        needed = np.where(self._noisier, self._saved / change, 0.0)
        bonus = needed.max(axis=0)
        too_narrow = (needed > self._room) & (t < self._peak)
        tempting = self._quieter & (bonus * change > self._added)
        covers_cost = self._cost + bonus * (1 - chance) <= self._cap
        return bonus, chance, covers_cost & ~(too_narrow | tempting).any(axis=0)
