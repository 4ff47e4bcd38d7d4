"""Spatial branch and bound over the error, who is hired, who idles and how hard each works.

Pay rises with the error. So a region's half-plane, taken at its floor, shows that every design which beats
the incumbent has a higher error still, and the part below that is cut off. Where this stops making headway,
a descent looks for a better design and the region is split. See "Coupled pay" in docs/theory/searches.md.
"""

from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.coupled.lagrangian import CROWD, EffortGrid, LeastValues, free_of_rent, within_budget
from contract_opt.bounds.coupled.relaxation import CoupledPay, HalfPlane, most_pay
from contract_opt.bounds.coupled.schedule import peers_vary
from contract_opt.bounds.plans import Plan
from contract_opt.bounds.regions import (
    EFFORT,
    ERROR,
    EXACT_UP_TO,
    HIRING,
    SIZES_ALIKE,
    Region,
    middle_size,
    size_spread,
)
from contract_opt.contracts.kind import Allocation
from contract_opt.engine.multiplier import Dual
from contract_opt.engine.proof import Cut
from contract_opt.engine.tolerances import GRID_ERROR, PRUNING_GAP
from contract_opt.engine.tree import Relaxed, Structure
from contract_opt.problem.game import Game
from contract_opt.solvers.critical import Critical, critical_sensor
from contract_opt.solvers.dual.coupled.descent import Descent, LocalOptimum
from contract_opt.solvers.dual.coupled.tables import TableDual, by_jumps
from contract_opt.solvers.dual.newton import newton_allocation

_MOST_NODES = 800  # enough to close nearly every tree for twelve sensors
_NODES_IF_LOOSE = 40  # where the game asks more than this relaxation knows, and no tree could close
_NODES_TIMES_SENSORS, _FEWEST_NODES = 3000, 4  # the first regions' gap shrinks like 1/n
_NODES_PER_HALVING = 8  # of the range of sizes
_SHARE_OF_THE_GAP = 0.05  # that a bound's error estimate may be
_ROUGHLY = 1e-4  # the accuracy of a bound while there is no incumbent to compare it with
_ROUGHLY_PER_SENSOR = 2e-8  # the same for a crowd, in which one sensor that idles wrongly matters less
_MARGIN = 0.01  # of a step of the floor: left uncut, so that the certificate's own grid confirms the cut
_HEADWAY, _CREEPING = 0.25, 0.03  # of the way to the top; a step above the first needs no descent
_EXPLAINED = 0.3  # of the gap: a smaller jump is not its cause
_FAR_BELOW = 16  # a floor is taken to be at least this share of the top, when their range is halved in logs
_FINE_GAP, _MOST_FINE_CUTS = 2e-3, 16  # around an optimum that beats its target the gap closes very slowly
_STEADY = 0.07  # a headway that closes such a gap within about a hundred steps, as it does at a kink
_SAME_START = 0.5  # in the log of effort: descents from starts this close end in the same place
_SAME_ERROR = 1.1
_WITH_FEW_RENTS = (0.98, 1.25)  # times the first-best multiplier: where it is looked for first


@dataclass(frozen=True)
class _Solution:
    """A region's relaxation. It has no `dual` if its multiplier was not searched for."""

    planes: tuple[HalfPlane, ...]
    dual: Dual[Plan] | None = None
    width: Floats | None = None  # to within which the dual's efforts are known, in logs
    floor_needs_its_own_multiplier: bool = False


