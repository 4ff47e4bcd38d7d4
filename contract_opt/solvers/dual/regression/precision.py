"""Optimal experimental design: an interior-point method in the efforts, for costs convex in precision.

The error's Hessian has rank p(p + 1)/2 at most, so each step takes time and memory linear in n.
"""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.curves.curves import Curves
from contract_opt.curves.population import Population
from contract_opt.problem.requirements.goals import Goal

_MOST_STEPS = 120
_INSIDE = 0.995  # of the way to a bound


def optimal_design(
    curves: Population, basis: Floats, target: Floats, goal: Goal, start: Floats
) -> tuple[Floats, float] | None:
    """Efforts a little inside their bounds, and money per unit of error. None if it does not converge."""
    top, movable = curves.top, curves.top > 0
    effort = np.minimum(np.maximum(start, 0.05 * start.max() * (start <= 0)), 0.9 * top)
    scale, multiplier, gap = effort.copy(), np.nan, np.nan
    for count in range(_MOST_STEPS):
        cost, cost_slope, precision, slope, growth = curves.map(_derivatives, effort)
        if not np.isfinite(precision).all() or (fitted := _error(basis, target, precision)) is None:
            return None
        error, fall, factor = fitted
        gain, money = np.where(movable, fall * slope, 0.0), cost_slope @ effort
        if not count:
            multiplier, gap = money / (gain @ effort), 0.1 * money / curves.n
            at_zero, at_top = gap / effort, gap / (top - effort)
        miss = np.log(cost.sum() / goal.limit) if goal.spends else np.log(error / goal.limit)
        residual = np.where(movable, cost_slope - multiplier * gain - at_zero + at_top, 0.0)
        slack = np.where(movable, at_zero * effort + at_top * (top - effort), 0.0).sum()
        distance = max(np.abs(residual) @ np.minimum(scale, 10 * effort + 1e-3 * scale) / money, abs(miss))
        if distance < 1e-9 and slack < 1e-10 * money:
            return effort, float(multiplier)
        gap = (
            max(
                min(0.1 * slack, 2 * slack * (slack / money) ** 0.5),
                1e-3 * min(distance**2, 1) * money,
                1e-11 * money,
            )
            / curves.n
        )
        diagonal = cost_slope * np.maximum(growth, 1e-9 / effort) + at_zero / effort + at_top / (top - effort)
        descent = multiplier * gain - cost_slope + gap / effort - gap / (top - effort)
        columns = np.where(movable, [descent, gain], 0.0)
        inverse = np.where(movable, 1 / diagonal, 0.0)
        fixed, per_multiplier = _solved(
            inverse, factor * np.where(movable, np.sqrt(multiplier) * slope, 0.0), columns
        )
        row, wanted = (
            (np.where(movable, cost_slope, 0.0), -miss * cost.sum()) if goal.spends else (gain, miss * error)
        )
        change = np.clip((wanted - row @ fixed) / (row @ per_multiplier), -0.9 * multiplier, 30 * multiplier)
        step = fixed + change * per_multiplier
        if not np.isfinite(step).all():
            return None
        # Each sensor's step is cut short on its own, so that no one sensor holds up the rest.
        step = np.clip(step, -_INSIDE * effort, np.minimum(_INSIDE * (top - effort), 3 / np.abs(growth)))
        step = np.where(movable, np.minimum(step, 10 * effort + 0.01 * scale), 0.0)
        at_zero = np.maximum((gap - at_zero * step) / effort, (1 - _INSIDE) * at_zero)
        at_top = np.maximum((gap + at_top * step) / (top - effort), (1 - _INSIDE) * at_top)
        effort, multiplier = effort + step, multiplier + change
    return None


def _derivatives(curves: Curves, effort: Floats) -> tuple[Floats, ...]:
    return tuple(
        curves.function("cost", "cost_slope", "precision", "precision_slope", "weighted_growth")(effort)
    )


def _error(basis: Floats, target: Floats, precision: Floats) -> tuple[float, Floats, Floats] | None:
    """The error, its fall with each precision, and a factor [rank, sensor] of its Hessian."""
    try:
        whitening = np.linalg.inv(np.linalg.cholesky((basis.T * precision) @ basis))
    except np.linalg.LinAlgError:
        return None
    losses, axes = np.linalg.eigh((whitened := whitening @ target) @ whitened.T)
    rows, losses = axes.T @ whitening @ basis.T, np.maximum(losses, 0.0)
    k, m = np.triu_indices(len(losses))
    factor = rows[k] * rows[m]
    factor *= np.sqrt((losses[k] + losses[m]) * (2 - (k == m)))[:, None]
    return float(losses.sum()), losses @ rows**2, factor


def _solved(inverse: Floats, factor: Floats, columns: Floats) -> Floats:
    """Solves (1/inverse + factorᵀ·factor)·x = column, by Woodbury's identity unless there are few sensors."""
    root = np.sqrt(inverse)
    scaled, sides = factor * root, (columns * root).T
    if len(root) <= len(factor):
        return np.linalg.solve(np.eye(len(root)) + scaled.T @ scaled, sides).T * root
    inner = np.eye(len(factor)) + scaled @ scaled.T
    return (sides - scaled.T @ np.linalg.solve(inner, scaled @ sides)).T * root
