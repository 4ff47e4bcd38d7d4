"""Solving: a method proposes a contract, and the certificate decides."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from threading import RLock
from typing import TYPE_CHECKING

import numpy as np

from contract_opt.arrays import quiet
from contract_opt.bounds.first_best.limits import overflows
from contract_opt.bounds.relaxations import relaxation_of
from contract_opt.design.certificate import PROVED_GAP
from contract_opt.design.result import Design, evidence_of, judged, replay_of
from contract_opt.design.sizes import best_size
from contract_opt.errors import ContractOptError, NotApplicableError, SolverError
from contract_opt.problem.problem import Problem, game_of
from contract_opt.solvers.method import Method, Proposal
from contract_opt.solvers.methods import METHODS, method_named

if TYPE_CHECKING:
    import pyomo.environ

ONE_AT_A_TIME = RLock()  # Pyomo and CVXPY keep global state, so threads take turns

_CLOSE_ENOUGH = 1e-9  # a gap at which no further attempt is made


@quiet
def solve(
    problem: Problem | pyomo.environ.ConcreteModel, solver: str = "auto", *, verbose: bool = False
) -> Design:
    """The cheapest contract that meets an error goal, or the most accurate within a budget.

    Parameters
    ----------
    problem : Problem or Pyomo model
        A model is one from `pyomo_model`, with any additions. The certificate checks those too.
    solver : {"auto", "dual", "ipopt", "cvxpy"}
        "auto" is `dual` for a problem, and `ipopt` for a model.
    verbose : bool, default False
        Whether to show the log of IPOPT or Clarabel.

    Returns
    -------
    Design
        One that its certificate accepts.

    Raises
    ------
    InfeasibleError
        If no contract meets the goal.
    SolverError
        If the method cannot do the job, or the certificate accepts nothing that it finds.

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> design = co.solve(problem)
    >>> print(f"effort {design.effort[0]:.2f}, budget {design.budget:.2f}")
    effort 3.00, budget 200.86
    """
    method = method_named(solver)
    if hasattr(problem, "component_data_objects"):
        from contract_opt.design.extended import program_of, solve_program

        program = program_of(problem, solver)
        with ONE_AT_A_TIME:
            return solve_program(program, solve(program.problem), verbose)
    game = game_of(problem)
    method.require(game)
    if game.with_size:
        return best_size(problem, lambda sized: solve(sized, solver, verbose=verbose))
    relaxation_of(game).require_plausible()
    with ONE_AT_A_TIME if method.shares_state else nullcontext():
        return _accepted(problem, method, verbose)


@quiet
def closed_form(problem: Problem) -> Design:
    """The paper's solution for identical sensors.

    Parameters
    ----------
    problem : Problem
        With identical sensors, and no option but `shared_variance`.

    Raises
    ------
    NotApplicableError
        Where the paper's conditions fail.

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> contract = co.closed_form(problem).contract
    >>> print(f"gamma {contract.gamma[0]:.2f}, delta {contract.delta[0]:.2f}")
    gamma 396.75, delta 109.35
    """
    game, method = game_of(problem), METHODS["closed_form"]
    method.require(game)
    relaxation_of(game).require_plausible()
    design = _judged(problem, method, next(method.attempts(game, False)))
    if not design.certificate.ok:
        raise NotApplicableError(
            f"The closed form does not hold for these curves: it names effort {design.effort[0]:.4g}, but "
            f"{design.certificate.faults[0]}. The paper's convexity condition fails. Use solve(problem)."
        )
    return design


def searched_again(design: Design) -> Design:
    """A design that is said to have come from an exhaustive search is proved only if a new one agrees."""
    if design.certificate.proved or not design.certificate.ok:
        return design
    try:
        best = solve(design.problem)
    except ContractOptError:
        return design
    goal = game_of(design.problem).goal
    claimed, least = (goal.ordered(x.budget, replay_of(x).own_error)[0] for x in (design, best))
    if not best.certificate.proved or claimed > least + PROVED_GAP * abs(least):
        return design
    evidence = replace(evidence_of(design), exhaustive=True)
    return judged(
        design.problem, design.contract, design.effort, design.solver, evidence, design.marginal_cost
    )


@quiet
def require_feasible(problem: Problem) -> None:
    if not (game := game_of(problem)).with_size:
        relaxation_of(game).require_feasible()


def _accepted(problem: Problem, method: Method, verbose: bool) -> Design:
    game, best, reason = game_of(problem), None, "it found no design"
    for proposal in method.attempts(game, verbose):
        design = _judged(problem, method, proposal)
        certificate = design.certificate
        if not certificate.ok:
            reason = "; ".join(certificate.faults)
        elif game.convex and not certificate.proved:
            reason = f"its design is {100 * certificate.gap:.2g}% above the bound"
        elif certificate.gap <= _CLOSE_ENOUGH or not game.convex:
            return design
        elif best is None or certificate.gap < best.certificate.gap:
            best = design
    if best is not None:
        return best
    require_feasible(problem)
    remedy = "Check the formulas and their units" if method.name == "dual" else 'Try solver="dual"'
    if "max_payment" in game.options and method.name == "dual":
        remedy = "The goal may be out of reach under this cap. Raise max_payment, or loosen the goal"
    if overflows(game):
        reason, remedy = "the effort needed costs more than 1e300", "Loosen the target, or add sensors"
    raise SolverError(f"The certificate accepted nothing from {method.name}: {reason}. {remedy}.")


def _judged(problem: Problem, method: Method, proposal: Proposal) -> Design:
    design = judged(problem, proposal.contract, proposal.effort, method.name, proposal.evidence)
    game, replay = game_of(problem), replay_of(design)
    size = int(np.count_nonzero(replay.hired)) if game.recruit else game.pool.n
    marginal_cost = game.goal.stated_pay(proposal.multiplier) * game.estimator.total_per_error(
        replay.own_error, size
    )
    return replace(design, marginal_cost=float(marginal_cost))
