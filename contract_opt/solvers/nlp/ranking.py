"""Who should idle. Pay jumps at zero effort, so each choice is a program of its own.

The Lagrangian of a coarse table settles most sensors. Every subset of the few at the margin is ranked by its
own Lagrangian value, and comes with rough efforts for IPOPT to start from.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.engine.limit import Limit
from contract_opt.problem.game import Game
from contract_opt.solvers.critical import critical_sensor
from contract_opt.solvers.nlp.pay_table import IDLE, RoughPayTable

_MARGINAL = 10  # sensors whose every subset is listed
_CELLS, _FEWEST_POINTS, _MOST_POINTS = 2000, 20, 200  # of a grid: in all, and for one sensor
_LEAST_SHARE = 1e-12  # of a sensor's most effort, at which its grid begins
_AROUND = (0.5, 2.0)  # times a sensor's last effort, between which the next table has a finer grid
_ROUNDS = 2  # of tables, when the error is known
_ROUNDS_TO_SETTLE = 6  # when pay and error each depend on the other
_COARSENESS = 0.05  # of the limit: a choice that the table puts only this far over may still be within it
_TIGHTER_ERRORS = 8
_ABOVE_THE_LEAST = 1.001  # the tightest of those, over the least error
# Factors on the multiplier, among which each choice's own best one is sought.
_STEPS = np.geomspace(1e-3, 15, 15)
_MULTIPLIERS = np.exp(np.r_[-_STEPS, 0, _STEPS])


@dataclass(frozen=True)
class IdlingChoice:
    """One choice of who idles."""

    effort: Floats  # rough, and zero for those who idle
    estimate: float  # of the objective


def rankings(game: Game) -> Iterator["Ranking"]:
    """At the goal and then, for an error goal, at tighter errors.

    The noise that a loose target allows may blunt every incentive, so only a more accurate design is valid.
    """
    yield Ranking(game, game.goal.limit)
    if game.goal.has_a_budget or not (least := _least_error(game)) < game.goal.limit:
        return
    for error in np.linspace(game.goal.limit, _ABOVE_THE_LEAST * least, _TIGHTER_ERRORS + 1)[1:].tolist():
        yield Ranking(game, error)


class Ranking:
    """For one limit on the pay or on the sensors' own error, whichever the game's goal limits."""

    def __init__(self, game: Game, amount: float) -> None:
        """Each table is finer around the efforts that the last one chose."""
        self._game, n = game, game.pool.n
        if game.goal.has_a_budget:
            self._limit, error, rounds = Limit(True, amount), 0.0, _ROUNDS_TO_SETTLE
        else:
            self._limit, error, rounds = Limit(False, game.estimator.total_for(amount, n)), amount, _ROUNDS
        grid = whole = _whole_grid(game)
        for _ in range(rounds):
            self._table = RoughPayTable.at(game, grid, error)
            self._dual = self._table.balanced(self._limit, self._table.typical_multiplier())
            working = self._table.with_idle(np.full(n, False)).plan(self._dual.multiplier).effort
            near = np.geomspace(*_AROUND, _points(n))[:, None] * working
            grid = np.vstack([whole, np.minimum(near, whole[-1])])
            if game.goal.has_a_budget and np.isfinite(total := self._dual.best.total_imprecision):
                error = game.estimator.own_error(total, n)

    def candidates(self) -> Iterator[IdlingChoice]:
        """Those that can meet the limit, the most promising first."""
        limit = self._limit
        for idle, estimate in self._choices():
            dual = self._table.with_idle(idle).balanced(limit, self._dual.multiplier)
            nearest = dual.within_the_limit
            over = limit.used(nearest) - limit.amount
            if nearest.total_pay < np.inf and over <= _COARSENESS * abs(limit.amount):
                effort = dual.cheap.effort + dual.share * (dual.accurate.effort - dual.cheap.effort)
                yield IdlingChoice(effort, estimate)

    def _choices(self) -> Iterator[tuple[Flags, float]]:
        """Who idles, with an estimate. Of choices that only swap identical sensors, one is listed."""
        usual = self._usually_idle()
        marginal = self._marginal_sensors(usual)
        subsets = np.array(list(product((False, True), repeat=len(marginal))))
        kinds = self._game.pool.curves.kind[marginal]
        idle_of_each_kind = subsets @ (1.0 * (kinds[:, None] == kinds))
        subsets = subsets[np.unique(idle_of_each_kind, axis=0, return_index=True)[1]]
        estimates = self._estimates(usual, marginal, subsets)
        for place in np.argsort(estimates):
            idle = usual.copy()
            idle[marginal] = subsets[place]
            yield idle, estimates[place]

    def _usually_idle(self) -> Flags:
        """Who idles when the table just reaches the limit."""
        if critical := critical_sensor(self._dual):
            return critical.after.choice == IDLE
        return self._dual.accurate.choice == IDLE

    def _marginal_sensors(self, idle: Flags) -> Indices:
        """The workers who gain the least over idling, and the idlers who would lose the least by working."""
        values = self._table.values(self._dual.multiplier)
        order = np.lexsort((values[1:].min(axis=0) - values[0], idle))
        first = np.clip(np.count_nonzero(~idle) - _MARGINAL // 2, 0, max(len(idle) - _MARGINAL, 0))
        return order[first : first + _MARGINAL]

    def _estimates(self, usual: Flags, marginal: Indices, subsets: Flags) -> Floats:
        """The Lagrangian value of each subset of the marginal sensors idling, at its best multiplier."""
        centre = self._dual.multiplier
        if not 0 < centre < np.inf:
            centre = self._table.typical_multiplier()
        estimates = np.full(len(subsets), -np.inf)
        for multiplier in (centre * _MULTIPLIERS).tolist():
            values = self._table.values(multiplier)
            idling, working = values[0], values[1:].min(axis=0)
            settled = np.delete(np.where(usual, idling, working), marginal).sum()
            value = settled + np.where(subsets, idling[marginal], working[marginal]).sum(axis=1)
            estimates = np.fmax(estimates, self._limit.bound(value, multiplier))
        if self._limit.on_pay:
            return self._game.estimator.own_error(estimates, len(usual))
        return estimates


def _points(n: int) -> int:
    """Of one sensor's grid."""
    return int(np.clip(_CELLS / n, _FEWEST_POINTS, _MOST_POINTS))


def _whole_grid(game: Game) -> Floats:
    """Efforts [row, sensor] from zero to the most that can be induced, spaced both evenly and in logs."""
    points = _points(game.pool.n)
    shares = np.union1d(np.geomspace(_LEAST_SHARE, 1, points), np.linspace(0, 1, points))
    return shares[:, None] * game.pool.curves.map(game.contract.most_effort)


def _least_error(game: Game) -> float:
    """The least own error at which the table can bring about that error, approached from below."""
    grid, error = _whole_grid(game), 0.0
    for _ in range(_ROUNDS_TO_SETTLE):
        quietest = RoughPayTable.at(game, grid, error).plan(np.inf)
        error = game.estimator.own_error(quietest.total_imprecision, game.pool.n)
    return error
