"""Branch and bound over who is hired and on which convex piece each sensor works."""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from contract_opt.arrays import Flags, Floats, first_where
from contract_opt.bounds.first_best.lagrangian import Lagrangian
from contract_opt.bounds.regions import EXACT_UP_TO, OUT, Pivot, Plan, Region, pivot_between
from contract_opt.problem.requirements.goals import ROUNDING
from contract_opt.solvers.dual.bracket import Bracket, narrow

_MOST_REGIONS = 50_000  # far more than twelve sensors have been seen to need


def regions_allowed(n: int) -> int:
    """The gap left by the first region shrinks like 1/n, so a large crowd needs few."""
    return _MOST_REGIONS if n <= EXACT_UP_TO else max(2000 // n, 1)


class Search:
    def __init__(self, lagrangian: Lagrangian) -> None:
        self.lagrangian, self.goal = lagrangian, lagrangian.goal
        self.best: Plan | None = None
        self.witnesses: list[float] = []
        n = lagrangian.curves.n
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
            bracket = narrow(self.lagrangian, region, guess, self._cutoff, self._tolerance / 10)
            if bracket is None:
                continue
            self.witnesses += [bracket.witness] * is_root
            self._offer(bracket.feasible(self.goal))
            if bracket.lax is bracket.keen:
                continue
            pivot = pivot_between(bracket.lax, bracket.keen, bracket.share(self.goal), self.goal.spends)
            if pivot is None:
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

    def _repair(self, region: Region, bracket: Bracket, pivot: Pivot) -> float:
        """Offers designs near the bracket. Returns the pivot's effort that would just meet the goal."""
        for taken in (pivot.after, pivot.before):
            mixed = bracket.lax.mixed(bracket.keen, taken)
            pinned = self.lagrangian.pinned(mixed.choice, region)
            key = np.where(pinned.must, [pinned.low, pinned.high], -1.0).tobytes()
            if key not in self._repaired:
                self._repaired.add(key)
                if found := narrow(self.lagrangian, pinned, bracket.witness, self._cutoff):
                    self._offer(found.feasible(self.goal))
        sensor = pivot.sensor
        if OUT in (bracket.lax.choice[sensor], bracket.keen.choice[sensor]):
            return np.nan
        short = replace(bracket.lax.mixed(bracket.keen, pivot.before), multiplier=bracket.witness)
        return self._part_way(short, sensor, bracket.keen.effort[sensor])

    def _part_way(self, plan: Plan, sensor: int, most: float) -> float:
        curves, goal, measure = self.lagrangian.curves.one(sensor), self.goal, self.lagrangian.measure
        others = np.delete(plan.used(goal.spends), sensor).sum()

        def is_enough(effort: Floats) -> Flags:
            if goal.spends:
                return ~(others + curves.value("cost", effort) < goal.limit)
            return others + measure.imprecision(curves.value("noise", effort)) <= goal.allowed_total(
                plan.totals[2]
            )

        effort = first_where(is_enough, plan.effort[[sensor]], np.array([most]))
        if self.lagrangian.can_induce(sensor, effort[0]):
            cost, noise = curves.values(effort)
            moved = replace(plan, effort=effort, pay=cost, imprecision=measure.imprecision(noise))
            self._offer(plan.mixed(moved, np.arange(len(plan.effort)) == sensor))
        return effort[0]

    def _split(self, region: Region, bracket: Bracket, sensor: int, effort: float) -> Iterator[Region]:
        least, most = bracket.lax.effort[sensor], bracket.keen.effort[sensor]
        cut = np.clip(effort, least + 0.1 * (most - least), most - 0.1 * (most - least))
        return region.split(self.lagrangian.curves.kind, sensor, None if np.isnan(effort) else (cut, cut))
