"""Solving a model that a user has extended."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import Floats
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.terms import Contract
from contract_opt.design.evaluate import chosen_efforts
from contract_opt.design.proving import with_a_proof
from contract_opt.design.result import Design, judged
from contract_opt.errors import InputError, NotApplicableError, SolverError, listed
from contract_opt.problem.game import Game
from contract_opt.problem.problem import game_of
from contract_opt.problem.requirements.added import AddedRows
from contract_opt.programs.program import Program
from contract_opt.solvers.methods import METHODS
from contract_opt.solvers.nlp.extendable import Choices
from contract_opt.solvers.nlp.roles import allowed_roles, nearest
from contract_opt.solvers.nlp.running import Runner, marginal_cost
from contract_opt.solvers.posing.solution import solution


def program_of(model: Any, solver: str) -> Program:
    """The program behind a model, if that solver can take it."""
    program = getattr(model, "contract_program", None)
    if not isinstance(program, Program):
        raise InputError(
            "solve takes a Problem, or a model that began as pyomo_model(problem). For any other model, use "
            'SolverFactory("contract_opt.ipopt").'
        )
    if solver not in ("auto", "ipopt"):
        raise NotApplicableError(f'{solver} cannot solve a Pyomo model. Use solver="ipopt".')
    METHODS["ipopt"].load()
    return program


def solve_program(program: Program, unextended: Design, verbose: bool) -> Design:
    """IPOPT on copies of the model. The one that is accepted leaves its solution in the user's."""
    game, runner, reason = game_of(program.problem), Runner(verbose), None
    roles = allowed_roles(game, program)
    choices = Choices(game, roles, lambda: program.model.clone().contract_program, runner)
    usual = tuple(map(nearest, roles, unextended.effort, unextended.recruited))
    ideal = np.nan
    if unextended.certificate.proved:
        ideal, _ = game.goal.ordered(unextended.worst_budget, unextended.worst_mse)
    for solved in choices.best_first(usual, ideal):
        design = _judged(solved)
        if design.certificate.ok:
            _copy_solution(solved.model, program.model)
            return design
        reason = reason or "; ".join(design.certificate.faults)
    additions = "the additions"
    if names := program.additions():
        additions += f" ({listed(names, show=str)})"
    raise SolverError(
        f"The certificate accepted nothing from ipopt: {reason or runner.failure}. Check that {additions} "
        "leave room for the problem's own goal, incentives and participation, or start from other values."
    )


def _judged(program: Program) -> Design:
    game = game_of(program.problem)
    contract, claimed = solution(game, program)
    effort = _replayed(game, program, contract, claimed)
    at_margin = marginal_cost(program, game) if program.model.objective.active else np.nan
    added = [AddedRows(program)]
    return with_a_proof(
        judged(program.problem, contract, effort, "ipopt", Evidence(), at_margin, added), added
    )


def _replayed(game: Game, program: Program, contract: Contract, claimed: Floats) -> Floats:
    """The efforts that the sensors choose, if each expects the others to choose those claimed."""
    chosen = chosen_efforts(game.estimator, game.contract, contract, game.pool.curves.noise(claimed))
    # A posted offer also has terms for those who stay out, but they do no work.
    distance, unit = np.abs(chosen - claimed) * program.panel(), program.effort_unit
    if not game.contract.pays_cost and (distance > 0.1 * unit).any():
        return claimed  # replies left for another equilibrium; the certificate checks that this is one
    # Where the two agree, the model's own efforts keep its constraints to the last digit.
    return np.where(distance <= 1e-6 * unit, claimed, chosen)


def _copy_solution(solved: Any, model: Any) -> None:
    """Values, and multipliers if the model asks for them, from a solved copy of it."""
    pairs = zip(solved.component_data_objects(pyo.Var), model.component_data_objects(pyo.Var), strict=True)
    for found, variable in pairs:
        if not variable.fixed:
            variable.set_value(found.value, skip_validation=True)
    if isinstance(duals := model.component("dual"), pyo.Suffix):
        duals.clear_all_values()
        for copy, dual in solved.dual.items():
            if (row := model.find_component(copy)) is not None:
                duals[row] = dual
