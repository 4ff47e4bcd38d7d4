"""The relaxation of pay that rises with the others' noise. See "Coupled pay" in docs/theory/searches.md.

In a region every design has at least the error of its *floor*. With pay taken there, the sensors are
separate, and their least Lagrangian values give a half-plane that holds every design's pay and imprecision.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.coupled.lagrangian import CROWD, EffortGrid, LeastValues, free_of_rent, within_budget
from contract_opt.bounds.regions import Region, parts_of
from contract_opt.bounds.relaxation import GameRelaxation
from contract_opt.engine.limit import Limit
from contract_opt.engine.proof import Cut, require
from contract_opt.engine.tolerances import GRID_ERROR, OVERSPEND
from contract_opt.problem.game import Game

_SHARE_OF_THE_GAP = 0.01  # that the grid's error may add to it, where a region is not ruled out


@dataclass(frozen=True)
class HalfPlane:
    """No panel of a region has a lower pay + multiplier·imprecision than the sum for its size."""

    game: Game
    multiplier: float
    sizes: Floats
    sums: Floats

    @classmethod
    def of(cls, game: Game, region: Region, multiplier: float, values: Floats) -> "HalfPlane":
        """From each sensor's least value."""
        if region.must.all() and region.may.all() and region.sizes[0] == game.pool.n:
            return cls(game, multiplier, region.each_size, np.array([values.sum()]))
        return cls(game, multiplier, region.each_size, region.least_sums(values))

    def least_pay(self, error: float) -> float:
        """Of the designs whose own error is at most this."""
        allowed = self.game.estimator.total_for(error, self.sizes)
        return float(Limit(False, allowed).bound(self.sums, self.multiplier).min())

    def least_error(self, budget: float) -> float:
        """Of the designs whose sum of pay is at most this."""
        totals = Limit(True, budget).bound(self.sums, self.multiplier)
        return float(self.game.estimator.own_error(totals, self.sizes).min())

    def bound(self, region: Region) -> float:
        """On the objective, in the region or in any part of it."""
        floor, ceiling = region.errors
        if not self.game.goal.has_a_budget:
            return self.least_pay(ceiling)
        least = self.least_error(most_pay(self.game, np.inf))
        if least > ceiling:
            return np.inf
        return max(least, floor)


def most_pay(game: Game, objective: float) -> float:
    """Of a design that meets the goal and is no worse than this objective."""
    if game.goal.has_a_budget:
        return float(game.goal.limit + OVERSPEND * abs(game.goal.limit))
    return objective


class CoupledPay(GameRelaxation[Region]):
    """A leaf holds one price of imprecision."""

    name, used_a_grid = "coupled", True

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        """Under any offer, and under uncertainty, since the nominal values are one of the cases."""
        return game.estimator.is_sum and not game.contract.is_first_best and game.pool.levels is None

    def whole(self) -> Region:
        game = self.game
        most_error = np.inf if game.goal.has_a_budget else game.goal.limit
        return replace(Region.whole(game.pool.curves.top, game.sizes), errors=(0.0, float(most_error)))

    def split(self, region: Region, cut: Cut) -> list[Region]:
        return parts_of(self.game, region, cut)

    def bound(self, region: Region, multipliers: Floats, ceiling: float) -> float:
        require(len(multipliers) == 1 and multipliers[0] >= 0, "one multiplier of zero or more")
        game, multiplier = self.game, float(multipliers[0])
        affordable = within_budget(game, region, most_pay(game, ceiling))
        grid = EffortGrid(game, affordable, free_of_rent(game, affordable, (multiplier,)))

        def bound_from(values: Floats) -> float:
            return HalfPlane.of(game, region, multiplier, values).bound(region)

        def is_enough(least: LeastValues) -> bool:
            lower, upper = bound_from(least.bound), bound_from(least.found)
            if lower >= ceiling or upper == -np.inf:
                return True
            gap = ceiling - upper if ceiling < np.inf else 0.0
            return upper < np.inf and upper - lower <= max(GRID_ERROR * abs(upper), _SHARE_OF_THE_GAP * gap)

        least = grid.least_values(lambda _: multiplier, is_enough, self._hint(region))
        return float(np.minimum(bound_from(least.bound), self._beyond_the_grids))

    @cached_property
    def _beyond_the_grids(self) -> float:
        """The least objective of a design with an effort that no grid reaches.

        A cap or a budget rules such efforts out. Otherwise the grids end at a pay that only seems ample.
        """
        game, curves = self.game, self.game.pool.curves
        if game.goal.has_a_budget or game.contract.most_payment < np.inf:
            return np.inf
        last = curves.map(game.contract.most_effort)
        return float(np.min(curves.cost(last), where=last < curves.top, initial=np.inf))

    def _hint(self, region: Region) -> Floats | None:
        """In a crowd of a fixed size, the best efforts are much the same in every region."""
        game = self.game
        if self.replayed is None or game.pool.n < CROWD or len(self.replayed.replay.effort) != game.pool.n:
            return None
        if game.estimator.counts_heads and region.sizes[0] < region.sizes[1]:
            return None
        return self.replayed.replay.effort
