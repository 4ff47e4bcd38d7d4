"""Which relaxation serves a game."""

from contract_opt.bounds.coupled.bound import Coupled
from contract_opt.bounds.first_best.bound import FirstBest
from contract_opt.bounds.levels.bound import LevelChoice
from contract_opt.bounds.menu import Menu
from contract_opt.bounds.posted import Posted
from contract_opt.bounds.regression import RegressionBound
from contract_opt.bounds.relaxation import Relaxation
from contract_opt.bounds.robust.bound import Robust, RobustCoupled
from contract_opt.problem.game import Game

_BY_OFFER: dict[str, type[Relaxation]] = {"tailored": FirstBest, "posted": Posted, "menu": Menu}


def relaxation_of(game: Game) -> Relaxation:
    if game.ranges is not None:
        return Robust(game) if game.contract.pays_cost else RobustCoupled(game)
    if not game.estimator.is_sum:
        return RegressionBound(game)
    if game.pool.all_in_levels and game.offer == "tailored":
        return LevelChoice(game)
    return _BY_OFFER[game.offer](game) if game.contract.pays_cost else Coupled(game)
