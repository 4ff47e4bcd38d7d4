"""The relaxation of effort in levels. See "Levels" in docs/theory/searches.md."""

from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.levels.core import Core
from contract_opt.bounds.levels.prices import PricedLevels, curves_of, prices_in
from contract_opt.bounds.regions import Region, parts_of
from contract_opt.bounds.relaxation import GameRelaxation
from contract_opt.engine.proof import Cut, require
from contract_opt.problem.game import Game


def has_only_levels(game: Game) -> bool:
    """Whether the sensors meet only through a sum, and each has a list of levels with a price."""
    return (
        game.estimator.is_sum and game.pool.all_in_levels and (game.contract.is_first_best or not game.peers)
    )


class LevelRelaxation(GameRelaxation[Region]):
    """A region is a range of errors and of sizes, within which every level has a least price.

    A leaf that is one knapsack holds a multiplier, and then the sensors of its core. Any other leaf holds
    multipliers, and each size takes the best bound that any of them gives.
    """

    name = "levels"

    _constant_prices: Floats | None = None

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        return has_only_levels(game)

    @property
    def prices_vary(self) -> bool:
        """Whether a level's price depends on the others' noise."""
        return not self.game.contract.is_first_best and self.game.contract.score.uses_peers

    def whole(self) -> Region:
        game = self.game
        most_error = float(curves_of(game).noise.max())  # no average is noisier than its noisiest report
        if not game.goal.has_a_budget:
            most_error = min(most_error, float(game.goal.limit))
        return replace(Region.whole(game.pool.curves.top, game.sizes), errors=(0.0, most_error))

    def split(self, region: Region, cut: Cut) -> list[Region]:
        return parts_of(self.game, region, cut)

    def priced(self, region: Region) -> PricedLevels:
        """The region's knapsacks."""
        if self.prices_vary:
            return PricedLevels(self.game, region, prices_in(self.game, region))
        if self._constant_prices is None:
            self._constant_prices = prices_in(self.game, region)
        return PricedLevels(self.game, region, self._constant_prices)

    def bound(self, region: Region, multipliers: Floats, ceiling: float) -> float:
        require(len(multipliers) and (multipliers >= 0).all(), "multipliers of zero or more")
        priced = self.priced(region)
        prices = multipliers[:1] if priced.is_one_knapsack else multipliers
        by_size = np.fmax.reduce([priced.bounds_by_size(multiplier) for multiplier in prices])
        bound, multiplier = float(by_size.min()), float(multipliers[0])
        if not -np.inf < bound < ceiling or not priced.is_one_knapsack or not 0 < multiplier < np.inf:
            return bound
        size, may_move = region.sizes[0], np.isin(np.arange(self.game.pool.n), multipliers[1:])
        core = Core(priced.knapsack(region.sizes), multiplier, priced.value_for(ceiling, size), may_move)
        return float(np.fmax(bound, priced.objective(core.bound - core.rounding_error, size)))
