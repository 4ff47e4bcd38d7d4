"""The reduced program, in efforts alone.

Participation binds at the optimum, so the budget is the total cost; and where the curves are
convex any effort can be induced, so the incentive constraint drops out.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from contract_opt.arrays import Floats, part
from contract_opt.curves.measure import NOISE
from contract_opt.curves.population import Population
from contract_opt.estimators.regression.features import Features
from contract_opt.estimators.regression.least_squares import Regression
from contract_opt.problem.game import Game
from contract_opt.solvers.conic.curves import convex_terms, in_order
from contract_opt.solvers.interior import corner, finished
from contract_opt.solvers.method import Proposal, priced
from contract_opt.solvers.start import restart, rough_start

_TOLERANCES = (1e-12, 1e-12, 1e-10, 1e-8)


def reduced_program(game: Game) -> cp.Problem:
    """In the user's units: its value is the budget or, for a budget goal, the mse."""
    n, effort = game.pool.n, cp.Variable(game.pool.n, name="effort", nonneg=True)
    budget, total, rows = _totals(game, effort, None)
    is_precision = game.estimator.is_sum and game.estimator.measure is not NOISE
    own_error = cp.inv_pos(-total) if is_precision else game.estimator.own_error(total, n)
    limits = rows + _limits(effort, game.pool.curves.max_effort)
    objective = game.goal.ordered(game.goal.stated_pay(budget), game.goal.stated(own_error))[0]
    limited = game.goal.ordered(budget, own_error)[1]
    return cp.Problem(cp.Minimize(objective), [limited <= game.goal.limit, *limits])


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    """Clarabel's result and then, for as long as more are wanted, its result when rescaled at the last."""
    curves, goal, start = game.pool.curves, game.goal, rough_start(game)
    for tolerance in _TOLERANCES:
        unit = np.where(start.effort > 0, start.effort, 1.0)
        relative = cp.Variable(curves.n, nonneg=True)
        budget, total, rows = _totals(game, cp.multiply(unit, relative), unit)
        if allocation := corner(game):
            yield priced(game, allocation)
            return
        total_unit = game.estimator.total_unit(unit)
        # Both sums are taken from their values at the start, so that fees and floors do not mask them.
        cost_there, total_there = curves.cost(unit).sum(), game.estimator.total(unit)
        spent, added = (budget - cost_there) / start.money, (total - total_there) / total_unit
        objective, used = goal.ordered(spent, added)
        pay_room = (goal.limit - cost_there) / start.money
        total_room = (goal.allowed_total(curves.n) - total_there) / total_unit
        limited = used <= goal.ordered(pay_room, total_room)[1]
        limits = _limits(relative, curves.max_effort / unit)
        program = cp.Problem(cp.Minimize(objective), [limited, *rows, *limits])
        if _solved(program, tolerance, verbose):
            effort, dual = unit * relative.value, np.float64(np.ravel(limited.dual_value)[0])
            multiplier = (1 / dual if goal.spends else dual) * start.money / total_unit
            yield priced(game, finished(game, effort, multiplier, unit))
            start = restart(game, start, effort)


def _totals(
    game: Game, effort: cp.Expression, typical: Floats | None
) -> tuple[Any, Any, list[cp.Constraint]]:
    """Total cost, total imprecision, and any rows that define it."""
    estimator, curves = game.estimator, game.pool.curves
    cost = cp.sum(_each(curves, "cost", effort, typical))
    imprecision = _each(curves, estimator.measure.name, effort, typical)
    if not isinstance(estimator, Regression):
        return cost, cp.sum(imprecision), []
    if estimator.measure is NOISE:
        return cost, estimator.equal.shares @ imprecision, []
    unit = np.ones(game.pool.n) if typical is None else 1 / curves.noise(typical)
    precision = cp.Variable(game.pool.n, name="precision", nonneg=True)
    error = _error_of_the_fit(estimator.features, precision, unit)
    return cost, error, [precision + imprecision / unit <= 0]


def _each(population: Population, name: str, effort: cp.Expression, typical: Floats | None) -> cp.Expression:
    """`convex_terms` for sensors of any formulas."""
    everyone, parts = np.arange(population.n), []
    for rows, curves in population.groups:
        parts.append((everyone[rows], convex_terms(curves, name, effort[rows], part(typical, rows))))
    return in_order(parts)


def _error_of_the_fit(features: Features, precision: cp.Expression, unit: Floats) -> cp.Expression:
    """The basis is chosen so that the information matrix is the identity at one `unit` of precision each."""
    whitening = np.linalg.inv(np.linalg.cholesky((features.basis.T * unit) @ features.basis))
    rows, target = features.basis @ whitening.T * np.sqrt(unit)[:, None], whitening @ features.target
    width, size = rows.shape[1], np.linalg.norm(target)
    products = np.einsum("ik,im->kmi", rows, rows).reshape(width**2, -1)
    return size**2 * cp.matrix_frac(
        target / size, cp.reshape(products @ precision, (width, width), order="C")
    )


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
