"""A first-order condition can name an effort that a sensor would not choose. Rows are added until none is."""

from collections.abc import Callable

import numpy as np

from contract_opt.contracts.kind import NEGLIGIBLE
from contract_opt.engine import watch
from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay
from contract_opt.programs.program import Program
from contract_opt.solvers.posing.solution import solution

_MOST_CUTS = 25


def solved_with_cuts(
    game: Game, program: Program, run: Callable[[], bool], to_beat: float = np.inf, is_solved: bool = False
) -> bool:
    """Whether `run`, which solves the program as it stands, succeeded to the end.

    A cut can only raise the objective, so a program that needs one is given up at the objective `to_beat`.
    If the program `is_solved` already, the first run is spared.
    """
    for _ in range(_MOST_CUTS):
        if not (is_solved or run()):
            return False
        is_solved = False
        replay = game.replay(*solution(game, program))
        tightened = any(requirement.tighten(program, replay) for requirement in game.requirements)
        if not (tightened or _deterred(game, program, replay)):
            break
        if program.objective() >= to_beat or watch.out_of_time():
            return False
    return True


def _deterred(game: Game, program: Program, replay: Replay) -> bool:
    """Adds a row for each sensor who would choose another effort, and says whether any would."""
    everyone, deviation = np.arange(game.pool.n), np.full(game.pool.n, np.nan)
    for accounts in replay.accounts():
        tempted = np.flatnonzero(accounts.gain > NEGLIGIBLE * accounts.scale)
        if len(tempted):
            deviation[everyone[accounts.rows][tempted]] = accounts.kind.best_deviation(accounts, tempted)[0]
    if np.isnan(deviation).all():
        return False
    game.contract.deter(program, everyone[~np.isnan(deviation)], deviation)
    return True
