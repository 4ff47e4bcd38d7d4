"""Branch and bound over the types' slopes. See "The search" in docs/theory/menus.md.

A region's relaxation is the linear program over lotteries. Its mean slopes are polished into a menu, and the
type whose lottery does most to deter the others has its range of slopes cut.
"""

from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.menu.lagrangian import Shares
from contract_opt.bounds.menu.relaxation import MenuRelaxation, SlopeRanges, leaf_numbers
from contract_opt.bounds.regions import limit_of
from contract_opt.engine.proof import Cut, Proof
from contract_opt.engine.tree import Relaxed, Structure
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.menu.duals import Units, with_bounded_shares
from contract_opt.solvers.dual.menu.lotteries import Lotteries, LotteryProgram
from contract_opt.solvers.dual.menu.pairs import Pairs
from contract_opt.solvers.dual.menu.polish import Menu, Polish

_MOST_NODES, _NODES_TIMES_ROOT_OF_TYPES = 10, 30  # about a second of work; over 225 types get the root alone
# The tree cannot close a gap fully, since the table's spacing costs about 1e-4. Only `own_proofs` can.
_PRUNING_GAP = 2e-4
_NEGLIGIBLE_OVERLAP = 1e-4  # β; below it `Tangent` gains under 0.1%, and doubles the programs' entries
_FURTHEST_CUT = 0.7  # from the mean, in logs
_STEEPEST_START = 100.0  # times the typical slope
_SOME_CHANCE = 0.01  # ten times the trace that the interior-point method leaves
_GENTLEST_START = 1e-3  # of the typical slope, since the polish moves a slope only by factors


