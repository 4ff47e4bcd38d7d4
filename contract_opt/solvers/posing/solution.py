"""The design that a solved program holds."""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.terms import Contract, assembled
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program

_AT_THE_LIMIT = 1 - 1e-10  # of a limit on effort, which an interior-point method nears but never reaches


def solution(game: Game, program: Program) -> tuple[Contract, Floats]:
    """The contract and the efforts that a solved program holds."""
    curves, hired = game.pool.curves, program.panel()
    effort = np.maximum(program.values(program.model.effort), 0)
    effort = np.where(effort > curves.top * _AT_THE_LIMIT, curves.top, effort)
    estimate = game.estimator.chosen(curves.noise(effort), hired if game.recruit else None)
    contract = assembled(game.contract.terms, **solved_terms(game, program), weight=estimate.stated_weight)
    return contract, np.where(hired, effort, 0.0)


def solved_terms(game: Game, program: Program) -> dict[str, Floats]:
    """The terms of that contract."""
    hired = program.panel()
    terms = {name: np.where(hired, column, 0.0) for name, column in game.contract.read(program).items()}
    for requirement in game.requirements:
        terms = requirement.read(program, terms)
    return terms
