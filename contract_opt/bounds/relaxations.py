"""Which relaxation serves a game."""

from contract_opt.bounds.coupled.bound import Coupled
from contract_opt.bounds.first_best.bound import FirstBest
from contract_opt.bounds.relaxation import Relaxation
from contract_opt.problem.game import Game


def relaxation_of(game: Game) -> Relaxation:
    return FirstBest(game) if game.contract.pays_cost else Coupled(game)