class MenuSearch(Structure[SlopeRanges, Lotteries | None]):
    """`best` is the best menu that it has polished."""

    relaxation: MenuRelaxation

    def __init__(self, game: Game, typical_slope: float, most_pay: float, ceiling: float) -> None:
        """Only menus that pay at most `most_pay`, and beat the `ceiling`, are sought."""
        self.game, self.relaxation = game, MenuRelaxation(game)
        self.best: Menu | None = None
        self._ceiling = ceiling
        self._types, self._table = self.relaxation.types, self.relaxation.table(most_pay, typical_slope)
        self._pairs = Pairs(self._table)
        typical = self._types.responses(np.arange(self._types.n), np.array(typical_slope))
        mean_noise = float(np.average(typical.noise, weights=self._types.count))
        self._units = Units(limit_of(game, game.pool.n), most_pay / game.pool.n, mean_noise)
        self._own_bound = -np.inf  # from the incumbent's own multipliers
        self.most_nodes = min(int(_NODES_TIMES_ROOT_OF_TYPES / np.sqrt(self._types.n)), _MOST_NODES)
        self.pruning_gap = _PRUNING_GAP

    def relax(
        self, region: SlopeRanges, parent: Relaxed[Lotteries | None] | None
    ) -> Relaxed[Lotteries | None]:
        like = parent.solution if parent else None
        allowed = self._table.covering(region.low, region.high)
        program = LotteryProgram(self._table, self._units, self._pairs, allowed, self._anchor(region, like))
        if (lotteries := program.solved(like)) is None:
            return Relaxed(-np.inf, (), None)
        bound = self.relaxation.bound_from(self._table, lotteries.least_value, lotteries.multipliers.of_noise)
        return Relaxed(bound, leaf_numbers(self._table, lotteries.multipliers), lotteries)

    def repair(self, region: SlopeRanges, relaxed: Relaxed[Lotteries | None]) -> None:
        """The ceiling counts only from here on, so that the root is polished however good its bound is."""
        self.objective = min(self.objective, self._ceiling)
        if (lotteries := relaxed.solution) is None:
            return
        start = self._start_from(lotteries)
        if (menu := Polish(self._types, self._units, self._pairs, start, lotteries).best_menu()) is None:
            return
        if self.best is None or menu.objective < self.best.objective:
            self._keep(menu)

    def cut(self, region: SlopeRanges, relaxed: Relaxed[Lotteries | None]) -> Cut | None:
        lotteries, slope = relaxed.solution, self._table.slope
        if lotteries is None or self._own_bound >= self.cutoff:
            return None
        allowed = self._table.covering(region.low, region.high)
        is_inside = allowed & np.roll(allowed, 1, axis=1) & np.roll(allowed, -1, axis=1)
        if not is_inside.any():
            return None
        mean = self._mean_slope(lotteries)
        spread = self._spread(lotteries, mean)
        received = np.bincount(lotteries.multipliers.item, lotteries.multipliers.of_envy, self._types.n)
        harm = received * spread.sum(axis=1)
        who = int(np.where(is_inside.any(axis=1), harm, -np.inf).argmax())
        # The cut goes between the two sides of the lottery, even if one has a tiny chance.
        distance = np.log(slope / mean[who])
        between = np.clip(
            np.nan_to_num(spread[who] @ distance / spread[who].sum()), -_FURTHEST_CUT, _FURTHEST_CUT
        )
        return who, slope[np.where(is_inside[who], np.abs(distance - between), np.inf).argmin()]

    def _spread(self, lotteries: Lotteries, mean: Floats) -> Floats:
        """What each chance [type, point] adds to the mean deviation of a typical type's loss."""
        typical = np.median(self._table.responses.value, axis=0)
        at_the_mean = np.interp(mean, self._table.slope, typical)
        spread = lotteries.chance * np.abs(typical - at_the_mean[:, None])
        spread[:, -1] += lotteries.ray * np.median(self._table.responses.noise[:, -1])
        return spread

    def own_proofs(self, tree_bound: float) -> tuple[Proof, ...]:
        """From the incumbent's own multipliers, if they beat the tree. For ordered types they are exact."""
        if self.best is None or self._own_bound < min(tree_bound, self.cutoff):
            return ()
        multipliers = self.best.multipliers
        return (Proof.at_the_root(self.relaxation.name, leaf_numbers(self._table, multipliers)),)

    def _anchor(self, region: SlopeRanges, like: Lotteries | None) -> Floats:
        """The best guess at the region's slopes. An anchor of zero drops the term in β, which is valid."""
        if self._types.overlap < _NEGLIGIBLE_OVERLAP:
            return np.zeros(self._types.n)
        if like is None:
            return np.full(self._types.n, self._table.centre)
        return np.clip(self._mean_slope(like), region.low, region.high)

    def _start_from(self, lotteries: Lotteries) -> Floats:
        """The mean slopes, but off the plateau beyond an effort limit if the lottery has any use for that.

        On the plateau nothing changes with the slope, so a local method would stay there.
        """
        table = self._table
        is_limited = table.responses.effort >= self._types.curves.top[:, None]
        works_less = lotteries.chance.sum(axis=1, where=~is_limited) > _SOME_CHANCE
        last_below_the_limit = np.where(is_limited, 0.0, table.slope).max(axis=1)
        start = np.minimum(self._mean_slope(lotteries), np.where(works_less, last_below_the_limit, np.inf))
        return np.maximum(start, _GENTLEST_START * table.centre)

    def _mean_slope(self, lotteries: Lotteries) -> Floats:
        """In square roots, in which a sensor's loss is about linear. A remote chance must not set it."""
        steepest = _STEEPEST_START * self._table.centre
        return (lotteries.chance @ np.sqrt(np.minimum(self._table.slope, steepest))) ** 2

    def _keep(self, menu: Menu) -> None:
        """As the incumbent, with the bound that its own multipliers give on the table."""
        table, whole = self._table, self.relaxation.whole()
        allowed = table.covering(whole.low, whole.high)
        multipliers = with_bounded_shares(table, menu.multipliers, allowed)
        least = Shares(table, multipliers).on_the_table().min(axis=1, where=allowed, initial=np.inf)
        self._own_bound = self.relaxation.bound_from(table, least.sum(), multipliers.of_noise)
        self.best, self.objective = (
            replace(menu, multipliers=multipliers),
            min(menu.objective, self.objective),
        )
