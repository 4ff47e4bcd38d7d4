"""Branch and bound over the panel's size and, under a bonus, the error. Each region is a knapsack.

Its Lagrangian relaxation is solved first, and then dynamic programming over the core makes it exact. See
"Levels" in docs/theory/searches.md.
"""

from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Indices
from contract_opt.bounds.first_best.limits import least_errors
from contract_opt.bounds.levels.core import Core
from contract_opt.bounds.levels.knapsack import Knapsack, Packing
from contract_opt.bounds.levels.listing import objectives_of
from contract_opt.bounds.levels.prices import PricedLevels, prices_in, usable_levels
from contract_opt.bounds.levels.relaxation import LevelRelaxation
from contract_opt.bounds.regions import ERROR, OUT, SIZE, Region, middle_size
from contract_opt.engine import watch
from contract_opt.engine.multiplier import Dual, search_multiplier
from contract_opt.engine.proof import Cut
from contract_opt.engine.tolerances import CONVERGED, EXACT_GAP, PRUNING_GAP, ROUNDING
from contract_opt.engine.tree import Relaxed, Structure
from contract_opt.problem.game import Game

_MOST_NODES, _FEWEST_NODES = 400, 8
_NODES_TIMES_LEVELS = 600_000  # under a bonus, where every region prices every level again
_NODES_FOR_SIZES = 80  # at fixed prices: two for each size whose knapsack is solved
_MOST_SIZES = 40  # whose relaxation is solved in one region; each about halves the range in doubt
_SIZE_EFFECT = 4  # a peer variance moves by about this times the range of 1/size
_LEAST_ERROR_SHARE = 1e-6  # of the most, where some level has no noise at all
# Where a range of errors is split, in logs. The best design tends to lie near the limit of an error goal, and
# near the bound of a budget goal.
_TOWARD_THE_LIMIT, _TOWARD_THE_BOUND = 0.85, 0.4


@dataclass(frozen=True)
class _Solution:
    """The best packing that was found in a region, which under a bonus may be no design."""

    size: int  # the most promising
    multiplier: float  # on the knapsack's weight
    option: Indices | None = None


