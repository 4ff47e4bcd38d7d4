"""The reach of each structure."""

from collections.abc import Callable
from typing import Any

from contract_opt.bounds.relaxations import relaxation_of  # LEGACY
from contract_opt.problem.game import Game
from contract_opt.solvers.reach.coupled import CoupledReach
from contract_opt.solvers.reach.first_best import Reach
from contract_opt.solvers.reach.levels import LevelsReach
from contract_opt.solvers.reach.menu import MenuReach
from contract_opt.solvers.reach.posted import PostedReach
from contract_opt.solvers.reach.regression import RegressionReach

REACHES: dict[str, Callable[[Game], Any]] = {
    "uncertain": relaxation_of,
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
