"""Solving: a method proposes a contract, and the certificate decides."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from threading import RLock
from typing import TYPE_CHECKING

import numpy as np

from contract_opt.arrays import quiet
from contract_opt.bounds.first_best.limits import overflows
from contract_opt.design.checks import best_checks
from contract_opt.design.proving import with_a_proof
from contract_opt.design.result import Design, judged, replay_of, with_remarks
from contract_opt.design.settings import SolveLimits, watched
from contract_opt.design.sizes import best_size
from contract_opt.engine import watch
from contract_opt.engine.tolerances import EXACT_GAP
from contract_opt.errors import NotApplicableError, SolverError
from contract_opt.problem.problem import Problem, game_of
from contract_opt.solvers.method import Method, Proposal
from contract_opt.solvers.methods import METHODS, method_named
from contract_opt.solvers.reach.routing import reach_of

if TYPE_CHECKING:
    import pyomo.environ

ONE_AT_A_TIME = RLock()  # Pyomo and CVXPY keep global state, so threads take turns


@quiet
def solve(
    problem: Problem | pyomo.environ.ConcreteModel,
    solver: str = "auto",
    *,
    verbose: bool = False,
    time_limit: float | None = None,
    gap: float | None = None,
    progress: bool | None = None,
) -> Design:
    """The cheapest contract that meets an error goal, or the most accurate within a budget.

    Parameters
    ----------
    problem : Problem or Pyomo model
        A model is one from `pyomo_model`, with any additions. The certificate checks those too.
    solver : {"auto", "dual", "ipopt", "cvxpy", "scip"}
        "auto" is `dual` for a problem. For a model it is `ipopt`, or `scip` if there are levels or integer
        variables of your own.
    verbose : bool, default False
        Whether to show the log of IPOPT, Clarabel or SCIP.
    time_limit : float, optional
        Seconds after which the search stops, with the best design so far and its true gap. The step in hand
        and the certificate are finished first. Without a limit, the result does not depend on the clock.
    gap : float, optional
        The search may stop once its design is within this share of the bound, such as 0.01 for 1%.
    progress : bool, optional
        Whether a solve that takes over a second or two shows how it is going, on the standard error stream.
        By default it does on a terminal and in a notebook.

    Returns
    -------
    Design
        One that its certificate accepts.

    Raises
    ------
    InfeasibleError
        If no contract meets the goal.
    SolverError
        If the method cannot do the job, or the certificate accepts nothing that it finds in the time allowed.

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> design = co.solve(problem)
    >>> print(f"effort {design.effort[0]:.2f}, budget {design.budget:.2f}")
    effort 3.00, budget 200.86
    """
    with watched(SolveLimits.checked(time_limit, gap), progress):
        return _solved(problem, solver, verbose)


def _solved(problem: Problem | pyomo.environ.ConcreteModel, solver: str, verbose: bool) -> Design:
    method = method_named(solver)
    if hasattr(problem, "component_data_objects"):
        from contract_opt.design.extended import solve_model

        with ONE_AT_A_TIME:
            return solve_model(problem, solver, verbose, solve)
    game = game_of(problem)
    method.require(game)
    if game.with_size:
        return best_size(problem, lambda sized: solve(sized, solver, verbose=verbose))
    if game.with_checks:
        return best_checks(problem, lambda checked: solve(checked, solver, verbose=verbose))
    reach_of(game).require_plausible()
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
    reach_of(game).require_plausible()
    design = _judged(problem, method, next(method.attempts(game, False)))
    if not design.certificate.ok:
        raise NotApplicableError(
            f"The closed form does not hold for these curves: it names effort {design.effort[0]:.4g}, but "
            f"{design.certificate.faults[0]}. The paper's convexity condition fails. Use solve(problem)."
        )
    return design


@quiet
def require_feasible(problem: Problem) -> None:
    if not (game := game_of(problem)).open_choice:
        reach_of(game).require_feasible()


def _accepted(problem: Problem, method: Method, verbose: bool) -> Design:
    """The first proposal that the certificate accepts. In a convex game it must also be the optimum."""
    game, reason = game_of(problem), "it found no design"
    best: Design | None = None
    for proposal in method.attempts(game, verbose):
        design = _judged(problem, method, proposal)
        if not design.certificate.ok:
            reason = "; ".join(design.certificate.faults)
            continue
        if not method.brings_proofs:
            design = with_a_proof(design)
        gap = design.certificate.gap
        if not game.convex or gap <= max(EXACT_GAP, watch.wanted_gap()):
            return design
        reason = f"its design is {100 * gap:.2g}% above the bound"
        if best is None or gap < best.certificate.gap:
            best = design
        if watch.out_of_time():
            break
    if best is not None and (best.certificate.proved or watch.out_of_time()):
        return best
    raise _failure(problem, method, reason)


def _failure(problem: Problem, method: Method, reason: str) -> SolverError:
    """Why there is no design. If the goal is out of reach, the InfeasibleError is raised instead."""
    if watch.out_of_time():
        return SolverError(
            f"The time_limit ran out before {method.name} found a valid design. Raise time_limit, or drop it."
        )
    require_feasible(problem)
    game = game_of(problem)
    if overflows(game):
        reason, remedy = "the effort needed costs more than 1e300", "Loosen the target, or add sensors"
    elif method.name != "dual":
        remedy = 'Try solver="dual"'
    elif game.contract.most_payment < np.inf:
        remedy = "The goal may be out of reach under this cap. Raise max_payment, or loosen the goal"
    else:
        remedy = "Check the formulas and their units"
    return SolverError(f"The certificate accepted nothing from {method.name}: {reason}. {remedy}.")


def _judged(problem: Problem, method: Method, proposal: Proposal) -> Design:
    design = judged(problem, proposal.contract, proposal.effort, method.name, proposal.evidence)
    game, replay = game_of(problem), replay_of(design)
    size = int(np.count_nonzero(replay.hired)) if game.recruit else game.pool.n
    marginal_cost = game.goal.stated_rate(proposal.multiplier) * game.estimator.total_per_error(
        replay.own_error, size
    )
    design = replace(design, marginal_cost=float(marginal_cost))
    return with_remarks(design, proposal.solver_bound, proposal.notes)
