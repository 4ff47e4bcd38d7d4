"""The reduced program, in efforts alone.

Participation binds at the optimum, so the budget is the total cost; and where the curves are
convex any effort can be induced, so the incentive constraint drops out. Clarabel solves it, by an
interior-point method for cones. See "The program" in docs/theory.md.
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

# Clarabel's, for each attempt. The second only rescales, and the later ones ask less in case it had stalled.
_TOLERANCES = (1e-12, 1e-12, 1e-10, 1e-8)


def reduced_program(game: Game) -> cp.Problem:
    """In the user's units: its value is the budget or, for a budget goal, the mse."""
    effort = cp.Variable(game.pool.n, name="effort", nonneg=True)
    budget, total, rows = _totals(game, effort, None)
    own_error = _own_error(game, total)
    limits = rows + _limits(effort, game.pool.curves.max_effort)
    objective = game.goal.ordered(game.goal.stated_pay(budget), game.goal.stated(own_error))[0]
    limited = game.goal.ordered(budget, own_error)[1]
    return cp.Problem(cp.Minimize(objective), [limited <= game.goal.limit, *limits])


def _own_error(game: Game, total: cp.Expression) -> Any:
    """From the total imprecision. Where that is minus a sum of precisions, its inverse needs an atom."""
    if game.estimator.is_sum and game.estimator.measure is not NOISE:
        return cp.inv_pos(-total)
    return game.estimator.own_error(total, game.pool.n)


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    """Clarabel's result and then, for as long as more are wanted, its result when rescaled at the last."""
    start = rough_start(game)
    for tolerance in _TOLERANCES:
        unit = np.where(start.effort > 0, start.effort, 1.0)
        relative = cp.Variable(game.pool.n, nonneg=True)  # each effort, in its own unit
        budget, total, rows = _totals(game, cp.multiply(unit, relative), unit)
        if allocation := corner(game):  # after `_totals`, so that formulas that are not DCP are refused alike
            yield priced(game, allocation)
            return
        total_unit = game.estimator.total_unit(unit)
        objective, goal_row = _scaled_goal(game, budget, total, unit, start.money, total_unit)
        limits = _limits(relative, game.pool.curves.max_effort / unit)
        if _solved(cp.Problem(objective, [goal_row, *rows, *limits]), tolerance, verbose):
            effort, multiplier = unit * relative.value, _multiplier(game, goal_row) * start.money / total_unit
            yield priced(game, finished(game, effort, multiplier, unit))
            start = restart(game, start, effort)


def _scaled_goal(
    game: Game,
    budget: cp.Expression,
    total: cp.Expression,
    start: Floats,
    money_unit: float,
    total_unit: float,
) -> tuple[cp.Minimize, cp.Constraint]:
    """The objective and the goal's row, in these units.

    Both sums are taken from their values at the `start` efforts, so that fees and floors do not mask them.
    """
    goal, curves = game.goal, game.pool.curves
    cost_there, total_there = curves.cost(start).sum(), game.estimator.total(start)
    objective, used = goal.ordered((budget - cost_there) / money_unit, (total - total_there) / total_unit)
    pay_room = (goal.limit - cost_there) / money_unit
    total_room = (goal.allowed_total(curves.n) - total_there) / total_unit
    return cp.Minimize(objective), used <= goal.ordered(pay_room, total_room)[1]


def _multiplier(game: Game, goal_row: cp.Constraint) -> float:
    """Pay for each unit of imprecision, in the scaled units. A budget's row has the inverse for its dual."""
    dual = np.float64(np.ravel(goal_row.dual_value)[0])
    if game.goal.has_a_budget:
        return 1 / dual
    return dual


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
    unit = np.ones(game.pool.n)
    if typical is not None:
        unit = 1 / curves.noise(typical)
    precision = cp.Variable(game.pool.n, name="precision", nonneg=True)
    error = _error_of_the_fit(estimator.features, precision, unit)
    return cost, error, [precision + imprecision / unit <= 0]  # no more precision than the effort buys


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
    """The row that holds efforts to their limits, if any has one."""
    limited = np.flatnonzero(np.isfinite(most))
    if not len(limited):
        return []
    return [effort[limited] <= most[limited]]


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
