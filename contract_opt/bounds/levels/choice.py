"""The best level for each sensor, and whom to hire, when every level has a known price."""

from dataclasses import dataclass, field

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.levels.core import CLOSED, Core
from contract_opt.bounds.levels.knapsack import Knapsack, Relaxed
from contract_opt.bounds.regions import OUT
from contract_opt.curves.levels import LevelCurves
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import ROUNDING

_MOST_SIZES = 150  # whose relaxation is solved
_MOST_EXACT_SIZES = 40  # and whose core is searched


@dataclass(frozen=True)
class Choice:
    """What a search found. Its objective and bound are total pay or, for a budget goal, own error."""

    level: Indices | None = None  # each sensor's row, or OUT; None if nothing was found
    objective: float = np.inf
    bound: float = np.inf  # infinite if there is nothing to find
    multiplier: float = np.nan  # money per unit of imprecision, if levels could be mixed

    def efforts(self, curves: LevelCurves) -> tuple[Floats, Flags]:
        """Each sensor's effort, and who is hired."""
        assert self.level is not None
        hired = self.level != OUT
        return np.where(hired, curves.levels[self.level, np.arange(curves.n)], 0.0), hired


def curves_of(game: Game) -> LevelCurves:
    """Of a game in which every sensor has levels."""
    assert game.pool.levels is not None
    return game.pool.levels[1]


@dataclass
class PricedLevels:
    """A goal as a knapsack. The pay is [level, sensor], and infinite where a level cannot be had.

    Under equal weights the noise allowed depends on how many are hired, so each size is its own knapsack.
    One multiplier bounds all the sizes, and the most promising is taken next.
    """

    game: Game
    pay: Floats
    spends: bool  # whether the limit is on the pay, or else on the own error
    limit: float
    sizes: tuple[int, int]
    _relaxed: dict[int, Relaxed] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        estimator = self.game.estimator
        imprecision = estimator.measure.imprecision(curves_of(self.game).noise)
        imprecision = np.where(self.pay < np.inf, imprecision, np.inf)
        self._value, self._weight = (imprecision, self.pay) if self.spends else (self.pay, imprecision)
        self._each = np.arange(self.sizes[0], self.sizes[1] + 1)
        allowed = self.limit * (1 + ROUNDING)
        capacity = allowed if self.spends else estimator.total_for(allowed, self._each.astype(float))
        self._capacity = np.broadcast_to(capacity, self._each.shape)

    def best(self, cutoff: float = np.inf) -> Choice:
        """Only choices with an objective below the `cutoff` are sought."""
        if self.game.estimator.counts_heads and len(self._each) > 1:
            return self._over_sizes(cutoff)
        knapsack = Knapsack(self._value, self._weight, float(self._capacity[0]), self.sizes)
        relaxed = knapsack.relaxed()
        return Choice() if relaxed is None else self._exact(knapsack, relaxed, cutoff)

    def _exact(self, knapsack: Knapsack, relaxed: Relaxed, cutoff: float) -> Choice:
        size = knapsack.sizes[0]
        if self.spends and cutoff < np.inf:
            cutoff = self.game.estimator.total_for(cutoff, size)
        core = Core(knapsack, relaxed, cutoff)
        objective, bound = self._objective(np.array([core.best.value, core.bound]), size).tolist()
        multiplier = np.divide(1, relaxed.multiplier) if self.spends else relaxed.multiplier
        return Choice(core.best.option, objective, bound, float(multiplier))

    def _over_sizes(self, cutoff: float) -> Choice:
        fits = self._least_totals(self._weight) <= self._capacity
        bounds = np.where(fits, self._objective(self._least_totals(self._value), self._each), np.inf)
        best, done = Choice(), np.zeros(len(bounds), dtype=bool)
        while np.count_nonzero(done) < _MOST_EXACT_SIZES:
            to_beat = min(cutoff, best.objective)
            waiting = np.where(done, np.inf, bounds)
            if not waiting[place := int(waiting.argmin())] < to_beat * (1 - CLOSED):
                break
            knapsack = Knapsack(
                self._value, self._weight, self._capacity[place], (int(self._each[place]),) * 2
            )
            if place in self._relaxed:
                found = self._exact(knapsack, self._relaxed[place], to_beat)
                best = min(best, found, key=lambda choice: choice.objective)
                bounds[place], done[place] = max(bounds[place], found.bound), True
            elif len(self._relaxed) >= _MOST_SIZES and best.level is not None:
                break
            elif (relaxed := knapsack.relaxed()) is None:
                bounds[place] = np.inf
            else:
                self._relaxed[place] = relaxed
                totals = self._least_totals(knapsack.priced(relaxed.multiplier))
                bounds = np.fmax(
                    bounds, self._objective(totals - relaxed.multiplier * self._capacity, self._each)
                )
        return Choice(best.level, best.objective, float(bounds.min()), best.multiplier)

    def _least_totals(self, table: Floats) -> Floats:
        """For each size."""
        return np.cumsum(np.sort(table.min(axis=0)))[self._each - 1]

    def _objective(self, value: Floats, size: Indices | int) -> Floats:
        return self.game.estimator.own_error(value, size) if self.spends else value
