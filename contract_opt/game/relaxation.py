"""The Lagrangian relaxation: at a given multiplier, each sensor's share is decided on its own."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices, first_where
from contract_opt.curves.response import respond
from contract_opt.game.estimate import sum_of_others
from contract_opt.game.goal import Goal
from contract_opt.game.problem import Problem

OUT = -1  # the choice of a sensor that is not hired
_LARGEST = np.finfo(float).max


@dataclass(frozen=True)
class Region:
    """A set of designs: limits on each effort, who must and may be hired, and how many."""

    low: Floats
    high: Floats
    must: Flags
    may: Flags
    size: int | None = None


@dataclass(frozen=True)
class Plan:
    """Who is hired and how hard each works. The arrays hold what a sensor would add if hired."""

    multiplier: float
    effort: Floats
    cost: Floats
    load: Floats
    choice: Indices  # which convex piece of its options each sensor is on
    totals: tuple[float, float, int]  # cost, load and size over those hired

    @classmethod
    def of(cls, multiplier: float, effort: Floats, cost: Floats, load: Floats, choice: Indices) -> "Plan":
        hired = choice != OUT
        totals = np.where(hired, cost, 0.0).sum(), np.where(hired, load, 0.0).sum(), int(hired.sum())
        return cls(multiplier, effort, cost, load, choice, totals)


class Relaxation:
    def __init__(self, problem: Problem, start: Floats | None = None) -> None:
        self.goal, self.curves, self.recruit = Goal(problem), problem.sensors._curves, problem.recruit
        n, offered = self.curves.n, problem.sensors._menu
        whole = np.array([[np.zeros(n)], [self.curves.top]])
        self._inducible = whole if offered is None else offered.efforts
        self._stretches = whole if offered is None else offered.stretches
        self._pieces = [(k, k) for k in range(self._stretches.shape[1])]
        if self.goal.weighted:
            self._stretches = problem.sensors._weighted_stretches
            self._pieces = list(product(range(self._stretches.shape[1]), range(self._inducible.shape[1])))
        self._starts = [np.ones(n) if start is None else start] * self._stretches.shape[1]
        high = self._ceiling() if self.goal.weighted and len(self._pieces) > 1 else self.curves.top
        self.whole = Region(np.zeros(n), high, np.full(n, not self.recruit), np.full(n, True))

    def options(self, multiplier: float, region: Region) -> tuple[Floats, Floats, Floats, Indices, Floats]:
        """Each sensor's best effort if hired, with its cost, load, piece and cost + multiplier·load."""
        search = partial(respond, weighted=self.goal.weighted)
        responses = [
            self.curves.map(search, np.log(multiplier), start, low, high)
            for start, low, high in zip(self._starts, *self._stretches, strict=True)
        ]
        if 0 < multiplier < np.inf:
            self._starts = responses
        # Off a rising stretch the best effort is at an end, which clipping a neighbour's response finds.
        low, high = self._allowed(region)
        efforts = np.array([np.minimum(np.maximum(responses[s], low[k]), high[k]) for s, k in self._pieces])
        cost, noise = self.curves.values(efforts)
        load = self.goal.load(noise)
        value = cost if multiplier == 0 else load if multiplier == np.inf else cost + multiplier * load
        absent = ~np.array([low[k] <= high[k] for _, k in self._pieces])
        cost[absent], value = np.inf, np.where(absent | np.isnan(value), np.inf, value)
        if len(efforts) == 1:
            return efforts[0], cost[0], load[0], np.zeros(self.curves.n, dtype=np.intp), value[0]
        best = np.where(absent, np.inf, np.fmin(value, _LARGEST)).argmin(axis=0), np.arange(self.curves.n)
        return efforts[best], cost[best], load[best], best[0], value[best]

    def plan(self, multiplier: float, region: Region) -> Plan:
        """The design in the region with the least cost + multiplier·load."""
        effort, cost, load, piece, value = self.options(multiplier, region)
        choice = np.where(_hired(value, region), piece, OUT) if self.recruit else piece
        return Plan.of(multiplier, effort, cost, load, choice)

    def bound(self, plan: Plan) -> float:
        """No design in the plan's region has a lower objective."""
        cost, load, size = plan.totals
        if plan.multiplier == (np.inf if self.goal.spends else 0):
            return self.goal.objective(cost, load, size)
        bound = self.goal.bound(cost + plan.multiplier * load, plan.multiplier, size)
        return bound if np.isfinite(bound) else 0.0

    def holds_a_design(self, region: Region) -> bool:
        low, high = self._allowed(region)
        able = (low <= high).any(axis=0) & region.may
        enough = np.count_nonzero(region.must) <= (region.size or len(able)) and able.sum() >= (
            region.size or 2
        )
        return bool(enough and able[region.must].all())

    def can_induce(self, sensor: int, effort: float) -> bool:
        low, high = self._inducible[..., sensor]
        return bool(((low <= effort) & (effort <= high)).any())

    def pinned(self, choice: Indices, region: Region) -> Region:
        """The convex part of a region in which everyone keeps to a given choice."""
        stretch, inducible = np.array(self._pieces)[choice].T
        sensors = np.arange(self.curves.n)
        low, high = (end[inducible, sensors] for end in self._allowed(region))
        low, high = np.clip(self._stretches[:, stretch, sensors], low, high)
        return Region(low, high, choice != OUT, choice != OUT, region.size)

    def _allowed(self, region: Region) -> tuple[Floats, Floats]:
        return np.maximum(self._inducible[0], region.low), np.minimum(self._inducible[1], region.high)

    def _ceiling(self) -> Floats:
        """No sensor need do more than meet the goal alone. This keeps a convex gain in precision finite."""
        curves, goal = self.curves, self.goal
        idle = curves.idle_cost if goal.spends else 1 / curves.idle_noise
        others = idle.min() if self.recruit else sum_of_others(idle)
        if goal.spends:
            return first_where(lambda a: ~(curves.cost(a) < goal.limit - others), 0 * curves.top, curves.top)
        alone = first_where(
            lambda a: ~(1 / curves.noise(a) < 1 / goal.limit - others), 0 * curves.top, curves.top
        )
        low, high = self._inducible
        return np.minimum(np.where(high >= alone, np.maximum(low, alone), np.inf).min(axis=0), curves.top)


def _hired(value: Floats, region: Region) -> Flags:
    """Those of least value: a set number of them, or all who are worth it and at least two."""
    rank = np.where(region.must, -np.inf, np.where(region.may, np.fmin(value, _LARGEST), np.inf))
    size = region.size or max(int(np.count_nonzero(rank < 0)), 2)
    last = np.partition(rank, size - 1)[size - 1]
    hired = rank < last
    hired[np.flatnonzero(rank == last)[: size - np.count_nonzero(hired)]] = True
    return hired
