"""What is within reach in every case. A goal is out of reach if it is so at any one point of the ranges."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.robust.points import certain_game, dearest_point, noisiest_point
from contract_opt.engine import watch
from contract_opt.errors import InfeasibleError
from contract_opt.problem.requirements.goals import MseGoal
from contract_opt.solvers.dual.robust.slopes import robust_slopes
from contract_opt.solvers.reach.coupled import CoupledReach
from contract_opt.solvers.reach.first_best import Reach
from contract_opt.solvers.reach.posted import PostedReach, require_affordable_offer


class RobustReach(Reach):
    """The noisiest point limits the error, and the dearest point the budget."""

    def least_error(self) -> float:
        return self._at(noisiest_point(self.game)).least_error()

    def least_budget(self) -> float:
        """Under a cap, a posted offer may cost a little more than this."""
        game = self.game
        if game.offer != "posted":
            return self._at(dearest_point(game)).least_budget()
        if not game.contract.is_first_best:
            return PostedReach(certain_game(game, dearest_point(game))).least_budget()
        with watch.subproblem(), watch.limited(gap=0.0):
            return robust_slopes(replace(game, goal=MseGoal(game.estimator, np.inf, 0.0)), np.inf).objective

    def require_plausible(self) -> None:
        with _at_worst():
            self._at(self._points()[0]).require_plausible()

    def require_feasible(self) -> None:
        self.require_plausible()
        game = self.game
        if not game.contract.is_first_best:
            with _at_worst():
                for point in self._points():
                    self._at(point).require_feasible()
        if game.goal.has_a_budget and game.offer == "posted":
            require_affordable_offer(game, self.least_budget(), " in its worst case")

    def _points(self) -> list[Floats]:
        """The noisiest and the dearest. The one that limits the goal comes first."""
        points = [noisiest_point(self.game), dearest_point(self.game)]
        return points[::-1] if self.game.goal.has_a_budget else points

    def _at(self, point: Floats) -> Reach:
        """The reach of tailored contracts, if the parameters were known to be there."""
        certain = certain_game(self.game, point)
        return Reach(certain) if certain.contract.is_first_best else CoupledReach(certain)


@contextmanager
def _at_worst() -> Iterator[None]:
    """Rewords an error about one point."""
    try:
        yield
    except InfeasibleError as error:
        reason = str(error).replace(", or hire fewer with recruit=True", "")  # which uncertainty rules out
        message = f"In the worst case, {reason} A narrower uncertainty may also do."
        raise InfeasibleError(message, error.best, error.cause) from None
