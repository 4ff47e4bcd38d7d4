"""Branch and bound over who is hired, and on which piece of its efforts each sensor works.

Each region is relaxed to a convex program over lotteries, whose multipliers make its leaf. The lottery is
rounded to patterns of roles, for designs, and the region is cut where the lottery is most in doubt. See "The
search" in docs/theory/estimators.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Indices
from contract_opt.bounds.regions import EFFORT, EXACT_UP_TO, OUT
from contract_opt.bounds.regression.efforts import pieces_of
from contract_opt.bounds.regression.prices import Prices
from contract_opt.bounds.regression.regions import Sites, has_equal_weights
from contract_opt.bounds.regression.relaxation import TangentRelaxation
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.measure import NOISE, PRECISION
from contract_opt.engine import watch
from contract_opt.engine.proof import Cut, Proof
from contract_opt.engine.tolerances import PROVED_GAP, ROUNDING
from contract_opt.engine.tree import Relaxed, Structure, branch_and_bound
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.at_cost import least_squares_dual, prices_at, weighted_dual
from contract_opt.solvers.dual.regression.designs import candidate
from contract_opt.solvers.dual.regression.exchanges import good_patterns
from contract_opt.solvers.dual.regression.incumbent import Incumbent
from contract_opt.solvers.dual.regression.lotteries import Lottery
from contract_opt.solvers.dual.regression.neighbours import IDLE, WORKS, descents
from contract_opt.solvers.dual.regression.options import Focus
from contract_opt.solvers.dual.regression.rounding import RoleChances
from contract_opt.solvers.dual.regression.table import OptionTable
from contract_opt.solvers.dual.regression.workload import Workload

_MOST_TABLES = 5  # the second is usually the last, unless the first was far too coarse
_NODES_FOR_A_ROUNDING = 3  # in the tree, since screening a pattern costs as much as a node
_GAP_LEFT_OPEN = 0.01  # a smaller one is the table's own error, and hides no better pattern
_PATTERNS_WORKED_OUT = 3  # after a local search, since the table ranks patterns only roughly
_LEAST_NODES_TO_FIND_ONE = 20


@dataclass(frozen=True)
class _Solution:
    """A region's relaxation."""

    lottery: Lottery | None  # None if the table has none
    prices: Prices
    bound: float
    cut: Cut | None = None  # where an exact multiplier shows a better one than the lottery does


Node = Relaxed[_Solution]


