"""Branch and bound over who is hired, and on which piece of its efforts each sensor works.

Each region is relaxed to a convex program over lotteries, whose multipliers make its leaf. The lottery is
rounded to patterns of roles, for designs, and the region is cut where the lottery is most in doubt. See "The
search" in docs/theory/estimators.md.
"""

from collections.abc import Sequence

import numpy as np

from contract_opt.arrays import Indices
from contract_opt.bounds.regions import OUT
from contract_opt.bounds.regression.efforts import pieces_of
from contract_opt.bounds.regression.prices import Prices
from contract_opt.bounds.regression.regions import Sites, has_equal_weights
from contract_opt.bounds.regression.relaxation import TangentRelaxation
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.measure import NOISE
from contract_opt.engine import watch
from contract_opt.engine.proof import Cut, Proof
from contract_opt.engine.tree import Relaxed, Structure, branch_and_bound
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.at_cost import least_squares_dual
from contract_opt.solvers.dual.regression.designs import candidate, prices_at
from contract_opt.solvers.dual.regression.exchanges import good_patterns
from contract_opt.solvers.dual.regression.incumbent import Incumbent
from contract_opt.solvers.dual.regression.lotteries import Lottery
from contract_opt.solvers.dual.regression.options import Focus
from contract_opt.solvers.dual.regression.rounding import Roles
from contract_opt.solvers.dual.regression.table import Table
from contract_opt.solvers.dual.regression.workload import Workload

_MOST_TABLES = 5  # the second is usually the last, unless the first was far too coarse
_ROUNDINGS = 4  # of the root's lottery
_NODES_FOR_A_ROUNDING = 3  # in the tree, since screening a pattern costs as much as a node
_LEAST_NODES_TO_FIND_ONE = 20

Node = Relaxed[Lottery | None]


