"""The `cvxpy` method: the reduced program, in efforts alone.

Participation binds at the optimum, so the budget is the total cost; and where the curves are
convex any effort can be induced, so the incentive constraint drops out.
"""

import warnings
from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from contract_opt.arrays import Floats
from contract_opt.errors import NotApplicableError
from contract_opt.game.goal import Goal
from contract_opt.game.problem import Problem
from contract_opt.solvers.allocation import Allocation
from contract_opt.solvers.conic.curves import convex_sum
from contract_opt.solvers.finish import corner, finished, require_smooth
from contract_opt.solvers.start import restart, rough_start

_TOLERANCES = (1e-12, 1e-12, 1e-10, 1e-8)


def reduced_program(problem: Problem) -> cp.Problem:
    """In the user's units: its value is the budget or, for a budget goal, the mse."""
    _require_convex(problem)
    n, effort = problem.sensors.n, cp.Variable(problem.sensors.n, name="effort", nonneg=True)
    budget, load = _totals(problem, effort, None)
    own_error = cp.inv_pos(-load) if problem._weighted else load / n**2
    limits = _limits(effort, problem.sensors.max_effort)
    if problem.budget is not None:
        return cp.Problem(
            cp.Minimize(problem.shared_variance + own_error), [budget <= problem.budget, *limits]
        )
    return cp.Problem(cp.Minimize(budget), [own_error <= problem._allowed_error, *limits])


def attempts(problem: Problem, verbose: bool = False) -> Iterator[Allocation]:
    """Clarabel's result and then, for as long as more are wanted, its result when rescaled at the last."""
    _require_convex(problem)
    curves, goal, start = problem.sensors._curves, Goal(problem), rough_start(problem)
    for tolerance in _TOLERANCES:
        unit = np.where(start.effort > 0, start.effort, 1.0)
        relative = cp.Variable(curves.n, nonneg=True)
        budget, load = _totals(problem, cp.multiply(unit, relative), unit)
        if allocation := corner(problem):
            yield allocation
            return
        slope = curves.value("precision_slope" if goal.weighted else "noise_slope", unit)
        load_unit = np.mean(np.abs(slope) * unit)
        # Both sums are taken from their values at the start, so that fees and floors do not mask them.
        cost_there, noise_there = curves.values(unit)
        load_there = goal.load(noise_there).sum()
        spent, loaded = (budget - cost_there.sum()) / start.money, (load - load_there) / load_unit
        if goal.spends:
            objective, limited = loaded, spent <= (goal.limit - cost_there.sum()) / start.money
        else:
            objective, limited = spent, loaded <= (goal.allowed_load(curves.n) - load_there) / load_unit
        program = cp.Problem(cp.Minimize(objective), [limited, *_limits(relative, curves.max_effort / unit)])
        if _solved(program, tolerance, verbose):
            effort, dual = unit * relative.value, np.float64(np.ravel(limited.dual_value)[0])
            yield finished(
                problem, effort, (1 / dual if goal.spends else dual) * start.money / load_unit, unit
            )
            start = restart(problem, start, effort)


def _require_convex(problem: Problem) -> None:
    if problem.max_payment is not None:
        raise NotApplicableError(
            'cvxpy cannot design for max_payment, which is not convex. Use solver="ipopt".'
        )
    if problem.sensors._menu is not None:
        raise NotApplicableError(
            'cvxpy needs DCP formulas, and these curves are not convex. Use solver="dual".'
        )
    require_smooth(problem, "cvxpy")
    if cp.CLARABEL not in cp.installed_solvers():
        raise NotApplicableError("Clarabel is not installed. Run `pip install clarabel`.")


def _totals(problem: Problem, effort: cp.Expression, typical: Floats | None) -> list[cp.Expression]:
    """Total cost and total load."""
    return [
        cp.sum(
            cp.hstack(
                [
                    convex_sum(curves, name, effort[rows], None if typical is None else typical[rows])
                    for rows, curves in problem.sensors._curves.groups
                ]
            )
        )
        for name in ("cost", "precision" if problem._weighted else "noise")
    ]


def _limits(effort: cp.Variable, most: Floats) -> list[cp.Constraint]:
    limited = np.flatnonzero(np.isfinite(most))
    return [effort[limited] <= most[limited]] if len(limited) else []


def _solved(program: cp.Problem, tolerance: float, verbose: bool) -> bool:
    """Whether there is a point to judge. Its accuracy is the certificate's business."""
    settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            program.solve(cp.CLARABEL, verbose=verbose, accept_unknown=True, **settings)
        except cp.SolverError:
            return False
    return program.status in cp.settings.SOLUTION_PRESENT
