"""The worst case in Pyomo: each sensor replies in each of a few cases, and two variables span its noise."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.curves.measure import NOISE
from contract_opt.problem.extremes import Extremes
from contract_opt.problem.requirements.goals import Goal
from contract_opt.programs.complementarity import BestResponse
from contract_opt.programs.program import Program
from contract_opt.sensors.ranges import Ranges

_ROWS = ("case_reply", "case_most_noise", "case_least_noise", "case_participation")
_COVERED = 2e-9  # relatively, how far a search may get beyond the cases before they are moved
_SHARP = 1e-18


class WorstCaseRows:
    """The cases are corners. Where those are not proved worst, three more follow what a search finds."""

    def __init__(self, goal: Goal, ranges: Ranges, program: Program) -> None:
        self._ranges, self._shares = ranges, goal.estimator.shares(program.pool.n)
        # As in `Extremes`, the last axis is the others' noise, which need not matter to a sensor's reply.
        sides = (1.0,) if program.kind.is_first_best else (1.0, -1.0)
        self._points = [
            np.vstack([corner, np.full(program.pool.n, side)])
            for corner in ranges.worst_corners
            for side in sides
        ]
        self._fixed = len(self._points)
        if ranges.unproved:
            self._points += [share * self._points[0] for share in (0.5, -0.5, 0.0)]
        self._declare(program)
        for case in range(len(self._points)):
            self._pose_case(program, case)
        self._replace_goal(program, goal)

    def follow(self, program: Program, worst: Extremes) -> bool:
        """Moves the last cases to where the search found worse. False if it found nothing worse."""
        model = program.model
        margin = 1 + _COVERED
        covered = (
            (worst.most_noise <= margin * program.values(model.most_noise)).all()
            and (margin * worst.least_noise >= program.values(model.least_noise)).all()
            and (worst.least_utility >= -_COVERED * np.abs(worst.most_payment)).all()
        )
        moves = zip(self._points[self._fixed :], worst.points, strict=False)
        if covered or all(np.allclose(old, new, rtol=0, atol=1e-5) for old, new in moves):
            return False
        self._points[self._fixed :] = worst.points
        for case in range(self._fixed, len(self._points)):
            self._pose_case(program, case)
        return True

    def rest(self, program: Program, i: Any) -> None:
        """Pays a sensor flat, so that it has nothing to decide in any case."""
        model = program.model
        program.kind.rest(program, i)
        for case in model.cases:
            program.hold(model.case_effort[case, i], 0.0)
            if (case, i) in model.case_reply:
                model.case_reply[case, i].deactivate()

    def _declare(self, program: Program) -> None:
        model, count = program.model, len(self._points)
        model.cases = pyo.Set(initialize=range(count))
        model.smoothing = pyo.Param(initialize=_SHARP, mutable=True, doc="rounds a reply's corners")
        limits = np.tile(program.pool.curves.max_effort, count)
        efforts = program.efforts("case_effort", model.cases * model.sensors, limits)
        program.place(efforts, np.tile(program.effort_unit, count), np.tile(program.start.effort, count))
        for name in _ROWS:
            program.empty_rows(name, model.cases * model.sensors)
        floor = None if program.kind.is_first_best else 0  # other kinds take the root of a variance
        noise = np.array([self._ranges.at(point).noise(program.start.effort) for point in self._points])
        self._noise_unit = np.maximum(noise.max(axis=0), 1e-3 * noise.mean())
        for end, start in (("most", 1.01 * noise.max(axis=0)), ("least", 0.99 * noise.min(axis=0))):
            each = program.variable(f"{end}_noise", floor)
            total = program.number(f"{end}_total", f"the sum of the sensors' {end} noise", None)
            pooling = program.row(f"{end}_pooling", program.total(each.values()) == total)
            program.place(each, self._noise_unit, start)
            program.place(total, self._noise_unit.mean(), start.sum())
            program.place(pooling, self._noise_unit.mean())

    def _pose_case(self, program: Program, case: int) -> None:
        model, point = program.model, self._points[case]
        curves, own = self._ranges.at(point), self._shares[0]
        effort = {i: model.case_effort[case, i] for i in program.keys}
        cost, noise = program.curves("cost", "noise", of=(curves, effort))
        reply = BestResponse(curves, effort, NOISE, program.effort_unit, model.smoothing)
        for row, i in enumerate(program.keys):
            variance = own * noise[i] + self._others(program, i, float(point[-1, row]))
            noise_unit, incentive_unit = float(self._noise_unit[row]), float(program.incentive_unit[row])
            pay, offered, per_price = program.kind.pose_case(program, case, i, variance)
            willing = pay - cost[i] >= 0
            rows = {
                "case_most_noise": (model.most_noise[i] - noise[i] >= 0, noise_unit),
                "case_least_noise": (noise[i] - model.least_noise[i] >= 0, noise_unit),
                "case_participation": (willing, program.start.money),
            }
            if not effort[i].fixed:
                excess = reply.excess(i, offered, per_price, incentive_unit)
                rows["case_reply"] = (excess == 0, incentive_unit)
            for name, (relation, unit) in rows.items():
                model.component(name)[case, i] = relation
                model.scaling_factor[model.component(name)[case, i]] = 1 / unit

    def _others(self, program: Program, i: Any, position: float) -> Any:
        """What the others add to a residual's variance, from its least at −1 to its most at 1."""
        model = program.model
        least, most = model.least_total - model.least_noise[i], model.most_total - model.most_noise[i]
        return self._shares[1] * ((1 - position) / 2 * least + (1 + position) / 2 * most)

    def _replace_goal(self, program: Program, goal: Goal) -> None:
        model, own = program.model, self._shares[0]
        least = program.each(lambda i: own * model.least_noise[i] + self._others(program, i, -1.0))
        payments = (program.kind.worth_in_program(program, i, least[i]) for i in program.keys)
        own_error = goal.estimator.own_error(model.most_total, program.pool.n)
        program.figure("worst_budget", goal.stated_pay(program.total(payments)))
        program.figure("worst_mse", goal.shared_variance + own_error)
        if goal.has_a_budget:
            model.accuracy.set_value(model.worst_mse - model.error <= 0)
            model.spending.set_value(model.worst_budget <= goal.target)
        else:
            program.minimise(model.worst_budget)
            model.accuracy.set_value(goal.stated(own_error) <= goal.target)
