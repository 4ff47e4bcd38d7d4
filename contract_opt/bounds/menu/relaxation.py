"""Weak duality for menus, within a range of slopes for each type. See "The bound" in docs/theory/menus.md."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.menu.lagrangian import Multipliers, Shares
from contract_opt.bounds.menu.table import SlopeTable
from contract_opt.bounds.posted.slopes import PostedSlopes
from contract_opt.bounds.regions import limit_of, objective_from
from contract_opt.bounds.relaxation import GameRelaxation, Replayed
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.engine.proof import Cut, index_in, require
from contract_opt.problem.game import Game
from contract_opt.problem.menus import Types

_HEAD = 3  # a leaf begins with the table's `most_pay` and `centre`, and the multiplier of noise
_PER_PAIR = 3  # after the anchors come a chooser, an item and a multiplier for each pair


@dataclass(frozen=True)
class SlopeRanges:
    """The menus in which each type's slope is within its range."""

    low: Floats
    high: Floats


class MenuRelaxation(GameRelaxation[SlopeRanges]):
    """A cut is a type and a slope."""

    name = "menu"
    used_a_grid = True

    def __init__(self, game: Game, replayed: Replayed | None = None) -> None:
        super().__init__(game, replayed)
        self._table: SlopeTable | None = None

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        """`Problem` refuses every other kind of menu."""
        is_plain = game.structures == ("menu", "separable") and not game.recruit
        is_the_papers = game.contract.terms is QuadraticContract and game.contract.score.is_plain
        return is_plain and is_the_papers and game.pool.envelope is None

    @cached_property
    def types(self) -> Types:
        return Types(self.game)

    def table(self, most_pay: float, centre: float) -> SlopeTable:
        """The leaves of a proof share one."""
        if self._table is None or (self._table.most_pay, self._table.centre) != (most_pay, centre):
            self._table = SlopeTable(self.types, most_pay, centre)
        return self._table

    def whole(self) -> SlopeRanges:
        return SlopeRanges(np.zeros(self.types.n), np.full(self.types.n, np.inf))

    def split(self, region: SlopeRanges, cut: Cut) -> list[SlopeRanges]:
        require(len(cut) == 2, "a type and a slope")
        who, slope = index_in(cut[0], 0, self.types.n - 1), cut[1]
        require(region.low[who] <= slope <= region.high[who], "a slope within the type's range")
        is_cut = np.arange(self.types.n) == who
        gentler = SlopeRanges(region.low, np.where(is_cut, slope, region.high))
        steeper = SlopeRanges(np.where(is_cut, slope, region.low), region.high)
        return [gentler, steeper]

    def bound(self, region: SlopeRanges, multipliers: Floats, ceiling: float) -> float:
        table, read = self._read(multipliers)
        least_value = Shares(table, read).least(region.low, region.high).sum()
        return self.bound_from(table, least_value, read.of_noise)

    def bound_from(self, table: SlopeTable, least_value: float, multiplier: float) -> float:
        """From the least Lagrangian value of the menus that the table covers."""
        game, n = self.game, self.game.pool.n
        bound = float(objective_from(game, limit_of(game, n).bound(least_value, multiplier), n))
        if game.goal.has_a_budget:
            require(table.most_pay >= game.goal.limit, "a table that covers the budget")
            return bound
        return float(np.minimum(bound, table.most_pay))

    def _read(self, numbers: Floats) -> tuple[SlopeTable, Multipliers]:
        """The inverse of `leaf_numbers`."""
        n = self.types.n
        require(len(numbers) >= _HEAD + n, "an anchor for each type")
        require((np.isfinite(numbers) & (numbers >= 0)).all(), "finite numbers of zero or more")
        (most_pay, centre, of_noise), anchor, pairs = np.split(numbers, [_HEAD, _HEAD + n])
        require(len(pairs) % _PER_PAIR == 0, "three numbers for each pair")
        chooser, item, of_envy = pairs.reshape(-1, _PER_PAIR).T
        require(np.isin([chooser, item], np.arange(n)).all(), "pairs of types")
        read = Multipliers(of_noise, chooser.astype(np.intp), item.astype(np.intp), of_envy, anchor)
        return self.table(most_pay, centre), read


class MenuForTwo(PostedSlopes):
    """Two sensors keep to different slopes only if neither's effort differs, so one offer does as well."""

    name = "menu for two"

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        return game.pool.n == 2 and MenuRelaxation.holds_for(game)


def leaf_numbers(table: SlopeTable, multipliers: Multipliers) -> Floats:
    """As a proof holds them."""
    pairs = np.column_stack([multipliers.chooser, multipliers.item, multipliers.of_envy])
    return np.r_[table.most_pay, table.centre, multipliers.of_noise, multipliers.anchor, pairs.ravel()]