class LevelSearch(Structure[Region, _Solution]):
    """`best` is the incumbent's level for each sensor, or OUT."""

    relaxation: LevelRelaxation
    most_nodes_to_find_one = _MOST_NODES

    def __init__(self, game: Game) -> None:
        self.game, self.relaxation = game, LevelRelaxation(game)
        self.best: Indices | None = None
        self.multiplier = np.nan  # money per unit of imprecision
        self.pruning_gap, self.most_nodes = EXACT_GAP, _NODES_FOR_SIZES
        if self.relaxation.prices_vary:
            nodes = _NODES_TIMES_LEVELS // np.count_nonzero(usable_levels(game))
            self.pruning_gap, self.most_nodes = PRUNING_GAP, int(np.clip(nodes, _FEWEST_NODES, _MOST_NODES))
        self._least_error = float(least_errors(game).min())

    def relax(self, region: Region, parent: Relaxed[_Solution] | None) -> Relaxed[_Solution]:
        if parent and self.game.goal.has_a_budget and parent.bound > region.errors[1]:
            return replace(parent, bound=np.inf)
        priced = self.relaxation.priced(region)
        guess = parent.solution.multiplier if parent else 1.0
        if priced.is_one_knapsack:
            return self._exactly(priced, guess)
        inherited = parent.multipliers if parent else (0.0, np.inf)
        return self._over_sizes(priced, [*inherited], guess)

    def _exactly(self, priced: PricedLevels, guess: float) -> Relaxed[_Solution]:
        """The knapsack's relaxation and then, unless that rules the region out, its core."""
        size, knapsack = priced.region.sizes[0], priced.knapsack(priced.region.sizes)
        dual = _relaxed(knapsack, guess)
        multiplier = _exact_multiplier(dual)
        bound = float(priced.objective(dual.bound, size))
        if bound >= self.cutoff:
            return Relaxed(bound, (dual.multiplier,), _Solution(size, guess))
        packing = knapsack.rounded(dual.accurate, dual.cheap)
        if not 0 < multiplier < np.inf:
            return Relaxed(bound, (multiplier,), _Solution(size, multiplier, packing.option))
        to_beat = min(priced.value_for(self.objective, size), packing.value)
        if watch.out_of_time() or bound >= priced.objective(to_beat, size) * (1 - watch.wanted_gap()):
            return Relaxed(bound, (multiplier,), _Solution(size, multiplier, packing.option))
        core = Core(knapsack, multiplier, to_beat)
        bound = max(bound, float(priced.objective(core.bound, size)))
        solution = _Solution(size, multiplier, (core.best or packing).option)
        return Relaxed(bound, np.r_[multiplier, core.sensors_in_doubt()], solution)

    def _over_sizes(self, priced: PricedLevels, multipliers: list[float], guess: float) -> Relaxed[_Solution]:
        """One multiplier bounds every size. That of the most promising size is added until it stays so."""
        fewest, solved = priced.region.sizes[0], dict[int, float]()
        bounds = [priced.bounds_by_size(multiplier) for multiplier in multipliers]
        best_bounds = np.fmax.reduce(bounds)
        while (size := fewest + int(best_bounds.argmin())) not in solved:
            if best_bounds.min() >= self.cutoff or len(solved) == _MOST_SIZES:
                break
            solved[size] = _relaxed(priced.knapsack((size, size)), guess).multiplier
            guess = solved[size] if 0 < solved[size] < np.inf else guess
            multipliers.append(solved[size])
            bounds.append(priced.bounds_by_size(solved[size]))
            best_bounds = np.fmax(best_bounds, bounds[-1])
        needed = np.unique(np.fmax(bounds, -np.inf).argmax(axis=0))
        return Relaxed(best_bounds.min(), np.array(multipliers)[needed], _Solution(size, guess))

    def repair(self, region: Region, relaxed: Relaxed[_Solution]) -> None:
        """Prices the region's packing exactly. Until one is a design, its dearest prices are tried too."""
        solution = relaxed.solution
        self._offer(solution)
        if self.best is None and self.relaxation.prices_vary:
            size = solution.size if solution.option is None else int(np.count_nonzero(solution.option != OUT))
            sizes = (size, size) if self.game.estimator.counts_heads else region.sizes
            at_the_top = replace(region, sizes=sizes, errors=(region.errors[1],) * 2)
            priced = PricedLevels(
                self.game, replace(at_the_top, errors=region.errors), prices_in(self.game, at_the_top)
            )
            self._offer(self._exactly(priced, solution.multiplier).solution)

    def _offer(self, solution: _Solution) -> None:
        if solution.option is None:
            return
        if (objective := float(objectives_of(self.game, solution.option[None])[0])) < self.objective:
            self.best, self.objective = solution.option, objective
            self.multiplier = (
                np.divide(1, solution.multiplier) if self.game.goal.has_a_budget else solution.multiplier
            )

    def cut(self, region: Region, relaxed: Relaxed[_Solution]) -> Cut | None:
        """By size or by error, whichever leaves the peers' variance more in doubt."""
        fewest, most = region.sizes
        has_sizes = self.game.estimator.counts_heads and fewest < most
        if not self.relaxation.prices_vary:
            return (SIZE, relaxed.solution.size, relaxed.solution.size) if has_sizes else None
        low, high = region.errors
        low = max(low, self._least_error, _LEAST_ERROR_SHARE * high)
        share = _TOWARD_THE_LIMIT
        if self.game.goal.has_a_budget:
            low, high, share = max(low, relaxed.bound), min(high, self.objective), _TOWARD_THE_BOUND
        width = np.log(high / low)
        if self.game.goal.has_a_budget and region.errors[0] < low * np.exp(-width) * (1 - PRUNING_GAP):
            return ERROR, low * (1 - PRUNING_GAP / 2)  # no design lies below, and prices above are higher
        if has_sizes and _SIZE_EFFECT * (1 / fewest - 1 / most) > width:
            return middle_size(region)
        if width > CONVERGED:
            return ERROR, low * np.exp(share * width)
        return None


def _relaxed(knapsack: Knapsack, guess: float) -> Dual[Packing]:
    """Its `accurate` packing fits, and its `cheap` one is beyond the capacity unless that does not bind."""
    return search_multiplier(knapsack.best_at, knapsack.limit, guess, tolerance=ROUNDING)


def _exact_multiplier(dual: Dual[Packing]) -> float:
    """The one at which the two packings tie, which the core's reduced values need."""
    light, heavy = dual.accurate, dual.cheap
    if light is heavy or not light.value > heavy.value:
        return dual.multiplier
    return (light.value - heavy.value) / (heavy.weight - light.weight)
