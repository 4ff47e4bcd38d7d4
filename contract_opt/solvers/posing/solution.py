"""The design that a solved program holds."""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.terms import Contract, assembled, columns_of
from contract_opt.engine.tolerances import VALID
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program

_AT_THE_LIMIT = 1 - 1e-10  # of a limit on effort, which an interior-point method nears but never reaches
_FREE_AT_THE_LIMIT = 1 - 1e-6  # the same, for an effort that costs nothing
_TRIFLE = 1e-8  # of a typical pay: a shortfall that a solver's tolerance explains


def solved_efforts(game: Game, program: Program) -> Floats:
    """Each set on the limit or the level that it is at, to rounding."""
    curves = game.pool.curves
    effort = np.maximum(program.values(program.model.effort), 0)
    effort = np.where(effort > curves.top * _AT_THE_LIMIT, curves.top, effort)
    is_free = curves.free_effort > 0  # so no multiplier presses it toward its limit
    effort = np.where(is_free & (effort > curves.top * _FREE_AT_THE_LIMIT), curves.top, effort)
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


def willing_solution(game: Game, program: Program) -> tuple[Contract, Floats]:
    """The same as `solution`, with any trifle made good by which a sensor's pay falls short of its cost.

    The certificate measures a shortfall against the sensor's own pay, which is zero if it costs nothing.
    """
    contract, effort = solution(game, program)
    owed = np.zeros(game.pool.n)
    for accounts in game.replay(contract, effort).accounts():
        short = accounts.cost + accounts.premium - accounts.payment
        is_owed = (accounts.shortfall > VALID) & (short < _TRIFLE * program.start.money)
        owed[accounts.rows] = np.where(is_owed, 2 * short, 0.0)  # with room for rounding in the sum
    if not owed.any():
        return contract, effort
    if game.offer != "tailored":  # the same for all, so that nobody comes to prefer another's terms
        owed[:] = owed.max()
    columns = columns_of(contract)
    fixed_pay = "delta" if "delta" in columns else "base"
    return assembled(type(contract), **columns | {fixed_pay: columns[fixed_pay] + owed}), effort
