"""The mechanism-design program, in the user's own units."""

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.programs.start import Start


def posed(game: Game, start: Start, extendable: bool = False) -> Program:
    """Choose efforts, and a contract under which the sensors choose those efforts.

    The estimator and the contract give the variables. The goal then gives the objective and `accuracy`, and
    `incentive`, `participation` and the rows of any options follow.
    """
    *options, incentive, participation, goal = game.requirements
    with PauseGC():
        program = Program(game.pool, game.contract, start, game.recruit, extendable)
        game.estimator.pose(program)
        game.estimator.place(program, start)
        _pose_the_contract(game, program)
        game.contract.place(program, start, game.estimator)
        for requirement in (goal, incentive, participation, *options):
            requirement.pose(program)
            requirement.place(program, start)
    return program


def _pose_the_contract(game: Game, program: Program) -> None:
    """Notes which variables it adds, since they are zero for a sensor who is offered nothing."""
    before = set(program.model.component_map(pyo.Var))
    game.contract.pose(program)
    variables = program.model.component_objects(pyo.Var)
    program.term_variables = [variable for variable in variables if variable.name not in before]
