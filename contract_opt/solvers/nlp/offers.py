"""IPOPT on a posted offer or a menu, where an idle sensor's terms matter to the others."""

from collections.abc import Iterator

import numpy as np

from contract_opt.bounds.relaxation import Evidence
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.solvers.method import Proposal
from contract_opt.solvers.nlp.cuts import solution
from contract_opt.solvers.nlp.extendable import Choices, extendable_program
from contract_opt.solvers.nlp.running import marginal_cost


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    everyone = np.full(game.pool.n, True)
    for program in Choices(game, extendable_program(game), verbose, reusable=False).best_first(
        1.0 * everyone, everyone
    ):
        per_error = game.estimator.total_per_error(0.0, game.pool.n) * game.estimator.attendance
        multiplier = marginal_cost(program, game) / per_error
        yield Proposal(
            *solution(game, program), Evidence((multiplier,), flows=flows(game, program)), multiplier
        )


def flows(game: Game, program: Program) -> tuple[tuple[int, int, float], ...]:
    """A menu's multipliers on self-selection, in sensors."""
    model, rows = program.model, {i: row for row, i in enumerate(program.keys)}
    if model.component("self_selection") is None:
        return ()
    per_pay = game.estimator.attendance * (abs(model.dual[model.spending]) if game.goal.spends else 1.0)
    found = (
        (rows[i], rows[j], abs(model.dual.get(row, 0.0)) / per_pay)
        for (i, j), row in model.self_selection.items()
    )
    return tuple(flow for flow in found if flow[2] > 1e-7) if per_pay else ()
