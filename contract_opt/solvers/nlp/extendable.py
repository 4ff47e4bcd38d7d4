"""The program that a user gets."""

from dataclasses import replace

from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.solvers.nlp.coupled import likely_start
from contract_opt.solvers.posing.program import posed
from contract_opt.solvers.start import scaled_start


def extendable_program(game: Game) -> Program:
    """The program that admits every valid contract."""
    everyone = replace(game, recruit=False)
    return posed(game, likely_start(everyone) or scaled_start(everyone), extendable=True)
