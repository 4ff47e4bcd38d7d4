"""`dual` where pay rises with the others' noise: branch and bound, with a descent from every stall."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.bounds.coupled.branching import CLOSED, CROWD, Branching, Stall, regions_allowed
from contract_opt.bounds.coupled.goals import Cheapest, branching_for
from contract_opt.bounds.coupled.legacy import OUT, Plan
from contract_opt.contracts.kind import Allocation
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.descent import Descent, Point
from contract_opt.solvers.dual.smooth import WIDTH, smooth_plan
from contract_opt.solvers.method import Proposal, priced

_NEAR = 0.3  # in the log of effort


def attempts(game: Game) -> Iterator[Proposal]:
    if found := best_allocation(game):
        yield priced(game, *found)


def best_allocation(game: Game, near: Allocation | None = None) -> tuple[Allocation, float] | None:
    """Also the multiplier before what the error adds to everyone's pay is taken off, which a bound needs.

    A search `near` an allocation is local: those who idle there go on idling.
    """
    search = _Search(game)
    if near:
        search.finish(near, _NEAR)
    else:
        search.everywhere()
    if not search.best:
        return None
    descent, point = search.best
    beats_target = not game.goal.spends and point.error < game.goal.limit
    slack = beats_target or point.reached < point.error * (1 - 1e-9)
    multiplier = 0.0 if slack else max(descent.net_multiplier(point), 0.0)
    return Allocation(point.effort, multiplier, descent.hired if game.recruit else None), point.multiplier


class _Search:
    def __init__(self, game: Game) -> None:
        self.game, self.objective = game, np.inf
        self.best: tuple[Descent, Point] | None = None
        self._settled: dict[bytes, float] = {}  # the error at which each descent ended

    def everywhere(self) -> None:
        game, regions, is_crowd = self.game, regions_allowed(self.game), self.game.pool.n >= CROWD
        if is_crowd and (smooth := smooth_plan(game)):
            self.finish(smooth, WIDTH)
        # The error is most likely at its limit, and a first design there prunes the rest.
        if not game.goal.spends and self.best is None:
            self.visit(
                Cheapest(game, np.inf, game.goal.limit, game.goal.limit), regions, first_only=not is_crowd
            )
        if self.best is None or not is_crowd:
            self.visit(branching_for(game, self.objective), regions)

    def visit(self, branching: Branching, regions: int, first_only: bool = False) -> None:
        if self.game.pool.n >= CROWD:  # enough to settle who idles; the descent does the rest
            branching.accuracy = min(1e-9 * self.game.pool.n, 1e-4)
        branching.patience = 1.0  # a descent has been to where the floor is creeping
        for stall in branching.stalls(regions):
            for plan in self._repairs(stall):
                self._descend(plan, stall)
            branching.incumbent = self.objective
            if first_only or (self.best and self.game.pool.n >= CROWD and not self.game.goal.spends):
                break

    def finish(self, near: Allocation, width: float) -> None:
        descent, goal = Descent(self.game, near, np.full(len(near.effort), width)), self.game.goal
        if point := descent.most_accurate(0.0, np.inf) if goal.spends else descent.cheapest(goal.limit):
            self.best, self.objective = (descent, point), goal.ordered(point.pay, point.reached)[0]

    def _repairs(self, stall: Stall) -> list[Plan]:
        """The pivot decided either way, or for a crowd only the way that keeps within the limit."""
        balance, spends = stall.relaxed.balance, self.game.goal.spends
        if stall.pivot is None:
            plans = [balance.keen]
        else:
            plans = [
                balance.lax.mixed(balance.keen, taken) for taken in (stall.pivot.after, stall.pivot.before)
            ]
        plans = plans[::-1] if spends else plans
        tried = plans[: 1 if self.game.pool.n >= CROWD else 2]
        return [replace(plan, multiplier=balance.multiplier) for plan in tried]

    def _descend(self, plan: Plan, stall: Stall) -> None:
        node, n = stall.node, self.game.pool.n
        # A start like an earlier one would only find the same design again.
        start = np.where(plan.choice == OUT, np.nan, np.round(2 * np.log(plan.effort))).tobytes()
        if start in self._settled and node.floor * 0.9 <= self._settled[start] <= 1.1 * node.ceiling:
            return
        near = Allocation(plan.effort, plan.multiplier, plan.choice != OUT)
        descent = Descent(self.game, near, np.maximum(stall.relaxed.width / 2, 0.5 / n))
        cutoff = self.objective - CLOSED / 4 * abs(self.objective) if self.best else np.inf
        if self.game.goal.spends:
            point = descent.most_accurate(node.floor, cutoff)
        elif (point := descent.cheapest(node.ceiling, cutoff)) and point.pay < cutoff:
            point = descent.cheapest_below(point) if n < CROWD else point
        if point:
            self._settled[start] = point.reached
        if point and (objective := self.game.goal.ordered(point.pay, point.reached)[0]) < cutoff:
            self.best, self.objective = (descent, point), objective
