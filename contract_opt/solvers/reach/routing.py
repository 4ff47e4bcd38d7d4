"""The reach of each structure."""

from collections.abc import Callable

from contract_opt.problem.game import Game
from contract_opt.solvers.reach.coupled import CoupledReach
from contract_opt.solvers.reach.first_best import Reach
from contract_opt.solvers.reach.levels import LevelsReach
from contract_opt.solvers.reach.menu import MenuReach
from contract_opt.solvers.reach.posted import PostedReach
from contract_opt.solvers.reach.regression import RegressionReach
from contract_opt.solvers.reach.robust import RobustReach

REACHES: dict[str, Callable[[Game], Reach]] = {
    "uncertain": RobustReach,
    "posted": PostedReach,
    "menu": MenuReach,
    "regression": RegressionReach,
    "levels": LevelsReach,
    "coupled": CoupledReach,
    "separable": Reach,
}


def reach_of(game: Game) -> Reach:
    """That of the game's most demanding structure."""
    return game.route(REACHES)(game)
