"""The relaxations of each structure. A new one is registered here."""

from contract_opt.bounds.coupled.bound import Coupled
from contract_opt.bounds.first_best.bound import FirstBest
from contract_opt.bounds.levels.bound import LevelChoice
from contract_opt.bounds.menu import Menu
from contract_opt.bounds.posted.bound import Posted
from contract_opt.bounds.regression import RegressionBound
from contract_opt.bounds.relaxation import Relaxation
from contract_opt.bounds.robust.bound import Robust, RobustCoupled
from contract_opt.problem.game import Game

RELAXATIONS: dict[str, tuple[type[Relaxation], ...]] = {
    "uncertain": (Robust, RobustCoupled),
    "posted": (Posted,),
    "menu": (Menu,),
    "regression": (RegressionBound,),
    "levels": (LevelChoice,),
    "coupled": (Coupled,),
    "separable": (FirstBest,),
}


def relaxation_of(game: Game) -> Relaxation:
    """A requirement that has none is dropped, which can only lower the bound."""
    kinds = (kind for structure in game.structures for kind in RELAXATIONS.get(structure, ()))
    return next(kind for kind in kinds if kind.holds_for(game))(game)
