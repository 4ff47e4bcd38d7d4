"""The design that a solved program holds."""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.terms import Contract, assembled
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program

_AT_THE_LIMIT = 1 - 1e-10  # of a limit on effort, which an interior-point method nears but never reaches


def solved_efforts(game: Game, program: Program) -> Floats:
    """Each set on the limit or the level that it is at, to rounding."""
    curves = game.pool.curves
    effort = np.maximum(program.values(program.model.effort), 0)
    effort = np.where(effort > curves.top * _AT_THE_LIMIT, curves.top, effort)
    if game.pool.levels is not None:
        rows, levels = game.pool.levels
        effort[rows] = levels.levels[np.abs(levels.levels - effort[rows]).argmin(axis=0), np.arange(levels.n)]
    return effort


def solution(game: Game, program: Program) -> tuple[Contract, Floats]:
    """The contract and the efforts that a solved program holds."""
    curves, hired, effort = game.pool.curves, program.panel(), solved_efforts(game, program)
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
