"""Solving: a method proposes efforts, the pricing rule makes a contract, the certificate decides."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from importlib import import_module
from threading import RLock
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from contract_opt.arrays import quiet
from contract_opt.design.certificate import Evidence
from contract_opt.design.pricing import priced
from contract_opt.design.result import Design, judged
from contract_opt.errors import NotApplicableError, SolverError, unknown
from contract_opt.game.bonus.reach import require_within_cap
from contract_opt.game.contracts import QuadraticContract
from contract_opt.game.problem import Problem, require_problem
from contract_opt.game.reach import overflows, require_reachable
from contract_opt.solvers import closed_form as paper

if TYPE_CHECKING:
    import cvxpy
    import pyomo.environ

_MODULES = {"ipopt": "ipopt", "cvxpy": "conic.program", "dual": "dual"}
SOLVERS = ("auto", *_MODULES)

_CLOSE_ENOUGH = 1e-9  # a gap at which no further attempt is made
_ONE_AT_A_TIME = RLock()  # Pyomo and CVXPY keep global state, so threads take turns


@quiet
def solve(problem: Problem, solver: str = "auto", *, verbose: bool = False) -> Design:
    """The cheapest contract that meets an error goal, or the most accurate within a budget.

    `solver` is "ipopt", "cvxpy", "dual", or "auto" for the fastest that is valid. `verbose` shows the
    log of IPOPT or Clarabel. Returns a certified design, or raises InfeasibleError or SolverError.
    """
    require_problem(problem)
    solver = load_method(problem, solver)
    require_feasible(problem)
    with nullcontext() if solver == "dual" else _ONE_AT_A_TIME:
        return _accepted(problem, solver, verbose)


def load_method(problem: Problem, solver: str) -> str:
    """Imports the method that `solver` stands for, and returns its name."""
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    if solver == "auto":
        solver = "dual" if problem.max_payment is None else "ipopt"
    if problem.max_payment is not None and solver != "ipopt":
        raise NotApplicableError(f'{solver} cannot design for max_payment. Use solver="ipopt".')
    _method(solver)
    return solver


@quiet
def require_feasible(problem: Problem) -> None:
    (require_reachable if problem.max_payment is None else require_within_cap)(problem)


def _accepted(problem: Problem, solver: str, verbose: bool) -> Design:
    best, reason = None, "it found no design"
    for design in _attempts(problem, solver, verbose):
        certificate = design.certificate
        if not certificate.ok:
            reason = "; ".join(certificate.faults)
        elif problem._convex and not certificate.proved:
            reason = f"its design is {100 * certificate.gap:.2g}% above the bound"
        elif certificate.gap <= _CLOSE_ENOUGH or not problem._convex:
            return design
        elif best is None or certificate.gap < best.certificate.gap:
            best = design
    if best is None:
        last_resort = solver == "dual" or problem.max_payment is not None
        remedy = "Check the formulas and their units" if last_resort else 'Try solver="dual"'
        if overflows(problem):
            reason, remedy = "the effort needed costs more than 1e300", "Loosen the target, or add sensors"
        raise SolverError(f"The certificate accepted nothing from {solver}: {reason}. {remedy}.")
    return best


def _attempts(problem: Problem, solver: str, verbose: bool) -> Iterator[Design]:
    for allocation in _method(solver).attempts(problem, verbose):
        contract, marginal_cost = priced(problem, allocation)
        evidence = Evidence((allocation.multiplier, *allocation.witnesses), allocation.exhaustive)
        yield judged(problem, contract, allocation.effort, solver, evidence, marginal_cost)


def _method(solver: str) -> ModuleType:
    """Imported on first use, since Pyomo and CVXPY take seconds to load."""
    try:
        return import_module(f"contract_opt.solvers.{_MODULES[solver]}")
    except ImportError as error:
        package = "pyomo" if solver == "ipopt" else "cvxpy"
        raise NotApplicableError(
            f"{solver} cannot be loaded ({error}). Run `pip install {package}`."
        ) from None


@quiet
def closed_form(problem: Problem) -> Design:
    """The paper's solution for identical sensors. Raises NotApplicableError where its conditions fail."""
    require_problem(problem)
    paper.require_symmetric(problem)
    require_reachable(problem)
    sensor, n = problem.sensors._curves.one(0), problem.sensors.n
    effort = paper.symmetric_effort(problem)
    gamma = paper.optimal_gamma(sensor, effort, n)
    delta = paper.least_delta(sensor, effort, gamma, n)
    contract = QuadraticContract._of(gamma=np.full(n, gamma), delta=np.full(n, delta))
    multiplier = float(gamma[0]) * (1 - 1 / n) ** 2
    design = judged(
        problem, contract, np.full(n, effort), "closed_form", Evidence((multiplier,)), multiplier * n**2
    )
    if not design.certificate.ok:
        raise NotApplicableError(
            f"The closed form does not hold for these curves: it names effort {effort[0]:.4g}, but "
            f"{design.certificate.faults[0]}. The paper's convexity condition fails. Use solve(problem)."
        )
    return design


@quiet
def pyomo_model(problem: Problem) -> pyomo.environ.ConcreteModel:
    """The full program in the problem's own units, with a start and scaling factors."""
    require_problem(problem)
    return _method("ipopt").program(problem)


@quiet
def cvxpy_problem(problem: Problem) -> cvxpy.Problem:
    """The reduced convex program in the problem's own units. Its one variable is named "effort"."""
    require_problem(problem)
    return _method("cvxpy").reduced_program(problem)
