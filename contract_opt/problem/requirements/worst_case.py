"""The goal is met, and everyone takes part, for every value of the parameters within their ranges."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.goals import Goal
from contract_opt.problem.requirements.requirement import TOLERANCE, Requirement, first_fault, latex_number
from contract_opt.sensors.ranges import Ranges

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start


def worst_shortfall(replay: Replay) -> Floats:
    """By how much each sensor's cost can exceed its expected pay, relatively."""
    worst = replay.worst
    scale = np.maximum(np.abs(worst.most_payment), np.abs(worst.least_utility))
    return np.fmin(-worst.least_utility / (scale + replay.kind.rounding(replay.contract)), np.inf)


class WorstCase(Requirement):
    """It takes the place of the goal, which it holds to the worst figures."""

    name = "worst case"

    def __init__(self, goal: Goal, ranges: Ranges) -> None:
        self.goal, self.ranges = goal, ranges

    def miss(self, replay: Replay) -> float:
        goal, worst = self.goal, replay.worst
        reached = goal.ordered(goal.stated_pay(worst.most_payment.sum()), goal.stated(worst.own_error))[1]
        return 0.0 if reached <= goal.target else float(np.fmin(np.divide(reached, goal.target) - 1, np.inf))

    def faults(self, replay: Replay, budget: float) -> list[str]:
        faults = []
        if not replay.worst.settled:
            faults.append("the sensors' replies do not settle within a range of noise")
        if not np.isfinite(replay.worst.own_error):
            faults.append("the error is not finite in the worst case")
        if (miss := self.miss(replay)) > TOLERANCE:
            faults.append(f"the {self.goal.name} goal is missed by {100 * miss:.3g}% in the worst case")
        leaves = worst_shortfall(replay) > TOLERANCE
        return faults + first_fault(replay, leaves, "sensor {} would opt out in the worst case")

    def notes(self, replay: Replay) -> list[str]:
        if replay.kind.is_first_best:
            return []
        return [
            "The worst figures are conservative, since they combine extremes that need not occur together. "
            "They do not cover a quite different equilibrium, such as one in which nobody works."
        ]

    def pose(self, program: Program) -> None:
        from contract_opt.problem.requirements.worst_case_rows import WorstCaseRows

        self.goal.pose(program)
        program.worst_case = WorstCaseRows(self.goal, self.ranges, program)

    def place(self, program: Program, start: Start) -> None:
        self.goal.place(program, start)

    def tighten(self, program: Program, replay: Replay) -> bool:
        return program.worst_case.follow(program, replay.worst)

    def rest(self, program: Program, i: Any) -> None:
        program.worst_case.rest(program, i)

    def latex(self, over: str) -> list[tuple[str, str]]:
        widths = (
            rf"\text{{{name.replace('_', ' ')}}} \pm {latex_number(100 * width)}\%"
            for name, width in self.ranges.widths.items()
        )
        return [*self.goal.latex(over), ("at worst over", r", \quad ".join(widths))]
