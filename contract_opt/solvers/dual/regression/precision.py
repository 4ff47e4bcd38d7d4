"""Optimal experimental design: a primal-dual interior-point method in the efforts.

It serves costs that are convex in precision, under the best weights. The error's Hessian has rank p(p + 1)/2
at most, so each step takes time and memory linear in the number of sensors. See "Optimal weights" in
docs/theory/estimators.md.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.curves.curves import Curves
from contract_opt.curves.population import Population
from contract_opt.engine import watch
from contract_opt.engine.tolerances import CONVERGED, EXACT_GAP
from contract_opt.estimators.regression.fit import Fits
from contract_opt.problem.requirements.goals import Goal
from contract_opt.solvers.dual.regression.curvature import quadratic_factor

_MOST_STEPS = 120  # about four times what is usual
_INSIDE = 0.995  # of the way to a bound
_CENTRING = 0.1  # the share of the duality gap that a step aims to leave, until convergence is superlinear
_KEPT_AHEAD = 1e-3  # the gap stays above this times the squared residual, lest a bound be reached too soon
_LEAST_GROWTH = 1e-9  # of the price, in logs of effort: keeps Newton's equations regular where it is level
_WIDEST_PRICE_STEP = 3.0  # in logs, beyond which the linearised price is not trusted
_MOST_GROWTH = 10.0  # of an effort in one step, and
_LEAST_REACH = 0.01  # a share of its start by which it may always grow
_MULTIPLIER_STEP = (-0.9, 30.0)  # relative; it must stay positive


@dataclass(frozen=True)
class _Slopes:
    """Of the cost and the error in the efforts. They are zero for a sensor that cannot move."""

    cost: float
    error: float
    cost_slope: Floats
    error_fall: Floats
    price_growth: Floats
    error_curvature: Floats  # [sensor, rank]: a factor of the part of its Hessian that links the sensors


@dataclass(frozen=True)
class _Point:
    """Efforts, and the multipliers of the goal and of each effort's two bounds."""

    effort: Floats
    multiplier: float
    at_zero: Floats
    at_top: Floats


def optimal_design(
    curves: Population, basis: Floats, target: Floats, goal: Goal, start: Floats
) -> tuple[Floats, float] | None:
    """Efforts a little inside their bounds, and money per unit of error. None if it does not converge."""
    return _InteriorPoint(curves, basis, target, goal, start).solve()


