"""How IPOPT is run on the package's own programs, and how its results are read."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import HUGE, Floats
from contract_opt.contracts.terms import Contract, assembled
from contract_opt.curves.search import affordable
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.solvers.bridge.answer import load
from contract_opt.solvers.bridge.run import find_answer

_OPTIONS = {
    "tol": 1e-10,
    "max_iter": 300,
    "mumps_pivot_order": 6,  # QAMD, which copes with the one dense row and column
    "mumps_permuting_scaling": 0,  # the program is scaled already
    "mumps_scaling": 0,
}
_CONVERGED = (0, 1, 3)  # solved, acceptably solved, or stopped by tiny steps


class Runner:
    """Runs IPOPT, and remembers why it last failed."""

    def __init__(self, verbose: bool) -> None:
        self._verbose, self.failure = verbose, "it found no solution"

    def converges(self, program: Program, strategy: dict[str, Any]) -> bool:
        """The last point is left in the model, with its multipliers, whatever the answer."""
        model = program.model
        if not isinstance(model.component("dual"), pyo.Suffix):
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        answer = find_answer(model, _OPTIONS | strategy, self._verbose)
        load(model, answer)
        if answer.status in _CONVERGED:
            return True
        self.failure = f"IPOPT says: {answer.message.strip().rstrip('.')}"
        return False


def limit_costs(program: Program, most_cost: Floats) -> None:
    """Bounds each effort by its cost, which keeps IPOPT off exponential cliffs."""
    limits = program.pool.curves.map(affordable, most_cost)
    for effort, most in zip(program.model.effort.values(), limits.tolist(), strict=True):
        if most < HUGE:
            effort.setub(most)


def solution(game: Game, program: Program) -> tuple[Contract, Floats]:
    """The contract and the efforts that a solved program holds."""
    curves, hired = game.pool.curves, program.panel()
    effort = np.maximum(program.values(program.model.effort), 0)
    effort = np.where(effort > curves.top * (1 - 1e-10), curves.top, effort)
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


def marginal_cost(program: Program, game: Game) -> float:
    """−d budget / d mse, from IPOPT's multipliers."""
    model, goal = program.model, game.goal
    if not goal.spends:
        return abs(model.dual.get(model.accuracy, np.nan)) * (goal.stated(1.0) - goal.stated(0.0))
    if pyo.value(model.spending.body) < goal.target * (1 - 1e-6):
        return np.inf
    return float(1 / np.abs(model.dual.get(model.spending, np.nan)))
