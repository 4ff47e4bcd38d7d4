"""The bounds for sensors that all have levels. Each search depends on the game alone, so it is run once."""

import numpy as np

from contract_opt.bounds.coupled.bound import beyond_the_cap
from contract_opt.bounds.first_best.bound import FirstBest
from contract_opt.bounds.levels.choice import Choice, PricedLevels, curves_of
from contract_opt.bounds.levels.coupled import CoupledSearch
from contract_opt.bounds.relaxation import Evidence, Outcome
from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay


def best_levels(game: Game) -> Choice:
    return game.once("choice of levels", lambda: _searched(game))


def _searched(game: Game) -> Choice:
    """A quadratic contract buys each corner of a sensor's hull for its cost. A bonus pays a rent as well."""
    goal, curves = game.goal, curves_of(game)
    if not game.contract.pays_cost:
        return CoupledSearch(game, goal.spends, goal.limit).choice
    pay = np.where(game.contract.inducible_levels(curves), curves.cost, np.inf)
    return PricedLevels(game, pay, goal.spends, goal.limit, game.sizes).best()


class LevelChoice(FirstBest):
    def bound(self, replay: Replay, outcome: Outcome, evidence: Evidence) -> float:
        return best_levels(self.game).bound

    def least_error(self) -> float:
        if self.game.contract.pays_cost:
            return super().least_error()
        most_paid = self.game.pool.n * max(self.game.contract.most_payment, 0.0)
        return CoupledSearch(self.game, True, most_paid).choice.objective

    def require_feasible(self) -> None:
        self.require_plausible()
        game = self.game
        if game.contract.pays_cost or best_levels(game).bound < np.inf:
            return
        best = game.goal.stated(self.least_error())
        if best < np.inf:
            reason = f"the best that is found within it is {best:.10g}"
        else:
            dearest = int(np.argsort(game.pool.curves.idle_cost)[game.sizes[0] - 1])
            needed = game.pool.curves.idle_cost[dearest]
            reason = f"sensor {game.pool.label(dearest)} needs {needed:.10g} even at its lowest level"
        raise beyond_the_cap(game, best, reason)