class _InteriorPoint:
    def __init__(self, curves: Population, basis: Floats, target: Floats, goal: Goal, start: Floats) -> None:
        self._curves, self._basis, self._target, self._goal = curves, basis, target, goal
        self._top: Floats = curves.top
        self._can_move: Flags = self._top > 0
        # The start must be well inside the bounds.
        self._start = np.minimum(np.where(start > 0, start, 0.05 * start.max()), 0.9 * self._top)

    def solve(self) -> tuple[Floats, float] | None:
        """Follows the central path. If time runs out, it ends as soon as the goal is met."""
        if (slopes := self._slopes(self._start)) is None:
            return None
        point = self._first_point(slopes)
        for _ in range(_MOST_STEPS):
            money = float(slopes.cost_slope @ point.effort)
            miss = float(np.log(self._goal.ordered(slopes.cost, slopes.error)[1] / self._goal.limit))
            distance = max(self._dual_residual(point, slopes) / money, abs(miss))
            products = point.at_zero * point.effort + point.at_top * (self._top - point.effort)
            gap = float(products[self._can_move].sum()) / money
            if (distance < EXACT_GAP and gap < EXACT_GAP / 10) or (watch.out_of_time() and miss <= 0):
                return point.effort, point.multiplier
            aim = max(gap * min(_CENTRING, 2 * np.sqrt(gap)), _KEPT_AHEAD * min(distance**2, 1), CONVERGED)
            point = self._stepped(point, slopes, miss, aim * money / self._curves.n)
            if (slopes := self._slopes(point.effort)) is None:
                return None
        return None

    def _slopes(self, effort: Floats) -> _Slopes | None:
        """None where the fit cannot be made."""
        cost, cost_slope, precision, precision_slope, growth = self._curves.map(_derivatives, effort)
        fits = Fits.of(self._basis, self._target, precision[None])
        if not np.isfinite(fits.error[0]):
            return None
        cost_slope, precision_slope = np.where(self._can_move, [cost_slope, precision_slope], 0.0)
        factor = quadratic_factor(fits.rows, fits.whitened_target @ fits.whitened_target.mT)[0]
        factor *= precision_slope[:, None]
        return _Slopes(
            cost.sum(), fits.error[0], cost_slope, fits.influence[0] * precision_slope, growth, factor
        )

    def _first_point(self, slopes: _Slopes) -> _Point:
        """With the multiplier at which a like change in all efforts would just pay."""
        effort = self._start
        money = slopes.cost_slope @ effort
        product = _CENTRING * money / self._curves.n
        return _Point(
            effort,
            float(money / (slopes.error_fall @ effort)),
            product / effort,
            product / (self._top - effort),
        )

    def _dual_residual(self, point: _Point, slopes: _Slopes) -> float:
        """What the Lagrangian's slope could gain over the longest next step."""
        slope = slopes.cost_slope - point.multiplier * slopes.error_fall - point.at_zero + point.at_top
        reach = np.minimum(self._start, _MOST_GROWTH * point.effort + _LEAST_REACH / 10 * self._start)
        return float(np.abs(slope[self._can_move]) @ reach[self._can_move])

    def _stepped(self, point: _Point, slopes: _Slopes, miss: float, aim: float) -> _Point:
        """Newton's step to where the goal is met, and each slack times its multiplier is the `aim`."""
        effort, room = point.effort, self._top - point.effort
        own_curvature = slopes.cost_slope * np.maximum(slopes.price_growth, _LEAST_GROWTH / effort)
        diagonal = own_curvature + point.at_zero / effort + point.at_top / room
        descent = point.multiplier * slopes.error_fall - slopes.cost_slope + aim / effort - aim / room
        if_held, per_multiplier = _solved(
            np.where(self._can_move, 1 / diagonal, 0.0),
            np.sqrt(point.multiplier) * slopes.error_curvature,
            np.where(self._can_move, [descent, slopes.error_fall], 0.0),
        )
        row = self._goal.ordered(slopes.cost_slope, -slopes.error_fall)[1]
        wanted = -miss * self._goal.ordered(slopes.cost, slopes.error)[1]
        change = (wanted - row @ if_held) / (row @ per_multiplier)
        change = float(np.clip(change, *np.multiply(_MULTIPLIER_STEP, point.multiplier)))

        # Each sensor's step is cut short on its own, so that no one sensor holds up the rest.
        longest = np.minimum(_INSIDE * room, _WIDEST_PRICE_STEP / np.abs(slopes.price_growth))
        longest = np.minimum(longest, _MOST_GROWTH * effort + _LEAST_REACH * self._start)
        step = np.where(
            self._can_move, np.clip(if_held + change * per_multiplier, -_INSIDE * effort, longest), 0.0
        )
        return _Point(
            effort + step,
            point.multiplier + change,
            np.maximum((aim - point.at_zero * step) / effort, (1 - _INSIDE) * point.at_zero),
            np.maximum((aim + point.at_top * step) / room, (1 - _INSIDE) * point.at_top),
        )


def _derivatives(curves: Curves, effort: Floats) -> tuple[Floats, ...]:
    names = "cost", "cost_slope", "precision", "precision_slope", "weighted_growth"
    return tuple(curves.function(*names)(effort))


def _solved(inverse: Floats, factor: Floats, sides: Floats) -> Floats:
    """Solves (1/inverse + factor·factorᵀ)·x = side for each of the sides, by Woodbury's identity."""
    root = np.sqrt(inverse)
    scaled, columns = factor * root[:, None], (sides * root).T
    inner = np.eye(factor.shape[1]) + scaled.T @ scaled
    if not np.isfinite(inner).all():
        return sides * np.nan
    return (columns - scaled @ np.linalg.solve(inner, scaled.T @ columns)).T * root
