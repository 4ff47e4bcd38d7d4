"""The program that a user gets."""

from dataclasses import replace

from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.solvers.nlp.coupled import likely_start
from contract_opt.solvers.nlp.program import posed
from contract_opt.solvers.start import rough_start


def extendable_program(game: Game) -> Program:
    start = None if game.contract.pays_cost else likely_start(replace(game, recruit=False))
    return posed(game, start or rough_start(game), extendable=True)
