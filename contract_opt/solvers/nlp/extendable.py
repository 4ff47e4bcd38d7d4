"""The program that a user gets."""

from dataclasses import replace

from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.programs.start import Start
from contract_opt.solvers.nlp.coupled import likely_start
from contract_opt.solvers.posing.program import posed
from contract_opt.solvers.start import PriceScale, rough_start


def extendable_program(game: Game) -> Program:
    """The program that admits every valid contract."""
    return posed(game, _start(replace(game, recruit=False)), extendable=True)


def _start(game: Game) -> Start:
    """With everyone hired."""
    if likely := likely_start(game):
        return likely
    if prices := PriceScale.of(game):
        return prices.confined(rough_start(game))
    return rough_start(game)
