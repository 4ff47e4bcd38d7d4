"""Branch and bound over who is hired and on which convex piece each sensor works.

At the best multiplier the plans on either side of the goal differ by a jump. Mixing them sensor
by sensor leaves one undecided, the *pivot*. Deciding it either way repairs the plan into a design,
and splits the region in two.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from contract_opt.arrays import Flags, Floats, first_where
from contract_opt.game.goal import ROUNDING
from contract_opt.game.relaxation import OUT, Plan, Region, Relaxation
from contract_opt.solvers.bracket import Bracket, narrow

EXACT_UP_TO = 12  # sensors
_MOST_REGIONS = 50_000  # far more than twelve sensors have been seen to need


def regions_allowed(n: int) -> int:
    """The gap left by the first region shrinks like 1/n, so a large crowd needs few."""
    return _MOST_REGIONS if n <= EXACT_UP_TO else max(2000 // n, 1)


@dataclass(frozen=True)
class _Pivot:
    sensor: int
    before: Flags  # the sensors that take the keen plan, short of the goal's edge
    after: Flags  # the same, with the pivot and whoever it replaces


class Search:
    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.goal = relaxation, relaxation.goal
        self.best: Plan | None = None
        self.witnesses: list[float] = []
        n = relaxation.curves.n
        self._tolerance, self._regions = 1e-10 if n <= EXACT_UP_TO else 1e-6, regions_allowed(n)
        self._cutoff = np.inf
        self._repaired: set[bytes] = set()

    def run(self, roots: list[tuple[float, Region, float]]) -> bool:
        """Searches regions, each with a bound and a likely multiplier. True if none was left open."""
        order = count()
        heap = [(bound, next(order), region, guess, True) for bound, region, guess in roots]
        heapq.heapify(heap)
        for searched in count():
            if not heap or heap[0][0] >= self._cutoff:
                return True
            if searched >= (self._regions if self.best else _MOST_REGIONS):
                break
            _, _, region, guess, is_root = heapq.heappop(heap)
            bracket = narrow(self.relaxation, region, guess, self._cutoff, self._tolerance / 10)
            if bracket is None:
                continue
            self.witnesses += [bracket.witness] * is_root
            self._offer(bracket.feasible(self.goal))
            if bracket.lax is bracket.keen or (pivot := self._pivot(bracket)) is None:
                continue
            effort = self._repair(region, bracket, pivot)
            more = searched + 1 < self._regions or not self.best
            for child in self._split(region, bracket, pivot.sensor, effort) if more else [region]:
                heapq.heappush(heap, (bracket.bound, next(order), child, bracket.witness, False))
        return False

    def _offer(self, plan: Plan) -> None:
        objective = self.goal.objective(*plan.totals)
        meets_goal = self.goal.violation(*plan.totals) <= 10 * ROUNDING
        if meets_goal and objective < (self.goal.objective(*self.best.totals) if self.best else np.inf):
            self.best, self._cutoff = plan, objective * (1 - self._tolerance)

    def _pivot(self, bracket: Bracket) -> _Pivot | None:
        lax, keen = bracket.lax, bracket.keen
        joins = (lax.choice == OUT) & (keen.choice != OUT)
        leaves = (lax.choice != OUT) & (keen.choice == OUT)
        jumps = (lax.choice != keen.choice) & ~joins & ~leaves
        if not (joins | leaves | jumps).any():
            return None
        # One who joins and one who leaves share a turn, so that the panel keeps its size.
        swaps = max(np.count_nonzero(joins), np.count_nonzero(leaves))
        turn = np.select([joins, leaves, jumps], [joins.cumsum(), leaves.cumsum(), swaps + jumps.cumsum()], 0)
        used = [np.where(p.choice != OUT, p.cost if self.goal.spends else p.load, 0.0) for p in (lax, keen)]
        progress = np.bincount(turn, used[1] - used[0])[1:].cumsum()
        crossed = ~(progress / progress[-1] < bracket.share(self.goal))
        last = 1 + (int(crossed.argmax()) if crossed.any() else len(progress) - 1)
        return _Pivot(int((turn == last).argmax()), turn < last, turn <= last)

    def _repair(self, region: Region, bracket: Bracket, pivot: _Pivot) -> float:
        """Offers designs near the bracket. Returns the pivot's effort that would just meet the goal."""
        for taken in (pivot.after, pivot.before):
            mixed = _mixed(bracket, taken)
            pinned = self.relaxation.pinned(mixed.choice, region)
            key = np.where(pinned.must, [pinned.low, pinned.high], -1.0).tobytes()
            if key not in self._repaired:
                self._repaired.add(key)
                if found := narrow(self.relaxation, pinned, bracket.witness, self._cutoff):
                    self._offer(found.feasible(self.goal))
        sensor = pivot.sensor
        if OUT in (bracket.lax.choice[sensor], bracket.keen.choice[sensor]):
            return np.nan
        return self._part_way(_mixed(bracket, pivot.before), sensor, bracket.keen.effort[sensor])

    def _part_way(self, plan: Plan, sensor: int, most: float) -> float:
        curves, size = self.relaxation.curves.one(sensor), plan.totals[2]
        name = "cost" if self.goal.spends else "noise"
        others = np.delete(
            np.where(plan.choice != OUT, plan.cost if self.goal.spends else plan.load, 0.0), sensor
        ).sum()

        def is_enough(effort: Floats) -> Flags:
            value = curves.value(name, effort)
            if self.goal.spends:
                return ~(others + value < self.goal.limit)
            return others + self.goal.load(value) <= self.goal.allowed_load(size)

        effort = first_where(is_enough, plan.effort[[sensor]], np.array([most]))
        if self.relaxation.can_induce(sensor, effort[0]):
            own_cost, noise = curves.values(effort)
            plan.effort[sensor], plan.cost[sensor], plan.load[sensor] = (
                effort[0],
                own_cost[0],
                self.goal.load(noise)[0],
            )
            self._offer(Plan.of(plan.multiplier, plan.effort, plan.cost, plan.load, plan.choice))
        return effort[0]

    def _split(self, region: Region, bracket: Bracket, sensor: int, effort: float) -> Iterator[Region]:
        """Identical sensors are kept in falling order of effort, so no design is searched twice."""
        kind, rows = self.relaxation.curves.kind, np.arange(len(region.low))
        earlier, later = (kind == kind[sensor]) & (rows <= sensor), (kind == kind[sensor]) & (rows >= sensor)
        if np.isnan(effort):
            yield replace(region, must=region.must | earlier)
            yield replace(region, may=region.may & ~later)
            return
        least, most = bracket.lax.effort[sensor], bracket.keen.effort[sensor]
        cut = np.clip(effort, least + 0.1 * (most - least), most - 0.1 * (most - least))
        yield replace(
            region, must=region.must | earlier, low=np.where(earlier, np.maximum(region.low, cut), region.low)
        )
        yield replace(region, high=np.where(later, np.minimum(region.high, cut), region.high))


def _mixed(bracket: Bracket, keen: Flags) -> Plan:
    columns = (
        np.where(keen, getattr(bracket.keen, name), getattr(bracket.lax, name))
        for name in ("effort", "cost", "load", "choice")
    )
    return Plan.of(bracket.witness, *columns)