class SiteSearch(Structure[Sites, _Solution]):
    """For any regression with tailored contracts."""

    relaxation: TangentRelaxation

    def __init__(self, game: Game, ceiling: float = np.inf) -> None:
        self.game, self.relaxation, self._work = game, TangentRelaxation(game), Workload.of(game)
        self.most_nodes, self.nodes_at_once = self._work.most_nodes, self._work.nodes_at_once
        self.most_nodes_to_find_one = _LEAST_NODES_TO_FIND_ONE
        self.incumbent = Incumbent(game, self._work, ceiling)
        self._waiting: list[tuple[Indices, Lottery | None]] = []
        self._repairs = 0
        self._table = OptionTable.of(game, ceiling, self._work.table)
        self._root: Lottery | None = None

    @property
    def objective(self) -> float:  # type: ignore[override]
        return self.incumbent.objective

    def run(self) -> tuple[Proof, ...]:
        """The designs stay with the incumbent.

        Where pay has a rent, the tree goes by the table's bounds. A leaf's true one may be lower, and even
        lower than the root's, so the root is a proof of its own.
        """
        self._relax_the_root()
        self._refocus()
        self._find_first_designs()
        if self.game.contract.is_first_best and self.incumbent.found and self.most_nodes:
            self._refocus()  # the design limits the efforts that the table must span
        searched = branch_and_bound(self)
        proof = searched.proof
        if not watch.out_of_time():
            self._screen_the_waiting()
            # On curves that are not convex, the table may miss a narrow range of inducible efforts.
            if searched.bound < self.cutoff * (1 - _GAP_LEFT_OPEN) or self.game.pool.envelope:
                self._search_locally()
            self.incumbent.finish(self._table)
        if self.game.contract.is_first_best or not (proof.branches and self._root):
            return (proof,)
        return proof, Proof.at_the_root(
            proof.relaxation, self._root.prices.packed(self.game, self.relaxation.whole())
        )

    def _relax_the_root(self) -> None:
        [self._root] = self._table.relaxed(Sites.whole(self.game)[None], [self._root], np.inf)

    def _refocus(self) -> None:
        """Each new table is finest where the last one's lottery was, until that no longer matters."""
        for _ in range(_MOST_TABLES - 1):
            if (before := self._root) is None or self.game.pool.all_in_levels or watch.out_of_time():
                return
            focus = Focus.of(self._table.options, before.chance, self._table.focus)
            self._table = OptionTable.of(self.game, self.objective, self._work.table, focus)
            self._relax_the_root()
            if self._root and abs(self._root.objective / before.objective - 1) <= 4 * self._table.error:
                return

    def _find_first_designs(self) -> None:
        """Flat pay for all, and the root's roundings. Exchanges improve those if weights must be equal."""
        game, n = self.game, self.game.pool.n
        self.incumbent.offer(candidate(game, pieces_of(game)[0, 0], np.full(n, True), 0.0))
        if self._root is None:
            return
        patterns = self._roles(self._root).roundings(self._work.roundings)
        if has_equal_weights(game) and game.recruit and self._work.most_exchanges:
            starts = [np.full(n, True), *(role != OUT for role in patterns[::2])]
            exchanged = good_patterns(
                self._table, starts, self._root.per_error(game), self._work.most_exchanges
            )
            patterns = exchanged[: self._work.roundings] or patterns
        self.incumbent.screen(self._table, [(role, self._root) for role in patterns])

    def _search_locally(self) -> None:
        """For a few sensors with a rent: from the incumbent's pattern, and from that in which all work."""
        game = self.game
        if game.contract.is_first_best or game.pool.n > EXACT_UP_TO:
            return
        starts = [np.full(game.pool.n, WORKS)]
        for found in self.incumbent.found[-1:]:
            role, hired = np.where(found.allocation.effort > 0, WORKS, IDLE), found.allocation.hired
            starts.append(role if hired is None else np.where(hired, role, OUT))
        self.incumbent.work_out_the_best(self._table, descents(self._table, starts), _PATTERNS_WORKED_OUT)

    def _roles(self, lottery: Lottery) -> RoleChances:
        return RoleChances(self.game, self._table.options, lottery)

    def relax(self, region: Sites, parent: Node | None) -> Node:
        return self.relax_all([region], [parent])[0]

    def relax_all(self, regions: Sequence[Sites], parents: Sequence[Node | None]) -> list[Node]:
        """A region in which the table has no lottery keeps its parent's prices."""
        self._screen_the_waiting()
        game, stacked = self.game, Sites.stacked(regions)
        lotteries = before = [parent.solution.lottery if parent else self._root for parent in parents]
        if any(parents):
            lotteries = self._table.relaxed(stacked, before, self.objective)
        nearest = [own or inherited for own, inherited in zip(lotteries, before, strict=True)]
        prices = [lottery.prices if lottery else Prices.nothing(game) for lottery in nearest]
        bounds = np.array([self._table.likely_bound(lottery) for lottery in lotteries])
        if game.contract.is_first_best and self.objective < np.inf:  # the true bounds then cost little
            bounds = self.relaxation.bounds(stacked, Prices.stacked(prices), self.objective)
        nodes = []
        for region, solution in zip(regions, map(_Solution, lotteries, prices, bounds), strict=True):
            if game.contract.is_first_best and solution.bound < self.cutoff:
                solution = self._made_exact(region, solution)
            nodes.append(Relaxed(solution.bound, solution.prices.packed(game, region), solution))
        return nodes

    def _made_exact(self, region: Sites, solution: _Solution) -> _Solution:
        """Where a region has in effect one pattern, the multiplier of its best design may close it."""
        game, lottery, top = self.game, solution.lottery, self._table.top
        if lottery is None:
            return solution
        if lottery.measure is NOISE:
            dual = least_squares_dual(game, region, top, lottery.per_error(game))
            plan = dual.within_the_limit
            self.incumbent.offer(candidate(game, plan.effort, region.must, plan.multiplier))
            return self._improved(
                region, solution, prices_at(game, Allocation(plan.effort, dual.multiplier), NOISE)
            )
        roles = self._roles(lottery)
        if not self._is_settled(region, roles):
            return solution
        if not (found := self.incumbent.settle(self._table, roles.likeliest(), lottery)):
            # The pattern may only just miss the goal, which takes an extreme multiplier to show.
            extreme = 0.0 if game.goal.has_a_budget else lottery.prices.of_imprecision / ROUNDING
            solution = self._improved(
                region, solution, replace(lottery.prices, of_imprecision=np.array(extreme))
            )
            if not self.incumbent.found:
                return solution
            found = self.incumbent.found[-1]  # or it may have led back to this
        solution = self._improved(region, solution, prices_at(game, found.allocation, PRECISION))
        if solution.bound < self.cutoff and region.panel_is_fixed and not game.pool.levels:
            return self._across_a_jump(region, solution, found.allocation)
        return solution

    def _across_a_jump(self, region: Sites, solution: _Solution, design: Allocation) -> _Solution:
        """Where cost is concave in precision, the Lagrangian may jump past a design. It is cut there."""
        dual = weighted_dual(self.game, region, self._table.top, design)
        solution = self._improved(region, solution, prices_at(self.game, design, PRECISION, dual.multiplier))
        is_passed = (dual.cheap.effort < design.effort) & (design.effort < dual.accurate.effort)
        jump = np.where(is_passed, dual.accurate.pay - dual.cheap.pay, 0.0)
        if not jump.max() > PROVED_GAP * abs(dual.accurate.total_pay):
            return solution
        return replace(solution, cut=(EFFORT, int(jump.argmax()), design.effort[jump.argmax()]))

    def _improved(self, region: Sites, solution: _Solution, prices: Prices) -> _Solution:
        """With these prices, if they give the higher bound."""
        bound = float(self.relaxation.bounds(region[None], prices[None], self.objective)[0])
        if bound > solution.bound:
            return replace(solution, prices=prices, bound=bound)
        return solution

    def _weights_are_relaxed(self, region: Sites) -> bool:
        """Whether the lottery lets weights differ that must be equal."""
        return has_equal_weights(self.game) and not region.panel_is_fixed

    def _is_settled(self, region: Sites, roles: RoleChances) -> bool:
        """Whether a lottery is, in effect, one pattern with its true weights."""
        return roles.are_settled and not self._weights_are_relaxed(region)

    def repair(self, region: Sites, relaxed: Node) -> None:
        """A rounding waits for the next batch, in which it costs less."""
        if (lottery := relaxed.solution.lottery) is None:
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
        if relaxed.solution.cut or (lottery := relaxed.solution.lottery) is None:
            return relaxed.solution.cut
        roles = self._roles(lottery)
        if self._is_settled(region, roles) and not self.incumbent.is_convex:
            within = roles.cut_within_a_role()
            if within or not self.game.contract.is_first_best:
                return within
        return roles.cut_between_roles(region, self._weights_are_relaxed(region))
