"""What is within reach of a menu: the same errors as of tailored contracts, but not the same budgets."""

from dataclasses import replace

import numpy as np

from contract_opt.bounds.relaxations import best_bound
from contract_opt.engine import watch
from contract_opt.engine.tolerances import VALID
from contract_opt.errors import InfeasibleError
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import MseGoal
from contract_opt.solvers.dual.menu.method import searched
from contract_opt.solvers.reach.first_best import Reach


class MenuReach(Reach):
    """The cheapest menu need not be flat pay, since fines can take back the rents of noisy types."""

    def least_budget(self) -> float:
        """That of the cheapest menu that the search finds."""
        return self._cheapest()[0]

    def require_feasible(self) -> None:
        self.require_plausible()
        goal = self.game.goal
        if not goal.has_a_budget:
            return
        found, bound = self._cheapest()
        if goal.limit < bound * (1 - VALID):
            least = goal.stated_pay(found)
            raise InfeasibleError(
                f"budget = {goal.target:.10g} does not cover the participation cost: any sensor may pick the "
                f"terms that the dearest one needs, and the cheapest menu found takes {least:.10g}. "
                'Raise the budget, or use offer="tailored".',
                least,
                "participation cost",
            )

    def _cheapest(self) -> tuple[float, float]:
        """The least pay found at any error, and a bound on it."""
        return self.game.once("cheapest menu", lambda: _cheapest_menu(self.game))


def _cheapest_menu(game: Game) -> tuple[float, float]:
    any_error = replace(game, goal=MseGoal(game.estimator, np.inf, 0.0))
    with watch.subproblem():
        candidates, evidence = searched(any_error, np.inf)
    found = candidates[0].objective
    return found, best_bound(any_error, evidence, found).objective