class CoupledSearch(Structure[Region, _Solution]):
    """`best` is the incumbent, with the descent that found it."""

    relaxation: CoupledPay
    most_nodes_to_find_one = _MOST_NODES

    def __init__(self, game: Game) -> None:
        self.game, self.relaxation = game, CoupledPay(game)
        self.best: tuple[Descent, LocalOptimum] | None = None
        self.most_nodes = _nodes_allowed(game)
        self._ends_of_descents: dict[bytes, float] = {}  # the error at which each ended, by its start
        self._fine_cuts = 0
        self._at_cost: Flags | None = None  # in a crowd, those who need no rent near the best design

    # Designs

    def descend(self, start: Allocation, width: Floats, errors: tuple[float, float]) -> LocalOptimum | None:
        """A local search for a design within the range of errors. The incumbent is kept up to date."""
        game, descent = self.game, Descent(self.game, start, width, self._at_cost)
        cutoff = self.objective - GRID_ERROR * abs(self.objective) if self.objective < np.inf else np.inf
        if game.goal.has_a_budget:
            found = descent.most_accurate(errors[0], cutoff)
        else:
            found = descent.cheapest(errors[1], cutoff)
            if found and found.pay < cutoff and game.pool.n < CROWD:
                found = descent.cheapest_below(found)
        if found and (objective := game.goal.ordered(found.pay, found.reached)[0]) < cutoff:
            self.best, self.objective = (descent, found), objective
        return found

    def start_at_the_target(self) -> None:
        """The best design most likely just meets an error goal, and one found there prunes the rest."""
        target = self.game.goal.limit
        region = replace(self.relaxation.whole(), errors=(target, target))
        if size_spread(self.game, region) >= SIZES_ALIKE:
            region = self._at_a_likely_size(region)
        if (relaxed := self.relax(region, None)).bound < np.inf:
            self.repair(region, relaxed)

    def _at_a_likely_size(self, region: Region) -> Region:
        """A dive through halves of the sizes. One coarse table serves all, since this is only a start."""
        game, coarse, guess = self.game, EffortGrid(self.game, region).coarse, self._guess(None)

        def rough_bound(half: Region) -> float:
            multiplier = TableDual.for_an_error(game, half, half.errors[1], guess)(coarse)
            return HalfPlane.of(game, half, multiplier, coarse.values(multiplier).min(axis=0)).bound(half)

        while size_spread(self.game, region) >= SIZES_ALIKE:
            # At a tie the larger panel is taken, since it asks less of each sensor.
            region = min(reversed(self.relaxation.split(region, middle_size(region))), key=rough_bound)
        return region

    def repair(self, region: Region, relaxed: Relaxed[_Solution]) -> None:
        """Descends from the relaxed plan, with the critical sensor decided either way."""
        dual, width, n = relaxed.solution.dual, relaxed.solution.width, self.game.pool.n
        if dual is None or width is None or not self._is_worth_a_descent(region, relaxed):
            return
        plans = [dual.accurate]
        if critical := critical_sensor(dual):
            plans = (
                [critical.before, critical.after] if dual.limit.on_pay else [critical.after, critical.before]
            )
        for plan in plans[: 1 if n >= CROWD else 2]:  # the first keeps within the limit
            start = np.where(plan.hired, np.round(np.log(plan.effort) / _SAME_START), np.nan).tobytes()
            ended_at = self._ends_of_descents.get(start, np.nan)
            if region.errors[0] / _SAME_ERROR <= ended_at <= _SAME_ERROR * region.errors[1]:
                continue
            # Moving the critical sensor shifts each of the others by about its share of the total.
            near, first_width = (
                Allocation(plan.effort, dual.multiplier, plan.hired),
                np.maximum(width, 1 / n) / 2,
            )
            if found := self.descend(near, first_width, region.errors):
                self._ends_of_descents[start] = found.reached

    def _is_worth_a_descent(self, region: Region, relaxed: Relaxed[_Solution]) -> bool:
        if size_spread(self.game, region) >= SIZES_ALIKE:
            return False
        return self.objective == np.inf or self._headway(region, relaxed) < _HEADWAY

    # Bounds

    def relax(self, region: Region, parent: Relaxed[_Solution] | None) -> Relaxed[_Solution]:
        for plane in parent.solution.planes if parent else ():
            if (inherited := plane.bound(region)) >= self.cutoff:
                return Relaxed(inherited, (plane.multiplier,), _Solution((plane,)))
        game, budget = self.game, most_pay(self.game, self.objective)
        affordable = within_budget(game, region, budget)
        if self.best and game.pool.n >= CROWD and not game.recruit and 0 < self.best[1].multiplier < np.inf:
            return self._at_the_incumbent(EffortGrid(game, affordable, self._at_cost), self.best[1])
        if not self.best and (near_the_first_best := self._near_the_first_best(affordable)):
            return near_the_first_best
        grid, guess = EffortGrid(game, affordable), self._guess(parent)
        by_budget = TableDual.for_a_budget(game, region, budget, guess)
        if game.goal.has_a_budget:
            return self._searched(grid, by_budget)
        # The multiplier that best raises the floor is not always the one that best bounds the pay.
        for_the_floor = None
        if parent and parent.solution.floor_needs_its_own_multiplier:
            for_the_floor = self._searched(grid, by_budget).solution.planes
            if not self._floor_is_stuck(region, relaxed := _bounded_by(for_the_floor, region)):
                return relaxed
        relaxed = self._searched(grid, TableDual.for_an_error(game, region, region.errors[1], guess))
        if relaxed.bound >= self.cutoff or not self._floor_is_stuck(region, relaxed):
            return relaxed
        planes = relaxed.solution.planes + (for_the_floor or self._searched(grid, by_budget).solution.planes)
        solution = replace(relaxed.solution, planes=planes, floor_needs_its_own_multiplier=True)
        if self._floor_is_stuck(region, with_both := replace(relaxed, solution=solution)):
            return replace(relaxed, solution=replace(solution, floor_needs_its_own_multiplier=False))
        return with_both

    def _near_the_first_best(self, region: Region) -> Relaxed[_Solution] | None:
        """A crowd's first relaxation for an error goal, if rents barely move the multiplier."""
        game, (floor, top) = self.game, region.errors
        if not game.contract.is_often_first_best or game.pool.n < CROWD or game.recruit or floor != top:
            return None
        if not game.pool.curves.price_rises(game.estimator.measure):
            return None
        if not (first_best := newton_allocation(game.pool.curves, game.goal)):
            return None
        least, most = (first_best.multiplier * factor for factor in _WITH_FEW_RENTS)
        if (at_cost := free_of_rent(game, region, (most, least))) is None:
            return None
        search = TableDual.for_an_error(game, region, top, first_best.multiplier)
        relaxed = self._searched(EffortGrid(game, region, at_cost), search)
        if not least <= relaxed.multipliers[0] <= most:
            return None
        self._at_cost = at_cost
        return relaxed

    def _searched(self, grid: EffortGrid, search: TableDual) -> Relaxed[_Solution]:
        """With the multiplier improved as the grid is refined."""
        region = grid.region
        least = grid.least_values(search, lambda values: self._is_exact_enough(region, values))
        plane = HalfPlane.of(self.game, region, least.multiplier, least.bound)
        solution = _Solution((plane,), by_jumps(search.dual, least.width), least.width)
        return Relaxed(plane.bound(region), (plane.multiplier,), solution)

    def _at_the_incumbent(self, grid: EffortGrid, best: LocalOptimum) -> Relaxed[_Solution]:
        """In a crowd, the incumbent's multiplier serves every region, and its efforts are nearly the best."""
        region, multiplier = grid.region, best.multiplier
        least = grid.least_values(
            lambda _: multiplier, lambda x: self._is_exact_enough(region, x), best.effort
        )
        plane = HalfPlane.of(self.game, region, multiplier, least.bound)
        return Relaxed(plane.bound(region), (multiplier,), _Solution((plane,)))

    def _guess(self, parent: Relaxed[_Solution] | None) -> float:
        if parent and 0 < parent.multipliers[0] < np.inf:
            return float(parent.multipliers[0])
        if self.best and 0 < self.best[1].multiplier < np.inf:
            return self.best[1].multiplier
        return self.game.pool.curves.typical_price(self.game.estimator.measure)

    def _is_exact_enough(self, region: Region, least: LeastValues) -> bool:
        """Whether the error estimate is small beside the gap that is left, or else negligible."""
        game = self.game
        lower, upper = (HalfPlane.of(game, region, least.multiplier, x) for x in (least.bound, least.found))
        if lower.bound(region) >= self.cutoff:
            return True
        if least.multiplier == np.inf or game.goal.has_a_budget:
            budget = most_pay(game, self.objective)
            low, high = lower.least_error(budget), upper.least_error(budget)
            gap = min(abs(self._top(region) - high), abs(high - region.errors[0]))
        else:
            low, high = lower.least_pay(region.errors[1]), upper.least_pay(region.errors[1])
            gap = abs(self.objective - high) if self.objective < np.inf else _ROUGHLY * abs(high)
        if self.objective == np.inf:  # a first plan need only show who idles; the descent does the rest
            gap = max(gap, min(_ROUGHLY_PER_SENSOR * game.pool.n, _ROUGHLY / _SHARE_OF_THE_GAP) * abs(high))
        # Over a range of sizes the bound is loose anyway, by about the square of that range.
        gap = max(gap, size_spread(self.game, region) ** 2 * abs(high) * (self.objective == np.inf) / 4)
        return high < np.inf and high - low <= max(GRID_ERROR * abs(high), _SHARE_OF_THE_GAP * gap)

    # Branching

    def cut(self, region: Region, relaxed: Relaxed[_Solution]) -> Cut | None:
        floor, headway = self._next_floor(region, relaxed), self._headway(region, relaxed)
        if headway >= _HEADWAY:
            return ERROR, floor
        if size_spread(self.game, region) >= SIZES_ALIKE:
            return middle_size(region)
        dual = relaxed.solution.dual
        critical = critical_sensor(dual) if dual else None
        gap = 1 - relaxed.bound / self.objective if self.objective < np.inf else 1.0
        if dual and critical and _jump(dual, critical) >= _EXPLAINED * gap:
            return self._cut_at(critical)
        is_rationed = gap < _FINE_GAP and headway < _STEADY
        self._fine_cuts += is_rationed
        if is_rationed and self._fine_cuts > _MOST_FINE_CUTS:
            return None
        if error := self._error_to_cut(region, floor, headway, gap):
            return ERROR, error
        return self._cut_at(critical) if critical else None

    def _error_to_cut(self, region: Region, floor: float, headway: float, gap: float) -> float | None:
        """The floor if it still creeps up, or else the middle. None if the range is too narrow to matter."""
        low, top = region.errors[0], self._top(region)
        if not peers_vary(self.game) or low >= top * (1 - max(_EXPLAINED * gap, PRUNING_GAP) / 2):
            return None
        if self.best and low * (1 + PRUNING_GAP) < self.best[1].reached < top * (1 - PRUNING_GAP):
            return self.best[1].reached  # it beats its target, and the floor could never pass it
        if headway >= _CREEPING or top == np.inf:
            return floor if floor > low * (1 + _ROUGHLY * (top == np.inf)) else None
        return max(floor, float(np.sqrt(max(low, top / _FAR_BELOW) * top)))

    def _cut_at(self, critical: Critical) -> Cut:
        sensor = critical.sensor
        if critical.is_about_hiring:
            return HIRING, sensor
        less, more = critical.before.effort[sensor], critical.after.effort[sensor]
        end_of_first_piece = self.game.pool.convex_pieces(self.game.estimator.measure)[1, 0, sensor]
        if less == 0 and more <= end_of_first_piece:  # on a convex curve the only jump is from idling
            return EFFORT, sensor, 0.0
        return EFFORT, sensor, (less + more) / 2

    def _next_floor(self, region: Region, relaxed: Relaxed[_Solution]) -> float:
        """No design of the region that beats the incumbent has a lower own error."""
        low, budget = region.errors[0], most_pay(self.game, self.objective)
        proved = max(np.fmax(plane.least_error(budget), low) for plane in relaxed.solution.planes)
        proved = min(proved, self._top(region))
        return float(proved - _MARGIN * (proved - low)) if proved < np.inf else low

    def _headway(self, region: Region, relaxed: Relaxed[_Solution]) -> float:
        """The share of the way to the top that the next floor goes; with no top, its relative rise."""
        low, top, floor = region.errors[0], self._top(region), self._next_floor(region, relaxed)
        if not peers_vary(self.game) or floor <= low or low >= top * (1 - GRID_ERROR):
            return 0.0
        return (floor - low) / (top - low) if top < np.inf else 1 - low / floor

    def _floor_is_stuck(self, region: Region, relaxed: Relaxed[_Solution]) -> bool:
        has_a_range = peers_vary(self.game) and region.errors[0] < region.errors[1]
        return has_a_range and self._headway(region, relaxed) < _HEADWAY

    def _top(self, region: Region) -> float:
        """The most own error of a design in the region that beats the incumbent."""
        if self.game.goal.has_a_budget:
            return min(region.errors[1], self.objective)
        return region.errors[1]


