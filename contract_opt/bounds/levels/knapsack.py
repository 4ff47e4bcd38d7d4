"""The multiple-choice knapsack.

Each sensor takes one option, which has a value and a weight. The total value is to be least, with the total
weight within a capacity. Leaving a sensor out is an option with neither.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.plans import turns
from contract_opt.bounds.regions import LARGEST, OUT
from contract_opt.engine.limit import Limit, lagrangian_value
from contract_opt.engine.tolerances import EXACT_GAP


@dataclass(frozen=True)
class Packing:
    """An option for each sensor. The multiplier search takes value as pay, and weight as imprecision."""

    option: Indices  # each sensor's row, or OUT
    value: float
    weight: float
    multiplier: float = np.nan  # at which it is the best, if it is

    @property
    def total_pay(self) -> float:
        return self.value

    @property
    def total_imprecision(self) -> float:
        return self.weight


@dataclass(frozen=True)
class Knapsack:
    """Arrays [option, sensor], both infinite where there is no such option."""

    value: Floats
    weight: Floats
    capacity: float
    sizes: tuple[int, int]  # the fewest and the most sensors that are in

    @property
    def limit(self) -> Limit:
        return Limit(False, self.capacity)

    def packing(self, option: Indices, multiplier: float = np.nan) -> Packing:
        """With its totals."""
        inside = np.flatnonzero(option != OUT)
        cells = option[inside], inside
        return Packing(option, float(self.value[cells].sum()), float(self.weight[cells].sum()), multiplier)

    def priced(self, multiplier: float) -> Floats:
        """Each option's Lagrangian value."""
        return lagrangian_value(self.value, self.weight, multiplier)

    def best_at(self, multiplier: float) -> Packing:
        """Each sensor's best option, and those sensors in who are worth it, as far as the sizes allow."""
        priced = self.priced(multiplier)
        option = priced.argmin(axis=0)
        if self.sizes[0] < len(option):
            least = np.minimum(priced.min(axis=0), LARGEST)
            size = int(np.clip(np.count_nonzero(least < 0), *self.sizes))
            option[np.argpartition(least, size - 1)[size:]] = OUT
        return self.packing(option, multiplier)

    def fullest_at(self, multiplier: float) -> Packing:
        """Among the packings that tie for the best at a multiplier, one that comes near the capacity."""
        light, heavy = (self.best_at(multiplier * (1 + side * EXACT_GAP)) for side in (1, -1))
        if not light.weight <= self.capacity < heavy.weight:
            return light
        return self.rounded(light, heavy)

    def rounded(self, light: Packing, heavy: Packing) -> Packing:
        """The light packing, which fits, with as many of the heavy one's options as do."""
        moving = np.flatnonzero(light.option != heavy.option)
        start, end = light.option[moving], heavy.option[moving]
        before, after = (np.where(x == OUT, 0.0, self.weight[x, moving]) for x in (start, end))
        turn = turns(start, end)
        fits = light.weight + np.bincount(turn, after - before, 1).cumsum() <= self.capacity
        taken = moving[turn <= np.flatnonzero(fits).max(initial=0)]
        option = light.option.copy()
        option[taken] = heavy.option[taken]
        mixed = self.packing(option)
        return mixed if mixed.weight <= self.capacity else light
