"""Each sensor's least Lagrangian value in a region, by refining a grid of its efforts.

Pay jumps at zero effort and has kinks where a limit starts to bind, so no derivative is used.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.coupled.schedule import FEW, PayTable, Schedule
from contract_opt.bounds.regions import Region
from contract_opt.curves.curves import Rows
from contract_opt.curves.population import Population
from contract_opt.curves.response import respond
from contract_opt.curves.search import affordable
from contract_opt.engine.grids import MOST_ROUNDS, Windows
from contract_opt.engine.tolerances import CONVERGED
from contract_opt.estimators.estimate import sum_of_others
from contract_opt.problem.game import Game

CROWD = 1000  # sensors, from which no one's noise moves the others' pay enough to matter

_COARSE_CELLS = 1500  # points × sensors: up to here a finer coarse grid costs NumPy nothing more
_MOST_POINTS = 30  # on each half of the coarse grid; more found no further minima in random trials
_DECADES = 8  # of small efforts that the grid spans at most
_LEAST_SHARE = 1e-40  # of the most effort; anything less is as good as the least positive effort
_MOST_STARTS = 3  # from the coarse grid, as the multiplier moves to where other minima are the deepest
_NEARLY = 1.05  # times the cap: an effort that asks no more may have a neighbour that can be induced
_ROUNDS_TO_FIND_ONE = 6  # such neighbour, after which the windows are too narrow to hide it
_WORTH_SETTING_APART = 0.2  # of a crowd: if fewer are free of rent, picking out the rest costs what it saves
_CONTENDS_WITHIN = 0.1  # of the best value: a further minimum could still win as the multiplier moves
_HINT_WIDTH = 1e-4  # in logs, around efforts that are known to be nearly the best


@dataclass(frozen=True)
class LeastValues:
    """For each sensor at one multiplier. They are infinite for one that cannot be hired."""

    multiplier: float
    found: Floats  # on the grid
    bound: Floats  # less the error estimate
    width: Floats  # to within which the best effort is known, in logs


def within_budget(game: Game, region: Region, budget: float) -> Region:
    """No sensor's cost exceeds what the others leave of the budget. That matters only among few."""
    if budget == np.inf or game.pool.n > FEW:
        return region
    least_pay = np.maximum(game.pool.curves.cost(region.low), game.contract.least_payment)
    others = sum_of_others(np.where(region.must, least_pay, np.minimum(least_pay, 0)))
    return replace(region, high=np.minimum(region.high, game.pool.curves.map(affordable, budget - others)))


