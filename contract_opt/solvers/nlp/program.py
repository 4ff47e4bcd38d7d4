"""The mechanism-design program, in the user's own units."""

from pyomo.common.gc_manager import PauseGC

from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.programs.start import Start


def posed(game: Game, start: Start, extendable: bool = False) -> Program:
    """Choose efforts, and a contract under which the sensors choose those efforts."""
    with PauseGC():
        program = Program(game.pool, start, game.recruit, extendable)
        game.estimator.pose(program)
        game.estimator.place(program, start)
        game.contract.pose(program)
        game.contract.place(program, start, game.estimator)
        for requirement in reversed(game.requirements):
            requirement.pose(program)
            requirement.place(program, start)
    return program
