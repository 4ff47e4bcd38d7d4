"""Incentive compatibility: each sensor's effort is its best response."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.kind import Accounts
from contract_opt.curves.measure import Measure
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import Requirement, first_fault

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start


class Incentive(Requirement):
    """No sensor gains by another effort, whatever it then reports."""

    name, complaint = "incentive", "sensor {} would choose another effort"

    def __init__(self, measure: Measure, with_premium: bool) -> None:
        self.measure = measure
        self._premium = r" - \tfrac{r_i}{2} \mathrm{Var}\, p_i" if with_premium else ""

    def violations(self, accounts: Accounts) -> Floats:
        """The most that each could gain, over its pay."""
        return accounts.gain / accounts.scale

    def faults(self, replay: Replay, budget: float) -> list[str]:
        """An effort outside its limits, or tied with a distant one."""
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
        program.replayed.add("incentive")
        if program.extendable:
            from contract_opt.programs.complementarity import BestResponse

            condition = BestResponse(
                program.pool.curves, program.model.effort, self.measure, program.effort_unit
            )
            money = program.by_sensor(program.incentive_unit)
            excess = {
                i: condition.excess(i, program.offered[i], program.per_price[i], money[i]) for i in deciding
            }
            program.rows("incentive", lambda i: program.hired[i] * excess[i] == 0, only=deciding)
        else:  # nothing is lost at an effort's bounds, where the contract is free to meet the equation too
            program.rows("incentive", lambda i: program.shortfall.get(i, program.offered[i]) == 0)

    def place(self, program: Program, start: Start) -> None:
        """Each row is in the unit of its sensor's incentive."""
        unit = program.by_sensor(program.incentive_unit)
        program.place(program.model.incentive, np.array([unit[i] for i in program.model.incentive]))

    def tighten(self, program: Program, replay: Replay) -> bool:
        """Moves a slope away from a tie."""
        tied = replay.kind.ties(replay.pool, replay.contract, replay.estimate, replay.effort)
        if tied is None or not tied.any():
            return False
        replay.kind.break_ties(program, np.flatnonzero(tied))
        return True

    def latex(self, over: str) -> list[tuple[str, str]]:
        """Each effort maximises its sensor's utility."""
        return [(self.name, rf"a_i \in \arg\max_a \; p_i(a){self._premium} - f_i(a) / \alpha_i")]
