"""Incentive compatibility: each sensor's effort is its best response."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.kind import Accounts
from contract_opt.curves.measure import Measure
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import Requirement, first_fault

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start

_SMOOTHING = 1e-18  # which leaves the function a slope where both x and y are zero
_SHIFT = 1e-9  # so that an effort rests just inside its bound, where IPOPT can reach it


class Incentive(Requirement):
    name, complaint = "incentive", "sensor {} would choose another effort"

    def __init__(self, measure: Measure) -> None:
        self.measure = measure

    def violations(self, accounts: Accounts) -> Floats:
        return accounts.gain / accounts.scale

    def faults(self, replay: Replay, budget: float) -> list[str]:
        curves, effort, faults = replay.pool.curves, replay.effort, []
        if not effort.min() >= 0 or curves.limited:
            outside = ~((effort >= 0) & (effort <= curves.max_effort))
            faults += first_fault(replay, outside, "sensor {} has an effort outside its limits")
        tied = replay.kind.ties(replay.pool, replay.contract, replay.estimate, effort)
        return faults + first_fault(replay, tied, "sensor {} is tied between two efforts")

    def pose(self, program: Program) -> None:
        """The first-order condition: the contract offers just the price of accuracy."""
        [price] = program.curves(self.measure.price)
        deciding = [i for i in program.keys if not program.model.effort[i].fixed]
        program.shortfall = {i: price[i] * program.per_price[i] - program.offered[i] for i in deciding}
        if program.extendable:
            condition = _AtBounds(program, self.measure)
            program.rows("incentive", lambda i: program.hired[i] * condition(i) == 0, deciding)
        else:  # nothing is lost at an effort's bounds, where the contract is free to meet the equation too
            program.rows("incentive", lambda i: program.shortfall.get(i, program.offered[i]) == 0)

    def place(self, program: Program, start: Start) -> None:
        unit = dict(zip(program.keys, program.incentive_unit.tolist(), strict=True))
        program.place(program.model.incentive, np.array([unit[i] for i in program.model.incentive]))

    def latex(self, over: str) -> list[tuple[str, str]]:
        return [(self.name, r"a_i \in \arg\max_a \; p_i(a) - f_i(a) / \alpha_i")]


class _AtBounds:
    """An idle sensor may be offered less than its price, and one at its limit more.

    One smooth equation says so, by the function of Fischer and Burmeister: x + y − √(x² + y²) is zero
    just where neither x nor y is negative and one of them is zero.
    """

    def __init__(self, program: Program, measure: Measure) -> None:
        curves = program.pool.curves
        self._program, self._rows = program, {i: row for row, i in enumerate(program.keys)}
        self._usual = curves.price(program.effort_unit, measure)
        first = curves.price(np.zeros(curves.n), measure) / self._usual
        self._may_idle = (first > 1e-9) & np.isfinite(curves.idle_noise)
        self._slow_start = first > 1e20  # the price is infinite at zero, so the equation is divided by it
        if self._slow_start.any():
            [self._inverse_price] = program.curves(measure.inverse_price)

    def __call__(self, i: Any) -> Any:
        program, row = self._program, self._rows[i]
        effort, limit = program.model.effort[i], float(program.pool.curves.max_effort[row])
        money, unit = float(program.incentive_unit[row]), float(program.effort_unit[row])
        short = program.shortfall[i] / money
        if self._slow_start[row]:
            short = program.per_price[i] - program.offered[i] * self._inverse_price[i]
            short *= float(self._usual[row]) / money
        if limit < np.inf:
            short = -self._either_is_zero((limit - effort) / unit, -short)
        if self._may_idle[row]:
            short = self._either_is_zero(effort / unit, short)
        return -money * short

    def _either_is_zero(self, x: Any, y: Any) -> Any:
        x = x - _SHIFT
        return x + y - self._program.sqrt(x**2 + y**2 + _SMOOTHING)
