"""Solving a model that a user has extended."""

from collections.abc import Callable
from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.terms import Contract
from contract_opt.design.evaluate import chosen_efforts
from contract_opt.design.proving import with_a_proof
from contract_opt.design.result import Design, evidence_of, judged, with_remarks
from contract_opt.engine import watch
from contract_opt.errors import InputError, NotApplicableError, SolverError, listed
from contract_opt.problem.game import Game
from contract_opt.problem.problem import Problem, game_of
from contract_opt.problem.requirements.added import AddedRows
from contract_opt.programs.program import Program
from contract_opt.programs.working_copy import copy_solution, discrete_parts, working_copy
from contract_opt.solvers.methods import METHODS
from contract_opt.solvers.nlp.extended import IpoptSearch
from contract_opt.solvers.posing.elastic import Conflict
from contract_opt.solvers.posing.hiring import discount_token_efforts, dismiss
from contract_opt.solvers.posing.searching import ModelSearch, Solved
from contract_opt.solvers.posing.solution import willing_solution
from contract_opt.solvers.reach.routing import reach_of

# Both are shares of an effort's unit.
_SAME_EFFORT = 1e-6
_ANOTHER_EQUILIBRIUM = 0.1
_OF_THE_TIME = 0.3  # of a time_limit, for the problem without the user's changes; IPOPT needs the rest


def solve_model(model: Any, solver: str, verbose: bool, solve: Callable[[Problem], Design]) -> Design:
    """Works on copies of the model. The one that is accepted leaves its solution in the user's.

    `solve` is for the model's problem, without the user's changes.
    """
    if not isinstance(getattr(model, "contract_program", None), Program):
        raise InputError(
            "solve takes a Problem, or a model that began as pyomo_model(problem). For any other model, use "
            'SolverFactory("contract_opt.ipopt").'
        )
    if solver not in ("auto", "ipopt", "scip"):
        raise NotApplicableError(f'{solver} cannot solve a Pyomo model. Use solver="ipopt" or solver="scip".')
    program, problem = working_copy(model), model.contract_program.problem
    game = game_of(problem)
    discount_token_efforts(game, program)
    if _solver_for(game, program, solver) == "scip":
        search, evidence = _scip_search(game, program, verbose), None
    else:
        seconds = _OF_THE_TIME * watch.seconds_left()
        with watch.limited(seconds if seconds < np.inf else None):
            unextended = solve(problem)
        search, evidence = _ipopt_search(game, program, verbose, unextended), evidence_of(unextended)
    faults = None
    for solved in search.solutions():
        design = _judged(problem, solved, search.name, evidence)
        if design.certificate.ok:
            for row in np.flatnonzero(~design.recruited).tolist():
                dismiss(game, solved.program, row)
            copy_solution(solved.program, model)
            return design
        faults = faults or "; ".join(design.certificate.faults)
    raise _failure(program, search, faults)


def _solver_for(game: Game, program: Program, solver: str) -> str:
    """IPOPT, unless the model has discrete choices that only SCIP can make."""
    discrete = discrete_parts(program)
    if solver == "scip" or not discrete:
        return solver
    cannot = f"IPOPT cannot make the discrete choices in {listed(discrete, show=str)}"
    if refusal := METHODS["scip"].refusal(game):
        reason = refusal.rpartition(" Use ")[0]
        raise NotApplicableError(f"{cannot}, and {reason} Fix those variables, and solve each case in turn.")
    if solver == "ipopt":
        raise NotApplicableError(f'{cannot}. Use solver="scip".')
    return "scip"


def _scip_search(game: Game, program: Program, verbose: bool) -> ModelSearch:
    """It knows nothing of any other method's design."""
    METHODS["scip"].require(game)
    reach_of(game).require_plausible()
    from contract_opt.solvers.scip.search import ScipSearch

    return ScipSearch(game, program, verbose)


def _ipopt_search(game: Game, program: Program, verbose: bool, unextended: Design) -> ModelSearch:
    """The changes can only make the best design worse, so one as good as before ends the search."""
    METHODS["ipopt"].load()
    ideal = np.nan
    if unextended.certificate.proved:
        ideal, _ = game.goal.ordered(unextended.worst_budget, unextended.worst_mse)
    return IpoptSearch(game, program, verbose, (unextended.effort, unextended.recruited), ideal)


def _judged(problem: Problem, solved: Solved, solver: str, evidence: Evidence | None) -> Design:
    """With the user's rows among the requirements. They are checked on a copy, which the check changes."""
    game, program = game_of(problem), solved.program
    contract, claimed = willing_solution(game, program)
    effort = _replayed(game, program, contract, claimed)
    added = [AddedRows(program.copy())]
    design = judged(problem, contract, effort, solver, evidence or Evidence(), solved.marginal_cost, added)
    if design.certificate.ok and evidence is None:
        design = with_a_proof(design, added)
    return with_remarks(design, solved.solver_bound, solved.notes)


def _replayed(game: Game, program: Program, contract: Contract, claimed: Floats) -> Floats:
    """The efforts that the sensors choose, if each expects the others to choose those claimed."""
    if program.edits.dropped:
        return claimed  # the model may no longer imply them, and a design with others is not its solution
    chosen = chosen_efforts(game.estimator, game.contract, contract, game.pool.curves.noise(claimed))
    # A posted offer also has terms for those who stay out, but they do no work.
    distance, unit = np.abs(chosen - claimed) * program.panel(), program.effort_unit
    if not game.contract.is_first_best and (distance > _ANOTHER_EQUILIBRIUM * unit).any():
        return claimed  # the certificate checks that these are an equilibrium too
    # Where the two agree, the model's own efforts keep its constraints to the last digit.
    return np.where(distance <= _SAME_EFFORT * unit, claimed, chosen)


def _failure(program: Program, search: ModelSearch, faults: str | None) -> SolverError:
    """Why there is no design, and what the user can do. `faults` are those of the best one rejected."""
    edits = program.edits
    if watch.out_of_time():
        return SolverError(
            f"The time_limit ran out before {search.name} found a valid design. Raise time_limit, or drop it."
        )
    if faults is None and (conflict := search.conflict()):
        return SolverError(_conflict_in_words(conflict, search))
    message = f"The certificate accepted nothing from {search.name}: {faults or search.failure()}."
    if edits.dropped:
        return SolverError(
            f"{message} You have removed or changed {listed(edits.dropped, show=str)}, but a design is still "
            "held to its problem. Put that back or, for another goal, start from problem.replace(...)."
        )
    if edits.labels:
        message += f" Check that the additions ({listed(edits.labels, show=str)}) leave room for a design."
    if edits.objective is not None:
        message += " Check that your objective has an optimum: a row that limits the budget may give it one."
    if not edits.labels and edits.objective is None:
        message += " The model is as it was posed, so solve(problem) gives its answer."
    return SolverError(message)


def _conflict_in_words(conflict: Conflict, search: ModelSearch) -> str:
    """Names the rows, and says by how much the nearest design misses them."""
    misses = sorted(((miss, label) for label, miss in conflict.misses.items() if miss), reverse=True)
    message = (
        f"Your additions ({listed(list(conflict.misses), show=str)}) cannot be met together with the "
        "problem's own goal, incentives and participation. The nearest design misses "
        f"{listed(misses, show=lambda pair: f'{pair[1]} by {pair[0]:.4g}')}. Loosen or remove them."
    )
    if search.is_global:
        return message
    return f"{message} IPOPT's search is local, so this is no proof."
