"""The mechanism-design program, in the user's own units."""

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from contract_opt.contracts.kind import Allocation
from contract_opt.problem.game import Game
from contract_opt.programs.levels import LevelChoices
from contract_opt.programs.program import Program
from contract_opt.programs.start import Start


def posed(game: Game, start: Start, extendable: bool = False) -> Program:
    """Choose efforts, and a contract under which the sensors choose those efforts.

    The estimator and the contract give the variables. The goal then gives the objective and `accuracy`, and
    `incentive`, `participation` and the rows of any options follow.
    """
    *options, incentive, participation, goal = game.requirements
    with PauseGC():
        levels = LevelChoices if game.pool.levels else None
        program = Program(game.pool, game.contract, start, game.recruit, extendable, levels)
        game.estimator.pose(program)
        game.estimator.place(program, start)
        _pose_the_contract(game, program)
        game.contract.place(program, start, game.estimator)
        if game.offer == "menu":
            _start_no_terms_flat(game, program)
        for requirement in (goal, incentive, participation, *options):
            requirement.pose(program)
            requirement.place(program, start)
        if program.levels:
            program.levels.pose(program)
            _place_the_terms_of_levels(game, program)
    return program


def _pose_the_contract(game: Game, program: Program) -> None:
    """Notes which variables it adds, since they are zero for a sensor who is offered nothing."""
    before = set(program.model.component_map(pyo.Var))
    game.contract.pose(program)
    variables = program.model.component_objects(pyo.Var)
    program.term_variables = [variable for variable in variables if variable.name not in before]


def _place_the_terms_of_levels(game: Game, program: Program) -> None:
    """Levels have no price to start a slope from, so it starts where it induces the starting level."""
    effort = program.effort_unit
    contract, _ = game.contract.inducing(game.estimator, Allocation(effort, np.inf))
    slope = np.nan_to_num(contract.gamma / (program.values(program.factor) if program.factor else 1.0))
    program.place(program.terms["gamma"], np.where(slope > 0, slope, slope.max()), slope)
    program.assign(program.model.delta, np.nan_to_num(contract.delta))


def _start_no_terms_flat(game: Game, program: Program) -> None:
    """A type that makes no effort needs no slope. But other types would idle on its terms, at any noise."""
    slope = program.values(program.terms["gamma"])
    added = np.where(game.pool.curves.max_effort == 0, slope.max() - slope, 0.0)
    program.assign(program.terms["gamma"], slope + added)
    fine = np.where(added > 0, added * program.values(program.variance), 0.0)
    program.assign(program.model.delta, program.values(program.model.delta) + fine)
