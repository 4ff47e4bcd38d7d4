"""A first-order condition can name an effort that a sensor would not choose. Rows are added until none is."""

from collections.abc import Callable

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.kind import NEGLIGIBLE
from contract_opt.contracts.terms import Contract, assembled
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program

_MOST_CUTS = 25


def solved_with_cuts(game: Game, program: Program, run: Callable[[], bool]) -> bool:
    """Whether `run`, which solves the program as it stands, succeeded to the end."""
    for _ in range(_MOST_CUTS):
        if not run():
            return False
        deviation = np.full(game.pool.n, np.nan)
        replay = game.replay(*solution(game, program))
        if any(requirement.tighten(program, replay) for requirement in game.requirements):
            continue
        for accounts in replay.accounts():
            if len(tempted := np.flatnonzero(accounts.gain > NEGLIGIBLE * accounts.scale)):
                rows = np.arange(game.pool.n)[accounts.rows][tempted]
                deviation[rows] = accounts.kind.best_deviation(accounts, tempted)[0]
        if not len(rows := np.flatnonzero(~np.isnan(deviation))):
            break
        game.contract.deter(program, rows, deviation)
    return True


def solution(game: Game, program: Program) -> tuple[Contract, Floats]:
    """The contract and the efforts that a solved program holds."""
    model, curves = program.model, game.pool.curves
    hired = program.values(model.hired) > 0.5 if game.recruit else None
    effort = np.clip(program.values(model.effort), 0, curves.top)
    effort = np.where(effort > curves.top * (1 - 1e-10), curves.top, effort)
    weight = game.estimator.chosen(curves.noise(effort), hired).stated_weight
    terms = game.contract.read(program)
    if game.offer != "tailored":  # IPOPT leaves terms that should be the same a rounding apart
        kinds = curves.distinct.of if game.offer == "menu" else np.zeros(curves.n, dtype=np.intp)
        terms = {
            name: column[np.unique(kinds, return_index=True)[1]][kinds] for name, column in terms.items()
        }
    if hired is not None:
        terms = {name: np.where(hired, column, 0.0) for name, column in terms.items()}
        effort = np.where(hired, effort, 0.0)
    return assembled(game.contract.terms, **terms, weight=weight), effort
