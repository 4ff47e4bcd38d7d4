"""What each level costs at least in a region, and the goal as a knapsack of those prices."""

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.levels.knapsack import Knapsack
from contract_opt.bounds.regions import OUT, Region
from contract_opt.curves.levels import LevelCurves
from contract_opt.engine.limit import Limit
from contract_opt.engine.tolerances import ROUNDING
from contract_opt.problem.game import Game

_CELLS = 20_000  # priced at once, each against all of its sensor's other levels


def curves_of(game: Game) -> LevelCurves:
    """Of a game in which every sensor has levels."""
    assert game.pool.levels is not None
    return game.pool.levels[1]


def efforts_of(game: Game, level: Indices) -> tuple[Floats, Flags]:
    """Each sensor's effort, and who is hired, from its row or OUT."""
    hired = level != OUT
    return np.where(hired, curves_of(game).levels[level, np.arange(len(level))], 0.0), hired


def usable_levels(game: Game) -> Flags:
    """[level, sensor]: those that are worth pricing."""
    curves = curves_of(game)
    return curves.distinct & ~curves.dominated


def level_pay(game: Game, level: Indices, sensor: Indices, peers: tuple[Floats, Floats]) -> Floats:
    """The least pay for a list of levels and their sensors, with peer variances between two lists."""
    curves, pay = curves_of(game), np.empty(len(level))
    for start in range(0, len(level), _CELLS):
        rows = slice(start, start + _CELLS)
        between = peers[0][rows], peers[1][rows]
        pay[rows] = game.contract.level_pay(curves.take(sensor[rows]), level[rows], between)
    return pay


def prices_in(game: Game, region: Region) -> Floats:
    """[level, sensor], and infinite where a level cannot be had.

    A quadratic contract buys each corner of a sensor's hull for its cost. A bonus pays a rent as well, which
    depends on the others' noise, and so on the region's errors and sizes.
    """
    curves, estimator = curves_of(game), game.estimator
    if game.contract.is_first_best:
        return np.where(game.contract.inducible_levels(curves), curves.cost, np.inf)
    usable, (low, high) = usable_levels(game), region.errors
    # With the sizes exchanged, the least variance over the range becomes the greatest.
    quietest = estimator.peer_variance(curves.noise[usable], low, region.sizes)
    noisiest = estimator.peer_variance(curves.noise[usable], high, region.sizes[::-1])
    pay = np.full(usable.shape, np.inf)
    level, sensor = np.nonzero(usable)
    pay[level, sensor] = level_pay(game, level, sensor, (quietest, noisiest))
    return pay


class PricedLevels:
    """A region's knapsacks. The weight is whichever of pay and imprecision the goal limits.

    Under equal weights the noise allowed depends on how many are hired, so each size is its own knapsack.
    """

    def __init__(self, game: Game, region: Region, pay: Floats) -> None:
        self.game, self.region = game, region
        imprecision = np.where(
            pay < np.inf, game.estimator.measure.imprecision(curves_of(game).noise), np.inf
        )
        self._value, self._weight = game.goal.ordered(pay, imprecision)

    @property
    def is_one_knapsack(self) -> bool:
        return not self.game.estimator.counts_heads or self.region.sizes[0] == self.region.sizes[1]

    def knapsack(self, sizes: tuple[int, int]) -> Knapsack:
        """For one size, or for any in a range if the error does not depend on it."""
        return Knapsack(self._value, self._weight, float(self._capacity(sizes[0])), sizes)

    def bounds_by_size(self, multiplier: float) -> Floats:
        """The Lagrangian bound on the objective, for each of the region's sizes."""
        sizes, knapsack = self.region.each_size, self.knapsack(self.region.sizes)
        sums = np.sort(knapsack.priced(multiplier).min(axis=0)).cumsum()[sizes.astype(np.intp) - 1]
        return self.objective(Limit(False, self._capacity(sizes)).bound(sums, multiplier), sizes)

    def objective(self, value: Floats | float, size: Floats | float) -> Floats:
        """The least objective of a design in the region whose total value is at least this."""
        if not self.game.goal.has_a_budget:
            return np.asarray(value)
        error, (low, high) = self.game.estimator.own_error(value, size), self.region.errors
        return np.where(error > high * (1 + ROUNDING), np.inf, np.maximum(error, low))

    def value_for(self, objective: float, size: int) -> float:
        """The total value at which a design has this objective."""
        if self.game.goal.has_a_budget and objective < np.inf:
            return float(self.game.estimator.total_for(objective, size))
        return objective

    def _capacity(self, size: Floats | float) -> Floats | float:
        if self.game.goal.has_a_budget:
            return self.game.goal.limit + ROUNDING * abs(self.game.goal.limit)
        return self.game.estimator.total_for(self.region.errors[1] * (1 + ROUNDING), size)
