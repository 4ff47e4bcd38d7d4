"""The Lagrangian: at a given multiplier, each sensor's share is decided on its own."""

from functools import partial
from itertools import product

import numpy as np

from contract_opt.arrays import Floats, Indices, first_where
from contract_opt.bounds.regions import LARGEST, OUT, Plan, Region, lagrangian_value
from contract_opt.curves.measure import PRECISION
from contract_opt.curves.response import respond
from contract_opt.estimators.estimate import sum_of_others
from contract_opt.problem.game import Game


class Lagrangian:
    """A sensor's options are the efforts that can be induced, in pieces on which its share is convex."""

    def __init__(self, game: Game, start: Floats | None = None) -> None:
        self.goal, self.curves, self.recruit = game.goal, game.pool.curves, game.recruit
        self.measure, envelope, n = game.estimator.measure, game.pool.envelope, game.pool.n
        self._inducible = (
            np.array([[np.zeros(n)], [self.curves.top]]) if envelope is None else envelope.efforts
        )
        self._convex = game.pool.convex_pieces(self.measure)
        self._pieces = [(k, k) for k in range(self._convex.shape[1])]
        high = self.curves.top
        if self.measure is PRECISION:
            self._pieces = list(product(range(self._convex.shape[1]), range(self._inducible.shape[1])))
            high = self._ceiling() if len(self._pieces) > 1 else high
        self._starts = [np.ones(n) if start is None else start] * self._convex.shape[1]
        self.whole = Region.whole(high, game.sizes)

    def options(self, multiplier: float, region: Region) -> tuple[Floats, Floats, Floats, Indices, Floats]:
        """Each sensor's best effort if hired, with its cost, imprecision, piece and Lagrangian value."""
        search = partial(respond, measure=self.measure)
        responses = [
            self.curves.map(search, np.log(multiplier), start, low, high)
            for start, low, high in zip(self._starts, *self._convex, strict=True)
        ]
        if 0 < multiplier < np.inf:
            self._starts = responses
        # Off a convex piece the best effort is at an end, which clipping a neighbour's response finds.
        low, high = self._allowed(region)
        efforts = np.array([np.minimum(np.maximum(responses[s], low[k]), high[k]) for s, k in self._pieces])
        cost, noise = self.curves.values(efforts)
        imprecision = self.measure.imprecision(noise)
        value = lagrangian_value(cost, imprecision, multiplier)
        absent = ~np.array([low[k] <= high[k] for _, k in self._pieces])
        cost[absent], value = np.inf, np.where(absent | np.isnan(value), np.inf, value)
        if len(efforts) == 1:
            return efforts[0], cost[0], imprecision[0], np.zeros(self.curves.n, dtype=np.intp), value[0]
        best = np.where(absent, np.inf, np.fmin(value, LARGEST)).argmin(axis=0), np.arange(self.curves.n)
        return efforts[best], cost[best], imprecision[best], best[0], value[best]

    def plan(self, multiplier: float, region: Region) -> Plan:
        """The design in the region with the least cost + multiplier·imprecision."""
        effort, cost, imprecision, piece, value = self.options(multiplier, region)
        choice = np.where(region.hired(value), piece, OUT) if self.recruit else piece
        return Plan.of(multiplier, effort, cost, imprecision, choice)

    def bound(self, plan: Plan) -> float:
        """No design in the plan's region has a lower objective."""
        cost, total, size = plan.totals
        if plan.multiplier == self.goal.slack_multiplier:
            return self.goal.objective(cost, total, size)
        bound = self.goal.bound(cost + plan.multiplier * total, plan.multiplier, size)
        return bound if np.isfinite(bound) else 0.0

    def holds_a_design(self, region: Region) -> bool:
        low, high = self._allowed(region)
        return region.can_staff(np.asarray((low <= high).any(axis=0)))

    def can_induce(self, sensor: int, effort: float) -> bool:
        low, high = self._inducible[..., sensor]
        return bool(((low <= effort) & (effort <= high)).any())

    def pinned(self, choice: Indices, region: Region) -> Region:
        """The convex part of a region in which everyone keeps to a given choice."""
        convex, inducible = np.array(self._pieces)[choice].T
        sensors = np.arange(self.curves.n)
        low, high = (end[inducible, sensors] for end in self._allowed(region))
        low, high = np.clip(self._convex[:, convex, sensors], low, high)
        return Region(low, high, choice != OUT, choice != OUT, region.sizes)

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
