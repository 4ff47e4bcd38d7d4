"""Lagrangian branch and bound over who is hired, and on which convex piece each sensor works.

See "First-best pay" in docs/theory/searches.md.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from contract_opt.arrays import Flags, Floats, first_where
from contract_opt.bounds.first_best.relaxation import Separable
from contract_opt.bounds.plans import Plan
from contract_opt.bounds.regions import EFFORT, EXACT_UP_TO, HIRING, SIZE, Region, limit_of, objective_from
from contract_opt.engine.multiplier import Dual, search_multiplier
from contract_opt.engine.proof import Cut
from contract_opt.engine.tolerances import CONVERGED, EXACT_GAP, GRID_ERROR, PRUNING_GAP
from contract_opt.engine.tree import Relaxed, Structure
from contract_opt.problem.game import Game
from contract_opt.solvers.critical import Critical, critical_sensor, jumps_between
from contract_opt.solvers.dual.first_best.ranking import SizeRanking

_MOST_NODES = 50_000  # far more than twelve sensors have been seen to need
_NODES_TIMES_SENSORS = 2000  # the first region's gap shrinks like 1/n, so a large crowd needs few more
_LEAST_PART = 0.1  # of a jump, on each side of a cut, so that both parts shrink


@dataclass(frozen=True)
class _Solution:
    """A region's relaxation. If it spans several sizes of a plain average, only the best size is known."""

    multiplier: float
    dual: Dual[Plan] | None = None
    critical: Critical | None = None
    best_size: int | None = None


class FirstBest(Structure[Region, _Solution]):
    """`best` is the incumbent."""

    relaxation: Separable
    most_nodes_to_find_one = _MOST_NODES

    def __init__(self, game: Game) -> None:
        self.game, self.relaxation = game, Separable(game)
        self.best: Plan | None = None
        self._lagrangian = self.relaxation.lagrangian
        self._ranking: SizeRanking | None = None
        self._repaired: set[bytes] = set()
        if game.pool.n <= EXACT_UP_TO:
            self.most_nodes, self.pruning_gap, self._tolerance = _MOST_NODES, EXACT_GAP, CONVERGED
        else:
            self.most_nodes = max(_NODES_TIMES_SENSORS // game.pool.n, 1)
            self.pruning_gap, self._tolerance = PRUNING_GAP, GRID_ERROR

    def relax(self, region: Region, parent: Relaxed[_Solution] | None) -> Relaxed[_Solution]:
        game = self.game
        guess = (
            parent.solution.multiplier if parent else game.pool.curves.typical_price(game.estimator.measure)
        )
        if not self._lagrangian.holds_a_design(region):
            return Relaxed(np.inf, (), _Solution(guess))
        if game.estimator.counts_heads and region.sizes[0] < region.sizes[1]:
            return self._over_sizes(region, guess)
        dual = self._dual(region, guess, self._tolerance)
        if self._ranking and parent and parent.solution.best_size is not None:
            self._ranking.learn(dual.multiplier)
        bound = float(objective_from(game, dual.bound, region.sizes[0]))
        critical = critical_sensor(dual) if bound < self.cutoff else None
        multiplier = dual.multiplier if 0 < dual.multiplier < np.inf else guess
        return Relaxed(bound, (dual.multiplier,), _Solution(multiplier, dual, critical))

    def _over_sizes(self, region: Region, guess: float) -> Relaxed[_Solution]:
        """The noise allowed grows with the square of the panel's size, so each size is its own problem."""
        self._ranking = self._ranking or SizeRanking(self.relaxation, guess)
        size, bound, multipliers = self._ranking.best_within(region.sizes)
        return Relaxed(bound, multipliers, _Solution(multipliers[0], best_size=size))

    def _dual(self, region: Region, guess: float, tolerance: float) -> Dual[Plan]:
        game, size = self.game, region.sizes[0]
        cutoff = self.cutoff
        if game.goal.has_a_budget and cutoff < np.inf:
            cutoff = game.estimator.total_for(cutoff, size)
        plan_at = partial(self._lagrangian.plan, region=region)
        limit = limit_of(game, size)
        return search_multiplier(
            plan_at, limit, guess, tolerance=tolerance, jumps=jumps_between, cutoff=cutoff
        )

    def repair(self, region: Region, relaxed: Relaxed[_Solution]) -> None:
        """Fixes every sensor's piece, with the critical one either way. What is left is convex."""
        solution = relaxed.solution
        if solution.dual is None:
            self.most_nodes += 1  # picking a size is no work
            return
        self._offer(solution.dual.within_the_limit)
        if (critical := solution.critical) is None:
            return
        for plan in (critical.after, critical.before):
            pinned = self._lagrangian.pinned(plan.choice, region)
            key = np.where(pinned.must, [pinned.low, pinned.high], np.nan).tobytes()
            if key not in self._repaired and self._lagrangian.holds_a_design(pinned):
                self._repaired.add(key)
                self._offer(self._dual(pinned, solution.multiplier, CONVERGED).within_the_limit)
        if not critical.is_about_hiring:
            self._offer_part_way(critical, solution.multiplier)

    def cut(self, region: Region, relaxed: Relaxed[_Solution]) -> Cut | None:
        size, critical = relaxed.solution.best_size, relaxed.solution.critical
        if size is not None:
            return SIZE, size, size
        if critical is None:
            return None
        if critical.is_about_hiring:
            return HIRING, critical.sensor
        least, most = (plan.effort[critical.sensor] for plan in (critical.before, critical.after))
        margin = _LEAST_PART * (most - least)
        return EFFORT, critical.sensor, np.clip(self._just_enough(critical)[0], least + margin, most - margin)

    def _offer(self, plan: Plan) -> None:
        goal = self.game.goal
        meets_the_goal = goal.violation(*plan.totals) <= CONVERGED
        if meets_the_goal and (objective := goal.objective(*plan.totals)) < self.objective:
            self.best, self.objective = plan, objective

    def _offer_part_way(self, critical: Critical, multiplier: float) -> None:
        """Under optimal weights a jump may pass over efforts that can be induced."""
        effort, sensor = self._just_enough(critical), critical.sensor
        if self._lagrangian.can_induce(sensor, effort[0]):
            cost, noise = self._lagrangian.curves.one(sensor).values(effort)
            plan = replace(critical.before, multiplier=multiplier)
            moved = replace(
                plan, effort=effort, pay=cost, imprecision=self._lagrangian.measure.imprecision(noise)
            )
            self._offer(plan.mixed(moved, np.arange(len(plan.effort)) == sensor))

    def _just_enough(self, critical: Critical) -> Floats:
        """The critical sensor's effort, within its jump, at which the goal is met exactly."""
        sensor, limit = critical.sensor, limit_of(self.game, critical.before.size)
        curves, measure = self._lagrangian.curves.one(sensor), self._lagrangian.measure
        left = limit.amount - np.delete(critical.before.shares(limit.on_pay), sensor).sum()

        def is_enough(effort: Floats) -> Flags:
            if limit.on_pay:
                return ~(curves.value("cost", effort) < left)
            return measure.imprecision(curves.value("noise", effort)) <= left

        return first_where(is_enough, critical.before.effort[[sensor]], critical.after.effort[[sensor]])
