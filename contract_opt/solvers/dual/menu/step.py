"""One step of the polish: the quadratic program that approximates a menu's near a point."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats, Indices
from contract_opt.bounds.menu.lagrangian import Multipliers
from contract_opt.curves.curves import Curves
from contract_opt.problem.menus import Responses, Types, bunches
from contract_opt.solvers.dual.menu.clarabel_program import incidence, minimised
from contract_opt.solvers.dual.menu.duals import Units

_LEAST_FACTOR, _MOST_FACTOR = 0.3, 2.0  # on a slope in one step; the linear model is poor further off
_LEAST_FACTOR_WHEN_IDLE = 0.05  # since an idle type's best slope is often zero
_PENALTY = 1e3  # on the share by which even the linear model is infeasible
NEARLY_BUNCHED = 1e-3  # relative; the slopes of a bunch differ by about the square of the last step
_LEAST_CURVATURE = 0.05  # of that of a tailored contract, which keeps the program convex
_RESTORING_ACCURACY = 1e-6  # relative to the violation
_COST_OF_MOVING = 1e-4  # beside the penalty, since between like types a tiny envy can take a long step
_OUT_OF_REACH = 1e4  # in units of a step; a further limit would only spoil the solver's scaling
_NUDGE = 1e-5  # relative, for a second derivative by differences
_AT_A_KINK = 1e-6  # relative; an interior-point method stops about this short of a limit


@dataclass(frozen=True)
class Iterate:
    """A menu, which need not be valid yet."""

    types: Types
    slope: Floats
    rent: Floats
    responses: Responses  # [chooser, item]
    envy: Floats

    @property
    def pay(self) -> float:
        return float(self.types.count @ (self.responses.cost.diagonal() + self.rent))

    @property
    def total(self) -> float:
        """Of the noise."""
        return float(self.types.count @ self.responses.noise.diagonal())

    @cached_property
    def excess_envy(self) -> Floats:
        """What each chooser would gain by each item."""
        return self.envy + self.rent - self.rent[:, None]


@dataclass(frozen=True)
class Step:
    """Where the quadratic program leads, and its multipliers."""

    slope: Floats
    rent: Floats
    multipliers: Multipliers
    turns_down: Flags  # the types that were stopped by a kink below them


class QuadraticModel:
    """The variables are the relative changes of the slopes, the changes of the rents, and one shortfall.

    A type's noise has a kink at the slope at which it starts to work, and at which it reaches its limit. A
    step stops there. The next one goes on beyond it, since the last step says which way the type was going.
    """

    def __init__(self, units: Units, point: Iterate, multipliers: Multipliers, last: Step | None) -> None:
        self._types, self._units, self._point = point.types, units, point
        self._multipliers, self._last = multipliers, last
        self._below, self._above, self._works = self._smooth_ranges()
        everyone, effort = np.arange(point.types.n), point.responses.effort.diagonal()
        self._noise_change = np.where(self._works, self._change_of_noise(everyone, effort, point.slope), 0.0)
        count, total_change = point.types.count, point.types.count * self._noise_change * point.slope
        of_pay = np.r_[-point.slope * total_change, count * units.money]  # at the margin, cost is k·noise
        of_total = np.r_[total_change, np.zeros(len(count))]
        self._gradient, self._limited, amount = units.goal_rows(of_pay, of_total)
        self._left_of_the_limit = amount - units.goal_rows(np.array(point.pay), np.array(point.total))[1]

    def descent(self, pairs: Flags, damping: float, accuracy: float, forgiven: float = 0.0) -> Step | None:
        """The step toward the optimum, or None if the solver fails.

        `damping` charges each change of slope, as a share of that type's fine. Envy is `forgiven` up to a
        share of the mean pay.
        """
        point, units = self._point, self._units
        fines = self._types.count * point.slope * point.responses.noise.diagonal()
        money_per_objective = units.noise * self._multipliers.of_noise if units.limit.on_pay else units.money
        curvature = (self._curvature() + damping * fines) / money_per_objective
        return self._solved(
            np.r_[curvature, np.zeros(self._types.n)], self._gradient, pairs, accuracy, forgiven=forgiven
        )

    def least_change(self, pairs: Flags, violation: float) -> Step | None:
        """The shortest step that meets the linearised constraints, which are broken by about this much."""
        curvature = np.full(2 * self._types.n, _COST_OF_MOVING)
        return self._solved(curvature, np.zeros_like(curvature), pairs, _RESTORING_ACCURACY, violation)

    def _solved(
        self,
        curvature: Floats,
        gradient: Floats,
        pairs: Flags,
        accuracy: float,
        unit: float = 1.0,
        forgiven: float = 0.0,
    ) -> Step | None:
        """The solver counts the step in this `unit`, so that a tiny one is found to its own scale."""
        from scipy import sparse

        units, point, n, sensors = self._units, self._point, self._types.n, self._types.count.sum()
        slope, (chooser, item) = point.slope, np.nonzero(pairs)
        least_factor = np.where(self._works | (self._below > 0), _LEAST_FACTOR, _LEAST_FACTOR_WHEN_IDLE)
        least = np.maximum(self._below / slope, least_factor) - 1
        most = np.minimum(self._above / slope, _MOST_FACTOR) - 1
        rents = incidence(item, n) - incidence(chooser, n)
        matrix = sparse.vstack(
            [
                sparse.csr_array(np.r_[self._limited, -sensors][None]),
                sparse.hstack([self._envy_change(chooser, item), rents, np.full((len(item), 1), -1.0)]),
                sparse.eye(n, 2 * n + 1),
                -sparse.identity(2 * n + 1),
            ]
        )
        slack = forgiven - point.excess_envy[chooser, item] / units.money
        limits = np.r_[self._left_of_the_limit, slack, most, -least, point.rent / units.money, 0.0]
        limits = np.minimum(limits / unit, _OUT_OF_REACH)
        curvature, gradient = np.r_[curvature, 0.0], np.r_[gradient, _PENALTY * sensors]
        if (solution := minimised(curvature, gradient, matrix, limits, accuracy=accuracy)) is None:
            return None
        change = unit * solution.x
        moved = slope * (1 + np.clip(change[:n], least, most))
        near = _AT_A_KINK * unit
        turns_up, turns_down = moved >= self._above * (1 - near), moved <= self._below * (1 + near)
        moved = np.select([turns_up, turns_down], [self._above, self._below], moved)
        rent = np.maximum(point.rent + units.money * change[n:-1], 0.0)
        of_goal, of_pairs = solution.duals[0], solution.duals[1 : 1 + len(item)]
        return Step(moved, rent, units.multipliers(of_goal, chooser, item, of_pairs, moved), turns_down)

    def _smooth_ranges(self) -> tuple[Floats, Floats, Flags]:
        """The slopes between which each type stays idle, at work or at its limit; and whether it works."""
        curves, slope = self._types.curves, self._point.slope
        starts = curves.price(np.zeros(curves.n))
        stops = np.where(np.isfinite(curves.max_effort), np.maximum(curves.price(curves.top), starts), np.inf)
        going_down = self._last.turns_down if self._last else np.zeros(curves.n, dtype=bool)
        has_no_choice = curves.top == 0
        idles = (slope < starts) | ((slope == starts) & going_down) | has_no_choice
        is_limited = ~idles & ((slope > stops) | ((slope == stops) & ~going_down))
        below = np.select([idles, is_limited], [0.0, stops], starts)
        above = np.select([has_no_choice, idles, is_limited], [np.inf, starts, np.inf], stops)
        return below, above, ~idles & ~is_limited

    def _change_of_noise(self, who: Indices, effort: Floats, slope: Floats) -> Floats:
        """dη/dk of types at work, from price(effort) = k."""

        def change(curves: Curves, effort: Floats, slope: Floats) -> Floats:
            growth, fall = curves.function("growth", "noise_fall")(np.maximum(effort, TINY))
            return np.nan_to_num(-fall / (growth * slope), posinf=0.0, neginf=0.0)

        return self._types.curves.take(who).map(change, effort, slope)

    def _envy_change(self, chooser: Indices, item: Indices) -> Any:
        """A sparse matrix [pair, type]: the derivatives of envy in the logs of the slopes."""
        slope, noise, change = self._point.slope, self._point.responses.noise, self._noise_change
        own, overlap, n = noise.diagonal(), self._types.overlap, self._types.n
        by_item = own[item] - noise[chooser, item]  # dV/dk is η, by the envelope theorem
        by_item += overlap * (own[chooser] - own[item] - slope[item] * change[item])
        by_chooser = overlap * slope[item] * change[chooser]
        matrix = incidence(item, n, by_item * slope[item]) + incidence(
            chooser, n, by_chooser * slope[chooser]
        )
        return matrix / self._units.money

    def _curvature(self) -> Floats:
        """The Lagrangian's second derivative in each relative change, in money, without the terms in β.

        In a bunch these are large and of both signs. A bunch moves as one, so its members share their sum.
        """
        types, slope, change = self._types, self._point.slope, self._noise_change
        tailored = -types.count * change
        multipliers = self._multipliers
        curvature = tailored + types.count * (multipliers.of_noise - slope) * self._bend_of_noise()
        if len(multipliers.item):
            chooser, item = multipliers.chooser, multipliers.item
            effort = self._point.responses.effort[chooser, item]
            works = (effort > 0) & (effort < types.curves.top[chooser])
            theirs = np.where(works, self._change_of_noise(chooser, effort, slope[item]), 0.0)
            curvature += np.bincount(item, multipliers.of_envy * (change[item] - theirs), types.n)
        bunch = bunches(slope, NEARLY_BUNCHED)
        shared = (np.bincount(bunch, curvature) / np.bincount(bunch))[bunch]
        return np.maximum(shared, _LEAST_CURVATURE * tailored) * slope**2

    def _bend_of_noise(self) -> Floats:
        """d²η/dk², by a difference."""
        everyone, change = np.arange(self._types.n), self._noise_change
        effort = self._point.responses.effort.diagonal()
        nudged = effort + _NUDGE * np.maximum(effort, _NUDGE * effort.max())
        steeper = self._types.curves.price(nudged)
        bend = (self._change_of_noise(everyone, nudged, steeper) - change) / (steeper - self._point.slope)
        return np.where((change != 0) & np.isfinite(bend), bend, 0.0)
