"""The relaxation of any posted offer, with its rents.

A region is a box in the offer's scale and shape, the error that it brings about and the panel's size, and
perhaps says of some sensors whether they are members. Each box inherits what is known of its parent, and
narrows it by one step. So the check works down the whole tree, a level at a time.
See "Boxes of offers" in docs/theory/offers.md.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.posted.efforts import Runs
from contract_opt.bounds.posted.known import BASE, SCALE, SIZE, Known
from contract_opt.bounds.posted.members import Members, members_of
from contract_opt.bounds.posted.narrowing import Narrowing
from contract_opt.bounds.relaxation import GameRelaxation
from contract_opt.contracts.bonus.kind import BonusContract
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.engine.proof import Cut, index_in, require
from contract_opt.problem.game import Game

MEMBER = -1  # a cut is this and a sensor, or else a row of the limits and values in rising order

_RUNS_AT_ONCE = 2500  # so that the arrays over their nodes stay in the cache


@dataclass(eq=False)
class Box:
    """Its parent, with one more condition. The last two fields are filled in when it is evaluated."""

    parent: "Box | None" = None
    row: int = SCALE  # of the limits, or MEMBER
    ends: tuple[float, float] = (0.0, np.inf)  # for MEMBER: the sensor, and whether it is one
    depth: int = 0
    known: Known | None = None
    runs: Runs | None = None


class PostedBoxes(GameRelaxation[Box]):
    """Every leaf holds the same two numbers: the reference variance, and a ceiling on the objective."""

    name = "posted boxes"
    used_a_grid = True

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        """Under uncertainty too, since the nominal values are one of the cases."""
        if game.offer != "posted" or game.peers:
            return False
        if not game.estimator.is_sum:
            return game.contract.terms is QuadraticContract and not game.recruit
        return game.contract.terms in (QuadraticContract, BonusContract)

    @cached_property
    def members(self) -> Members:
        """The kinds of sensor."""
        return members_of(self.game)

    def whole(self) -> Box:
        return Box()

    def split(self, region: Box, cut: Cut) -> list[Box]:
        require(len(cut) > 1, "what to cut, and where")
        row, values = index_in(cut[0], MEMBER, BASE), cut[1:]
        if row == MEMBER:
            require(self.game.recruit, "a panel that is recruited")
            sensor = index_in(values[0], 0, self.game.pool.n - 1)
            return [Box(region, row, (sensor, is_member), region.depth + 1) for is_member in (True, False)]
        parts = list(pairwise((-np.inf, *values, np.inf)))
        require(all(low < high for low, high in parts), "values in rising order")
        return [Box(region, row, ends, region.depth + 1) for ends in parts]

    def bound(self, region: Box, multipliers: Floats, ceiling: float) -> float:
        return self.least_bound([region], [multipliers], ceiling)

    def least_bound(self, regions: Sequence[Box], multipliers: Sequence[Floats], ceiling: float) -> float:
        require(len({tuple(numbers) for numbers in multipliers}) == 1, "the same numbers in every leaf")
        require(len(multipliers[0]) == 2, "a reference variance and a ceiling")
        reference, own_ceiling = multipliers[0]
        require(0 < reference < np.inf and own_ceiling >= 0, "a positive reference variance and ceiling")
        narrowing = Narrowing(self.members, reference, own_ceiling)
        for level in _levels_down_to(regions):
            self.evaluate(narrowing, level)
        bounds = [float(box.known.bound) for box in regions if box.known]
        return min(ceiling, own_ceiling, *bounds)

    def evaluate(self, narrowing: Narrowing, boxes: Sequence[Box]) -> None:
        """Fills in what is known of boxes whose parents have been evaluated."""
        batch: list[tuple[Box, Known, Runs]] = []
        runs_in_batch = 0
        for box in boxes:
            box.known, box.runs = self._inherited(narrowing, box)
            if box.known.bound < np.inf:
                batch.append((box, box.known, box.runs))
                runs_in_batch += len(box.runs.slot)
            if batch and (runs_in_batch >= _RUNS_AT_ONCE or box is boxes[-1]):
                self._narrow(narrowing, batch)
                batch, runs_in_batch = [], 0

    def _inherited(self, narrowing: Narrowing, box: Box) -> tuple[Known, Runs]:
        """What is known of the parent, and the box's own condition."""
        if box.parent is None:
            return narrowing.at_the_root()
        known, runs = box.parent.known, box.parent.runs
        assert known is not None and runs is not None
        if box.row == MEMBER:
            # Identical sensors can swap places, so only panels that take them in their order are searched.
            sensor, is_member = box.ends
            kind_of, sensors = self.members.kinds.of, np.arange(self.game.pool.n)
            twins = kind_of == kind_of[int(sensor)]
            if is_member:
                return replace(known, must=known.must | (twins & (sensors <= sensor))), runs
            return replace(known, may=known.may & ~(twins & (sensors >= sensor))), runs
        limits = known.limits.copy()
        low, high = max(limits[box.row, 0], box.ends[0]), min(limits[box.row, 1], box.ends[1])
        if box.row == SIZE:
            low, high = np.ceil(low), np.floor(high)
        if low > high:
            return replace(known, bound=np.array(np.inf)), runs
        limits[box.row] = low, high
        return replace(known, limits=limits), runs

    def _narrow(self, narrowing: Narrowing, batch: list[tuple[Box, Known, Runs]]) -> None:
        """One step for all the boxes at once."""
        boxes, given, each_runs = zip(*batch, strict=True)
        first_slots = self.members.curves.n * np.arange(len(boxes) + 1)
        runs = Runs(
            np.concatenate([runs.slot + first for runs, first in zip(each_runs, first_slots, strict=False)]),
            np.concatenate([runs.low for runs in each_runs]),
            np.concatenate([runs.high for runs in each_runs]),
        )
        known, runs = narrowing.narrowed(Known.stacked(given), runs)
        starts = np.searchsorted(runs.slot, first_slots).tolist()
        for place, (box, own) in enumerate(zip(boxes, known.each(), strict=True)):
            rows = slice(starts[place], starts[place + 1])
            box.known = own
            box.runs = Runs(runs.slot[rows] - first_slots[place], runs.low[rows], runs.high[rows])


def _levels_down_to(leaves: Sequence[Box]) -> Iterator[list[Box]]:
    """The leaves and all their ancestors, by depth, from the root."""
    levels: dict[int, dict[Box, None]] = {}
    for leaf in leaves:
        box: Box | None = leaf
        while box is not None and box not in levels.setdefault(box.depth, {}):
            levels[box.depth][box] = None
            box = box.parent
    for depth in sorted(levels):
        yield list(levels[depth])
