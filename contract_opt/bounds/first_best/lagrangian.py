"""The Lagrangian: at a given multiplier, each sensor's share is decided on its own."""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices, first_where
from contract_opt.bounds.plans import Plan
from contract_opt.bounds.regions import LARGEST, OUT, Region
from contract_opt.curves.measure import PRECISION
from contract_opt.curves.response import respond
from contract_opt.engine.limit import lagrangian_value
from contract_opt.engine.tolerances import ROUNDING
from contract_opt.estimators.estimate import sum_of_others
from contract_opt.problem.game import Game


class BestOptions(NamedTuple):
    """Each sensor's best option if it is hired."""

    effort: Floats
    cost: Floats
    imprecision: Floats
    piece: Indices
    value: Floats  # cost + multiplier·imprecision; infinite if the region leaves it no effort


def safe_values(value: Floats, cost: Floats, could_work_more: Flags) -> Floats:
    """Lagrangian values that stay lower bounds where floats fail.

    A NaN is an overflow in both terms, and bounds nothing. An infinite noise can be that of a best effort
    which is too small for a float. A sensor that `could_work_more` then still has its cost.
    """
    return np.where(could_work_more & (value == np.inf), cost, np.fmax(value, -np.inf))


class Lagrangian:
    """A sensor's options are the efforts that can be induced, in pieces on which its share is convex.

    Each piece pairs a range of convexity with a range of efforts that can be induced.
    """

    def __init__(self, game: Game, start: Floats | None = None) -> None:
        """`start` is near the best efforts, if any are known."""
        self.goal, self.curves, self.recruit = game.goal, game.pool.curves, game.recruit
        self.measure, n = game.estimator.measure, game.pool.n
        self._convex = game.pool.convex_pieces(self.measure)
        # Only a contract that is linear in the noise is confined to the lower convex envelope.
        envelope = game.pool.envelope if game.contract.is_first_best else None
        self._inducible = np.array([[np.zeros(n)], [self.curves.top]])
        if envelope is not None:
            self._inducible = envelope.efforts
        convex_count, inducible_count = self._convex.shape[1], self._inducible.shape[1]
        self._pieces = list(product(range(convex_count), range(inducible_count)))
        self._most = self.curves.top
        if (
            self.measure is not PRECISION and envelope is not None
        ):  # the envelope is made of those very ranges
            self._pieces = [(k, k) for k in range(convex_count)]
        elif self.measure is PRECISION and len(self._pieces) > 1 and game.contract.is_first_best:
            self._most = self._enough_alone()
        self._starts = [np.ones(n) if start is None else start] * convex_count

    @property
    def pieces_were_scanned(self) -> bool:
        """Whether some formula's convex pieces come from a grid, since its convexity could not be proved."""
        formulas = (curves for _, curves in self.curves.groups if curves.levels is None)
        return not all(curves.price_rises(self.measure) for curves in formulas)

    def options(self, multiplier: float, region: Region) -> BestOptions:
        """Each sensor's best within the region's limits on its effort."""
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
        if multiplier < np.inf and not np.isfinite(value).all():
            could_work = np.array([high[k] > 0 for _, k in self._pieces])
            value = safe_values(value, cost, could_work & (efforts == 0))
        value = np.where(absent | np.isnan(value), np.inf, value)
        cost[absent] = np.inf
        if len(efforts) == 1:
            only_piece = np.zeros(self.curves.n, dtype=np.intp)
            return BestOptions(efforts[0], cost[0], imprecision[0], only_piece, value[0])
        piece = np.where(absent, np.inf, np.fmin(value, LARGEST)).argmin(axis=0)
        best = piece, np.arange(self.curves.n)
        return BestOptions(efforts[best], cost[best], imprecision[best], piece, value[best])

    def plan(self, multiplier: float, region: Region) -> Plan:
        """The design in the region with the least cost + multiplier·imprecision."""
        effort, cost, imprecision, choice, value = self.options(multiplier, region)
        if self.recruit:
            choice = np.where(region.hired(value), choice, OUT)
        return Plan.of(multiplier, effort, cost, imprecision, choice)

    def holds_a_design(self, region: Region) -> bool:
        """Whether enough sensors have an effort within it that can be induced."""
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
        """The ends of each range that can be induced, within the region."""
        most = np.minimum(region.high, self._most)
        return np.maximum(self._inducible[0], region.low), np.minimum(self._inducible[1], most)

    def _enough_alone(self) -> Floats:
        """No sensor need do more than meet the goal alone. This keeps a convex gain in precision finite."""
        curves, goal, nothing = self.curves, self.goal, np.zeros(self.curves.n)
        idle = curves.idle_cost if goal.has_a_budget else 1 / curves.idle_noise
        others = idle.min() if self.recruit else sum_of_others(idle)
        if goal.has_a_budget:
            # Several efforts may cost just what is left, and the last of them is the best.
            left = goal.limit * (1 + ROUNDING) - others
            return first_where(lambda a: ~(curves.cost(a) <= left), nothing, curves.top)
        alone = first_where(lambda a: ~(1 / curves.noise(a) < 1 / goal.limit - others), nothing, curves.top)
        low, high = self._inducible
        next_inducible = np.where(high >= alone, np.maximum(low, alone), np.inf).min(axis=0)
        # One whose effort is free goes to its limit at any slope, and so cannot be stopped short of it.
        return np.clip(next_inducible, curves.free_effort, curves.top)