class SiteSearch(Structure[Sites, Lottery | None]):
    """For any regression with tailored contracts."""

    relaxation: TangentRelaxation

    def __init__(self, game: Game, ceiling: float = np.inf) -> None:
        self.game, self.relaxation, self._work = game, TangentRelaxation(game), Workload.of(game)
        self.most_nodes, self.nodes_at_once = self._work.most_nodes, self._work.nodes_at_once
        self.most_nodes_to_find_one = _LEAST_NODES_TO_FIND_ONE
        self.incumbent = Incumbent(game, self._work, ceiling)
        self._waiting: list[tuple[Indices, Lottery | None]] = []
        self._repairs = 0
        self._table = Table.of(game, ceiling, self._work.table, Focus.none(game))
        self._root: Lottery | None = None

    @property
    def objective(self) -> float:  # type: ignore[override]
        return self.incumbent.objective

    def run(self) -> Proof:
        """The designs stay with the incumbent."""
        self._relax_the_root()
        if not self.game.contract.pays_cost:
            self._refocus()
            self._find_first_designs()
        else:  # a design limits the efforts that the table must span
            self._find_first_designs()
            self._refocus()
        proof = branch_and_bound(self).proof
        if not watch.out_of_time():
            self._screen_the_waiting()
            self.incumbent.finish(self._table)
        return proof

    def _relax_the_root(self) -> None:
        [self._root] = self._table.relaxed(Sites.whole(self.game)[None], [self._root], np.inf)

    def _refocus(self) -> None:
        """Each new table is finest where the last one's lottery was, until that no longer matters."""
        for _ in range(_MOST_TABLES - 1):
            if (before := self._root) is None or self.game.pool.all_in_levels or watch.out_of_time():
                return
            focus = Focus.of(self._table.options, before.chance, self._table.focus)
            self._table = Table.of(self.game, self.objective, self._work.table, focus)
            self._relax_the_root()
            if self._root and abs(self._root.objective / before.objective - 1) <= 4 * self._table.error:
                return

    def _find_first_designs(self) -> None:
        """Flat pay for all, and the root's roundings. Exchanges improve those if weights must be equal."""
        game, n = self.game, self.game.pool.n
        self.incumbent.offer(candidate(game, pieces_of(game)[0, 0], np.full(n, True), 0.0))
        if self._root is None:
            return
        patterns = self._roles(self._root).roundings(_ROUNDINGS)
        if has_equal_weights(game) and game.recruit and self._work.most_exchanges:
            starts = [np.full(n, True), *(role != OUT for role in patterns[::2])]
            exchanged = good_patterns(
                self._table, starts, self._root.per_error(game), self._work.most_exchanges
            )
            patterns = exchanged[:_ROUNDINGS] or patterns
        self.incumbent.screen(self._table, [(role, self._root) for role in patterns])

    def _roles(self, lottery: Lottery) -> Roles:
        return Roles(self.game, self._table.options, lottery)

    def relax(self, region: Sites, parent: Node | None) -> Node:
        return self.relax_all([region], [parent])[0]

    def relax_all(self, regions: Sequence[Sites], parents: Sequence[Node | None]) -> list[Node]:
        """A region in which the table has no lottery keeps its parent's prices."""
        self._screen_the_waiting()
        game, stacked = self.game, Sites.stacked(regions)
        lotteries = before = [parent.solution if parent else self._root for parent in parents]
        if any(parents):
            lotteries = self._table.relaxed(stacked, before, self.objective)
        nearest = [own or inherited for own, inherited in zip(lotteries, before, strict=True)]
        prices = [lottery.prices if lottery else Prices.nothing(game) for lottery in nearest]
        bounds = np.array([self._table.likely_bound(lottery) for lottery in lotteries])
        if game.contract.pays_cost and self.objective < np.inf:  # the true bounds then cost little
            bounds = self.relaxation.bounds(stacked, Prices.stacked(prices), self.objective)
        nodes = []
        for region, lottery, bound, own in zip(regions, lotteries, bounds, prices, strict=True):
            if lottery and game.contract.pays_cost and bound < self.cutoff:
                bound, own = self._made_exact(region, lottery, bound, own)
            nodes.append(Relaxed(bound, own.packed(game, region), lottery))
        return nodes

    def _made_exact(
        self, region: Sites, lottery: Lottery, bound: float, prices: Prices
    ) -> tuple[float, Prices]:
        """Where a region has in effect one design, that design's own multiplier may close it."""
        game, roles = self.game, self._roles(lottery)
        if lottery.measure is NOISE:
            dual = least_squares_dual(game, region, self._table.top, lottery.per_error(game))
            plan = dual.within_the_limit
            self.incumbent.offer(candidate(game, plan.effort, region.must, plan.multiplier))
            allocation = Allocation(plan.effort, dual.multiplier, region.must)
        elif self._is_settled(region, roles) and (
            found := self.incumbent.settle(self._table, roles.likeliest(), lottery)
        ):
            allocation = found.allocation
        else:
            return bound, prices
        exact = prices_at(game, allocation, lottery.measure)
        exact_bound = float(self.relaxation.bounds(region[None], exact[None], self.objective)[0])
        if exact_bound > bound:
            return exact_bound, exact
        return bound, prices

    def _weights_are_relaxed(self, region: Sites) -> bool:
        """Whether the lottery lets weights differ that must be equal."""
        return has_equal_weights(self.game) and not region.panel_is_fixed

    def _is_settled(self, region: Sites, roles: Roles) -> bool:
        """Whether a lottery is, in effect, one pattern with its true weights."""
        return roles.are_settled and not self._weights_are_relaxed(region)

    def repair(self, region: Sites, relaxed: Node) -> None:
        """A rounding waits for the next batch, in which it costs less."""
        if (lottery := relaxed.solution) is None:
            return
        roles, self._repairs = self._roles(lottery), self._repairs + 1
        if self._is_settled(region, roles):
            self.incumbent.settle(self._table, roles.likeliest(), lottery)
        elif self._repairs % _NODES_FOR_A_ROUNDING == 0 and not self._exchanges_serve(region):
            self._waiting.append((roles.middle_rounding(), lottery))

    def _exchanges_serve(self, region: Sites) -> bool:
        """Whether they have found a panel, which a rounding of unequal weights would hardly beat."""
        return self._weights_are_relaxed(region) and bool(self._work.most_exchanges and self.incumbent.found)

    def _screen_the_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        self.incumbent.screen(self._table, waiting)

    def cut(self, region: Sites, relaxed: Node) -> Cut | None:
        """Between roles, and then within them. Only an exact bound is worth cuts where there is no doubt."""
        if (lottery := relaxed.solution) is None:
            return None
        roles = self._roles(lottery)
        if self._is_settled(region, roles) and not self.incumbent.is_convex:
            within = roles.cut_within_a_role()
            if within or not self.game.contract.pays_cost:
                return within
        return roles.cut_between_roles(region, self._weights_are_relaxed(region))
