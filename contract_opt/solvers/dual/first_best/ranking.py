"""How many to hire under equal weights.

At one multiplier, ranking the sensors by their Lagrangian value bounds every size of panel at once. So the
multiplier is sought for the most promising size, and again for whichever size then has the least bound.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.first_best.relaxation import Separable
from contract_opt.bounds.regions import limit_of
from contract_opt.engine import watch
from contract_opt.engine.multiplier import search_multiplier
from contract_opt.engine.tolerances import CONVERGED

_MOST_SIZES = 40  # each about halves the range of sizes in doubt
_ROUGHLY = 2e-7  # within the pruning gap, so that the tree need solve only the best few sizes exactly


@dataclass(frozen=True)
class _Totals:
    multiplier: float
    total_pay: float
    total_imprecision: float


class SizeRanking:
    """For every size, the best bound so far and the multiplier that gave it."""

    def __init__(self, relaxation: Separable, guess: float) -> None:
        self._relaxation, self._whole, self._game = relaxation, relaxation.whole(), relaxation.game
        self._sizes = self._whole.each_size
        self._bounds, self._multipliers = np.full(len(self._sizes), -np.inf), np.full(len(self._sizes), guess)
        self._sums: dict[float, tuple[Floats, Floats]] = {}
        self._bounds_by: dict[float, Floats] = {}
        for multiplier in (0.0, np.inf, guess):  # the extremes rule out the sizes that cannot meet the goal
            self._totals(0, multiplier)
        self._rank(guess)

    def best_within(self, sizes: tuple[int, int]) -> tuple[int, float, list[float]]:
        """The most promising size in a range, its bound, and multipliers that prove that for the whole range.

        The first multiplier is that size's own. The rest are few, since the certificate evaluates each.
        """
        places = slice(sizes[0] - self._whole.sizes[0], sizes[1] - self._whole.sizes[0] + 1)
        bounds, multipliers = self._bounds[places], self._multipliers[places]
        least, needed, uncovered = float(bounds.min()), [], np.arange(len(bounds))
        while len(uncovered):
            needed.append(float(multipliers[uncovered[bounds[uncovered].argmin()]]))
            is_covered = self._bounds_by[needed[-1]][places][uncovered] >= least
            uncovered = uncovered[~is_covered & (multipliers[uncovered] != needed[-1])]
        return sizes[0] + int(bounds.argmin()), least, needed

    def learn(self, multiplier: float) -> None:
        """The exact multiplier of one size bounds its neighbours almost as well."""
        self._totals(0, multiplier)

    def _rank(self, guess: float) -> None:
        game, searched = self._game, dict[int, float]()
        # Neighbouring sizes of identical sensors differ so little that only exact bounds tell them apart.
        tolerance = CONVERGED if game.pool.curves.identical else _ROUGHLY
        for _ in range(_MOST_SIZES):
            place, least = int(self._bounds.argmin()), min(searched.values(), default=np.inf)
            if place in searched or self._bounds[place] >= least * (1 - tolerance) or watch.out_of_time():
                return
            size = self._sizes[place]
            cutoff = game.estimator.total_for(least, size) if game.goal.has_a_budget else least
            start = self._multipliers[place] if 0 < self._multipliers[place] < np.inf else guess
            totals_at = partial(self._totals, place)
            search_multiplier(totals_at, limit_of(game, size), start, tolerance=tolerance, cutoff=cutoff)
            searched[place] = self._bounds[place]

    def _totals(self, place: int, multiplier: float) -> _Totals:
        """Of the best panel of one size. A new multiplier also raises the bounds of all the sizes."""
        if multiplier not in self._sums:
            options = self._relaxation.lagrangian.options(multiplier, self._whole)
            bounds = self._relaxation.bounds_from(self._whole, multiplier, options.value)
            self._bounds_by[multiplier] = bounds
            self._multipliers[bounds > self._bounds] = multiplier
            self._bounds = np.fmax(self._bounds, bounds)
            order, first = np.argsort(options.value), self._whole.sizes[0] - 1
            pay, imprecision = (
                column[order].cumsum()[first:] for column in (options.cost, options.imprecision)
            )
            self._sums[multiplier] = pay, imprecision
        pay, imprecision = self._sums[multiplier]
        return _Totals(multiplier, pay[place], imprecision[place])
