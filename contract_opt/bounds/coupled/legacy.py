"""Sets of designs, the Lagrangian's choice within one, and how to split one where that choice jumps.

At the best multiplier the plans on either side of the goal differ by a jump. Mixing them sensor by sensor
leaves one undecided, the *pivot*. Deciding it either way repairs the plan, and splits the region in two.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices

OUT = -1  # the choice of a sensor that is not hired
EXACT_UP_TO = 12  # sensors, up to which a search over discrete choices runs to its end
LARGEST = np.finfo(float).max


def lagrangian_value(pay: Floats, imprecision: Floats, multiplier: float) -> Floats:
    """pay + multiplier·imprecision, or at either extreme the one that counts."""
    if multiplier == 0:
        return pay
    if multiplier == np.inf:
        return imprecision
    value = multiplier * imprecision
    value += pay
    return value


@dataclass(frozen=True)
class Region:
    """Limits on each effort, who must and may be hired, and the fewest and most that are."""

    low: Floats
    high: Floats
    must: Flags
    may: Flags
    sizes: tuple[int, int]

    @classmethod
    def whole(cls, high: Floats, sizes: tuple[int, int]) -> "Region":
        n = len(high)
        return cls(np.zeros(n), high, np.full(n, sizes[0] == n), np.full(n, True), sizes)

    def can_staff(self, able: Flags) -> bool:
        """Whether a panel can be made of those who are able."""
        enough = np.count_nonzero(able & self.may) >= self.sizes[0]
        return bool(
            enough and np.count_nonzero(self.must) <= self.sizes[1] and (able & self.may)[self.must].all()
        )

    def hired(self, value: Floats) -> Flags:
        """Those of least value: all who are worth it, as far as the sizes allow."""
        rank = np.where(self.must, -np.inf, np.where(self.may, np.fmin(value, LARGEST), np.inf))
        size = int(np.clip(np.count_nonzero(rank < 0), *self.sizes))
        last = np.partition(rank, size - 1)[size - 1]
        hired = rank < last
        hired[np.flatnonzero(rank == last)[: size - np.count_nonzero(hired)]] = True
        return hired

    def split(self, kind: Indices, sensor: int, cut: tuple[float, float] | None) -> Iterator["Region"]:
        """By whether the sensor is hired or, given a `cut`, does at most the first or at least the second.

        Identical sensors are kept in falling order of effort, so that no design is searched twice.
        """
        twins, rows = kind == kind[sensor], np.arange(len(kind))
        earlier, later = twins & (rows <= sensor), twins & (rows >= sensor)
        if cut is None:
            yield replace(self, must=self.must | earlier)
            yield replace(self, may=self.may & ~later)
            return
        yield replace(
            self, must=self.must | earlier, low=np.where(earlier, np.maximum(self.low, cut[1]), self.low)
        )
        yield replace(self, high=np.where(later, np.minimum(self.high, cut[0]), self.high))


@dataclass(frozen=True)
class Plan:
    """Who is hired and how hard each works. The arrays hold what a sensor would add if hired."""

    multiplier: float
    effort: Floats
    pay: Floats
    imprecision: Floats
    choice: Indices  # which convex piece of its options each sensor is on
    totals: tuple[float, float, int]  # pay, imprecision and size over those hired

    @classmethod
    def of(
        cls, multiplier: float, effort: Floats, pay: Floats, imprecision: Floats, choice: Indices
    ) -> "Plan":
        hired = choice != OUT
        if (size := int(np.count_nonzero(hired))) == len(hired):
            totals = pay.sum(), imprecision.sum(), size
        else:
            totals = np.where(hired, pay, 0.0).sum(), np.where(hired, imprecision, 0.0).sum(), size
        return cls(multiplier, effort, pay, imprecision, choice, totals)

    def used(self, spends: bool) -> Floats:
        """What each sensor takes of the goal's limit."""
        return np.where(self.choice != OUT, self.pay if spends else self.imprecision, 0.0)

    def mixed(self, other: "Plan", taken: Flags) -> "Plan":
        """With the other's part for some sensors."""
        names = ("effort", "pay", "imprecision", "choice")
        return Plan.of(
            self.multiplier, *(np.where(taken, getattr(other, x), getattr(self, x)) for x in names)
        )


@dataclass(frozen=True)
class Pivot:
    sensor: int
    before: Flags  # the sensors that take the keen plan, short of the goal's edge
    after: Flags  # the same, with the pivot and whoever it replaces


def pivot_between(lax: Plan, keen: Plan, share: float, spends: bool) -> Pivot | None:
    """`share` is how far from `lax` toward `keen` the goal is met. None if nobody jumps."""
    joins = (lax.choice == OUT) & (keen.choice != OUT)
    leaves = (lax.choice != OUT) & (keen.choice == OUT)
    jumps = (lax.choice != keen.choice) & ~joins & ~leaves
    if not (joins | leaves | jumps).any():
        return None
    # One who joins and one who leaves share a turn, so that the panel keeps its size.
    swaps = max(np.count_nonzero(joins), np.count_nonzero(leaves))
    turn = np.select([joins, leaves, jumps], [joins.cumsum(), leaves.cumsum(), swaps + jumps.cumsum()], 0)
    progress = np.bincount(turn, keen.used(spends) - lax.used(spends))[1:].cumsum()
    crossed = ~(progress / progress[-1] < share)
    last = 1 + (int(crossed.argmax()) if crossed.any() else len(progress) - 1)
    return Pivot(int((turn == last).argmax()), turn < last, turn <= last)