def _bounded_by(planes: tuple[HalfPlane, ...], region: Region) -> Relaxed[_Solution]:
    """For a region whose floor is still rising, by a multiplier of its own."""
    solution = _Solution(planes, floor_needs_its_own_multiplier=True)
    return Relaxed(planes[0].bound(region), (planes[0].multiplier,), solution)


def _jump(dual: Dual[Plan], critical: Critical) -> float:
    """How much the objective would change, relatively, if the critical sensor took its nearer choice."""
    before, after = (dual.limit.minimised(plan) for plan in (critical.before, critical.after))
    is_alone = np.count_nonzero(dual.cheap.choice != dual.accurate.choice) == 1
    share = min(dual.share, 1 - dual.share) if is_alone else 1 / 2
    return share * abs(np.divide(after - before, after))


def _nodes_allowed(game: Game) -> int:
    n = game.pool.n
    if n <= EXACT_UP_TO:
        can_close = game.offer == "tailored" and game.peers is None and game.ranges is None
        return _MOST_NODES if can_close else _NODES_IF_LOOSE
    nodes = max(_NODES_TIMES_SENSORS // n, _FEWEST_NODES)
    if game.recruit and game.estimator.counts_heads:
        nodes += _NODES_PER_HALVING * n.bit_length()
    return nodes
