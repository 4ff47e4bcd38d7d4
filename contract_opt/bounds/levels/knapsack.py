"""The multiple-choice knapsack, and its Lagrangian relaxation.

Each sensor takes one option, which has a value and a weight. The total value is to be least, with the total
weight within a capacity. Leaving a sensor out is an option with neither.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.regions import LARGEST, OUT

_MOST_STEPS = 200


@dataclass(frozen=True)
class Packing:
    option: Indices  # each sensor's row, or OUT
    value: float
    weight: float


@dataclass(frozen=True)
class Relaxed:
    """The best multiplier on the weight, its bound, and the two packings that are best at it."""

    multiplier: float
    bound: float
    light: Packing  # within the capacity
    heavy: Packing  # beyond it, unless the capacity does not bind


@dataclass(frozen=True)
class Knapsack:
    """Arrays [option, sensor], both infinite where there is no such option."""

    value: Floats
    weight: Floats
    capacity: float
    sizes: tuple[int, int]  # the fewest and the most sensors that are in

    def packing(self, option: Indices) -> Packing:
        inside = np.flatnonzero(option != OUT)
        cells = option[inside], inside
        return Packing(option, float(self.value[cells].sum()), float(self.weight[cells].sum()))

    def priced(self, multiplier: float) -> Floats:
        """value + multiplier·weight, or at either extreme the one that counts."""
        if multiplier == 0:
            return self.value
        return self.weight if multiplier == np.inf else self.value + multiplier * self.weight

    def best_at(self, multiplier: float) -> Packing:
        """Each sensor's best option, and those sensors in who are worth it, as far as the sizes allow."""
        priced = self.priced(multiplier)
        option = priced.argmin(axis=0)
        if self.sizes[0] < len(option):
            least = np.minimum(priced.min(axis=0), LARGEST)
            size = int(np.clip(np.count_nonzero(least < 0), *self.sizes))
            option[np.argpartition(least, size - 1)[size:]] = OUT
        return self.packing(option)

    def relaxed(self) -> Relaxed | None:
        """Cutting planes: the chord between a light and a heavy packing names the next multiplier.

        None if no packing is within the capacity.
        """
        light, heavy = self.best_at(np.inf), self.best_at(0.0)
        if not light.weight <= self.capacity:
            return None
        if heavy.weight <= self.capacity:
            return Relaxed(0.0, heavy.value, heavy, heavy)
        best_multiplier, bound = 0.0, heavy.value
        for _ in range(_MOST_STEPS):
            multiplier = max((light.value - heavy.value) / (heavy.weight - light.weight), 0.0)
            found = self.best_at(multiplier)
            if (reached := found.value + multiplier * (found.weight - self.capacity)) >= bound:
                best_multiplier, bound = multiplier, reached
            gain = light.value - found.value + multiplier * (light.weight - found.weight)
            if not gain > 1e-13 * (abs(light.value) + multiplier * abs(light.weight)):
                break
            light, heavy = (found, heavy) if found.weight <= self.capacity else (light, found)
        return Relaxed(best_multiplier, bound, light, heavy)

    def rounded(self, relaxed: Relaxed) -> Packing:
        """The light packing, with as many of the heavy one's options as fit."""
        light, heavy = relaxed.light.option, relaxed.heavy.option
        moving = np.flatnonzero(light != heavy)
        before, after = (
            np.where(x[moving] == OUT, 0.0, self.weight[x[moving], moving]) for x in (light, heavy)
        )
        joins, leaves = light[moving] == OUT, heavy[moving] == OUT
        stays = ~joins & ~leaves
        # One who joins and one who leaves share a turn, so that the size stays between those of the two.
        swaps = max(np.count_nonzero(joins), np.count_nonzero(leaves))
        turn = np.select([joins, leaves], [joins.cumsum(), leaves.cumsum()], swaps + stays.cumsum())
        weights = relaxed.light.weight + np.bincount(turn, after - before, 1).cumsum()
        taken = moving[turn <= np.flatnonzero(weights <= self.capacity)[-1]]
        option = light.copy()
        option[taken] = heavy[taken]
        mixed = self.packing(option)
        return mixed if mixed.weight <= self.capacity else relaxed.light
