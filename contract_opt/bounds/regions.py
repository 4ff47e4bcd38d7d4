"""Regions of tailored designs, and the cuts that split them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats
from contract_opt.engine.limit import Limit
from contract_opt.engine.proof import Cut, MalformedProofError, index_in, require
from contract_opt.problem.game import Game

OUT = -1  # the choice of a sensor that is not hired
EXACT_UP_TO = 12  # sensors, up to which a search over discrete choices runs to its end
SIZES_ALIKE = 5e-4  # a relative range of sizes that is not worth splitting
LARGEST = np.finfo(float).max

# A cut is one of these, and then its numbers.
HIRING = 0  # a sensor: it is hired, or it is not
EFFORT = 1  # a sensor and an effort: it is hired and does more, or it does at most that
SIZE = 2  # two sizes: the panel is smaller, within them, or larger
ERROR = 3  # an own error: the design's is at most that, or at least


@dataclass(frozen=True)
class Region:
    """Limits on each effort, who must and may be hired, and ranges of the panel's size and the own error."""

    low: Floats
    high: Floats
    must: Flags
    may: Flags
    sizes: tuple[int, int]
    errors: tuple[float, float] = (0.0, np.inf)

    @classmethod
    def whole(cls, high: Floats, sizes: tuple[int, int]) -> "Region":
        n = len(high)
        return cls(np.zeros(n), high, np.full(n, sizes[0] == n), np.full(n, True), sizes)

    @property
    def each_size(self) -> Floats:
        return np.arange(self.sizes[0], self.sizes[1] + 1.0)

    def can_staff(self, able: Flags) -> bool:
        """Whether a panel can be made of those who are able."""
        available = able & self.may
        has_enough = np.count_nonzero(available) >= self.sizes[0]
        has_room = np.count_nonzero(self.must) <= self.sizes[1]
        return bool(has_enough and has_room and available[self.must].all())

    def hired(self, value: Floats) -> Flags:
        """Those of least value: all who are worth it, as far as the sizes allow."""
        rank = np.where(self.must, -np.inf, np.where(self.may, np.fmin(value, LARGEST), np.inf))
        size = int(np.clip(np.count_nonzero(rank < 0), *self.sizes))
        last = np.partition(rank, size - 1)[size - 1]
        hired = rank < last
        hired[np.flatnonzero(rank == last)[: size - np.count_nonzero(hired)]] = True
        return hired

    def least_sums(self, value: Floats) -> Floats:
        """For each size, the least sum of the hired sensors' values; infinite if there is no such panel."""
        value = np.where(self.may, value, np.inf)
        sums = np.full(len(value) + 1, np.inf)
        optional = np.sort(value[~self.must])
        sums[np.count_nonzero(self.must) :] = value[self.must].sum() + np.append(0.0, optional.cumsum())
        return sums[self.sizes[0] : self.sizes[1] + 1]


def limit_of(game: Game, size: float | Floats) -> Limit:
    """The goal as a limit on the totals of a panel of this size."""
    goal = game.goal
    return Limit(goal.has_a_budget, goal.limit if goal.has_a_budget else goal.allowed_total(size))


def objective_from(game: Game, minimised: Floats | float, size: float | Floats) -> Floats:
    """The objective, from the total that is not limited."""
    return game.goal.objective(minimised, minimised, size)


def parts_of(game: Game, region: Region, cut: Cut) -> list[Region]:
    """The parts that a cut makes of a region."""
    match cut:
        case (kind, sensor) if kind == HIRING:
            earlier, later = _twins(game, sensor)
            return [replace(region, must=region.must | earlier), replace(region, may=region.may & ~later)]
        case (kind, sensor, effort) if kind == EFFORT:
            require(effort >= 0, "an effort")
            earlier, later = _twins(game, sensor)
            low = np.where(earlier, np.maximum(region.low, max(effort, TINY)), region.low)
            high = np.where(later, np.minimum(region.high, effort), region.high)
            return [replace(region, must=region.must | earlier, low=low), replace(region, high=high)]
        case (kind, first, last) if kind == SIZE:
            return [replace(region, sizes=sizes) for sizes in size_ranges(region.sizes, first, last)]
        case (kind, error) if kind == ERROR:
            floor, ceiling = region.errors
            require(floor <= error <= ceiling, "an error within the region's")
            return [replace(region, errors=(floor, error)), replace(region, errors=(error, ceiling))]
    raise MalformedProofError("Unknown cut.")


def size_spread(game: Game, region: Region) -> float:
    """The relative range of a region's sizes, or zero if the error does not depend on the size."""
    if not game.estimator.counts_heads:
        return 0.0
    return 1 - region.sizes[0] / region.sizes[1]


def middle_size(region: Region) -> Cut:
    """The cut that halves a region's sizes, in logs."""
    fewest, most = region.sizes
    return SIZE, fewest, int(np.sqrt(fewest * most))


def size_ranges(sizes: tuple[int, int], first: float, last: float) -> Iterator[tuple[int, int]]:
    """The sizes below `first`, from there to `last`, and above; an empty range is left out."""
    fewest, most = sizes
    first = index_in(first, fewest, most)
    last = index_in(last, first, most)
    for low, high in ((fewest, first - 1), (first, last), (last + 1, most)):
        if low <= high:
            yield low, high


def _twins(game: Game, number: float) -> tuple[Flags, Flags]:
    """The sensor with those identical to it that come before it, and with those that come after.

    Identical sensors can swap places, so only designs that list them in falling order of effort, the hired
    first, need be searched. What is demanded of one is then demanded of those before it too.
    """
    sensor, kind = index_in(number, 0, game.pool.n - 1), game.pool.curves.kind
    twins, rows = kind == kind[sensor], np.arange(len(kind))
    for column in vars(game.peers).values() if game.peers else ():
        if column is not None:
            twins &= column == column[sensor]
    return twins & (rows <= sensor), twins & (rows >= sensor)
