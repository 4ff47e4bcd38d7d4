"""What is within reach of sensors that all have levels."""

from dataclasses import replace

import numpy as np

from contract_opt.engine import watch
from contract_opt.problem.requirements.goals import BudgetGoal
from contract_opt.solvers.dual.levels.method import best_levels
from contract_opt.solvers.reach.coupled import beyond_the_cap
from contract_opt.solvers.reach.first_best import Reach


class LevelsReach(Reach):
    """A quadratic contract reaches every sensor's quietest level. A cap may not."""

    def least_error(self) -> float:
        game = self.game
        if game.contract.is_first_best:
            return super().least_error()
        everyone_at_the_cap = game.estimator.attendance * game.pool.n * max(game.contract.most_payment, 0.0)
        with watch.subproblem():
            unlimited = BudgetGoal(game.estimator, everyone_at_the_cap, game.goal.shared_variance)
            return best_levels(replace(game, goal=unlimited)).objective

    def require_feasible(self) -> None:
        self.require_plausible()
        game = self.game
        if game.contract.is_first_best or best_levels(game).bound < np.inf:
            return
        best = game.goal.stated(self.least_error())
        if best < np.inf:
            reason = f"the best that is found within it is {best:.10g}"
        else:
            dearest = int(np.argsort(game.pool.curves.idle_cost)[game.sizes[0] - 1])
            needed = game.pool.curves.idle_cost[dearest]
            reason = f"sensor {game.pool.label(dearest)} needs {needed:.10g} even at its lowest level"
        raise beyond_the_cap(game, best, reason)
