"""What a choice of roles costs at the least, so that IPOPT is spared those that cannot win."""

from typing import Any

import numpy as np

from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.solvers.nlp.roles import Choice

_MULTIPLIERS = np.geomspace(1e-3, 1e3, 100)[:, None, None]  # over a typical one
_CELLS, _FEWEST_POINTS, _MOST_POINTS = 4000, 10, 400  # of the grid: in all, and for one sensor
_SPAN = (0.02, 20.0)  # times a sensor's typical effort; one cell covers all below, and one all above


class Floors:
    """A Lagrangian bound on a table of efforts. Additions to a model can only raise the objective."""

    def __init__(self, game: Game, program: Program) -> None:
        curves, unit = game.pool.curves, program.effort_unit
        self._game, self._usual_noise = game, curves.noise(unit)
        self._multipliers = _MULTIPLIERS * program.start.money / game.estimator.total_unit(unit)
        points = np.clip(_CELLS // curves.n, _FEWEST_POINTS, _MOST_POINTS)
        inner = np.minimum(np.geomspace(*_SPAN, points)[:, None] * unit, curves.top)
        zero = np.zeros(curves.n)
        # A cell has the lesser pay and the lesser noise of its two ends. The first holds zero effort alone.
        self._low, self._high = np.vstack([zero, zero, inner]), np.vstack([zero, inner, curves.top])
        pay = game.contract.pay_for(curves, self._low, zero)  # no contract does better than with exact peers
        self._pay = np.minimum(pay, np.vstack([pay[1:], pay[-1]]))
        self._imprecision = game.estimator.measure.imprecision(curves.noise(self._high))

    def of(self, choice: Choice) -> float:
        """No design with these roles has a lower objective."""
        estimator, goal = self._game.estimator, self._game.goal
        least, most, hired = (np.array(column) for column in zip(*choice, strict=True))
        # The total is linear or convex in the sensors' imprecision, so it lies above its tangent.
        size, noise = hired.sum(), self._usual_noise
        slope = estimator.error_per_imprecision(noise, hired)
        total = estimator.total_for(estimator.chosen(noise, hired).own_error(noise), size)
        offset = total - np.sum(slope * estimator.measure.imprecision(noise), where=hired)
        values = self._pay + self._multipliers * slope * self._imprecision
        in_role = (self._high >= least) & ((self._low < most) | (self._high == most))
        value = values.min(axis=1, where=in_role, initial=np.inf).sum(axis=1, where=hired)
        multipliers: Any = self._multipliers.ravel()
        bound = np.max(goal.bound(value + multipliers * offset, multipliers, size))
        return goal.ordered(goal.stated_pay(bound), goal.stated(bound))[0]