def free_of_rent(game: Game, region: Region, multipliers: tuple[float, ...]) -> Flags | None:
    """In a crowd: whose first-best effort at each of these multipliers can be had for its cost.

    Pay is never below cost, so for such a sensor the least Lagrangian value of cost is that of pay as well.
    """
    curves, measure = game.pool.curves, game.estimator.measure
    if not (game.contract.is_often_first_best and curves.n >= CROWD and game.peers is None):
        return None
    if not (all(0 < multiplier < np.inf for multiplier in multipliers) and curves.price_rises(measure)):
        return None

    def free_among(some: Population, rows: Rows) -> Flags:
        effort, free = np.ones(some.n), np.full(some.n, True)
        for multiplier in multipliers:
            limits = region.low[rows], region.high[rows]
            effort = some.map(partial(respond, measure=measure), np.log(multiplier), effort, *limits)
            cost, noise = some.values(effort)
            peers = game.estimator.peer_variance(noise, region.errors[0], region.sizes)
            free &= game.contract.pay_for(some, effort, peers) <= cost * (1 + CONVERGED)
        return free

    sample = np.arange(0, curves.n, curves.n // CROWD)
    if free_among(curves.take(sample), sample).mean() < _WORTH_SETTING_APART:
        return None
    return free_among(curves, slice(None))


class EffortGrid:
    """A coarse table of a region. Its last row is idling, and the others rise from the least effort."""

    def __init__(self, game: Game, region: Region, at_cost: Flags | None = None) -> None:
        """Sensors `at_cost` are priced at their cost. The bounds hold whoever they are."""
        self.game, self.region, self._schedule = game, region, Schedule(game, region, at_cost)
        high = np.minimum(region.high, game.pool.curves.map(game.contract.most_effort))
        self._low = np.maximum(region.low, _LEAST_SHARE * high)
        self._high = np.where((high >= self._low) & (high > 0), high, np.nan)
        self._idle = np.where(region.low == 0, 0.0, np.nan)[None]
        self.coarse = self._schedule.table(np.concatenate([self._coarse_efforts(), self._idle]))

    def _coarse_efforts(self) -> Floats:
        """Evenly spaced in logs among the small efforts, and then evenly."""
        pool = self.game.pool
        points = int(np.clip(_COARSE_CELLS // pool.n, self.game.contract.fewest_points(pool), _MOST_POINTS))
        small = np.geomspace(10.0 ** -min(points - 1, _DECADES), 1 / points, points)[:-1]
        shares = np.r_[small, np.arange(1, points + 1) / points][:, None]
        effort = np.minimum(self._low + shares * (self._high - self._low), self._high)
        effort[-1] = self._high
        return effort

    def least_values(
        self,
        multiplier_for: Callable[[PayTable], float],
        is_enough: Callable[[LeastValues], bool],
        hint: Floats | None = None,
    ) -> LeastValues:
        """Refines the grid until the values are exact enough.

        Parameters
        ----------
        multiplier_for
            Names the multiplier for each table in turn. A search improves it as the grid is refined, and the
            certificate holds it fixed.
        hint
            Efforts that are nearly the best at that multiplier. A wrong hint only costs time.
        """
        coarse_values = self.coarse.values(multiplier := multiplier_for(self.coarse))
        for _ in range(_MOST_STARTS):
            windows = self._first_windows(coarse_values[:-1])
            if hint is not None:
                windows = windows.narrowed_to(hint, max(_HINT_WIDTH, 1 / self.game.pool.n))
            least = self._refined(windows, multiplier_for, is_enough)
            if least.multiplier != multiplier:
                coarse_values = self.coarse.values(multiplier := least.multiplier)
            on_the_coarse_grid = coarse_values.min(axis=0)
            missed_one = (on_the_coarse_grid < least.bound).any()
            least = replace(least, bound=np.minimum(least.bound, on_the_coarse_grid))
            if not missed_one or is_enough(least):
                break
            hint = None
        return least

    def _first_windows(self, values: Floats) -> Windows:
        """On the deepest local minima or, where no effort can be induced, on where one most nearly can."""
        if (barred := values.min(axis=0) == np.inf).any():
            values = np.where(barred, np.fmin(self.coarse.asked[:-1], np.inf), values)
        is_a_crowd = self.game.pool.n > CROWD
        # A window on the least efforts would double a crowd's work, and they are no better than idling.
        skips_first = is_a_crowd & (self._idle[0] == 0)
        windows = Windows.on_local_minima(self.coarse.effort[:-1], values, self._low, self._high, skips_first)
        return replace(windows, smooth=is_a_crowd and self.game.contract.is_smooth)

    def _refined(
        self,
        windows: Windows,
        multiplier_for: Callable[[PayTable], float],
        is_enough: Callable[[LeastValues], bool],
    ) -> LeastValues:
        for count in range(MOST_ROUNDS):
            table = self._schedule.table(np.concatenate([windows.grid(), self._idle]))
            multiplier, width = multiplier_for(table), windows.width.max(axis=0)
            values = table.values(multiplier)
            windows, minima = windows.refined(table.effort[:-1], values[:-1], table.asked[:-1])
            windows = windows.contenders(minima, _CONTENDS_WITHIN)
            working, idling = minima.value.min(axis=0), values[-1]
            bound = np.minimum(minima.bound.min(axis=0), idling)
            least = LeastValues(multiplier, np.minimum(working, idling), bound, width)
            if count < _ROUNDS_TO_FIND_ONE and self._nearly_inducible(table, working == np.inf):
                continue
            if is_enough(least):
                break
        return least

    def _nearly_inducible(self, table: PayTable, barred: Flags) -> bool:
        """Whether some sensor's only efforts that can be induced may lie between the points of the table."""
        cap = self.game.contract.most_payment
        return bool(barred.any() and (table.asked[:-1, barred] < _NEARLY * cap).any())
