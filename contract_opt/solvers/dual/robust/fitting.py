"""Makes a way of designing meet the real goal exactly, by shifting the goal that it is given.

Each way works with a model of the worst case, which may be a little off. So its design is insured against the
true worst case, and the root finder looks for the shift at which that just meets the goal.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from contract_opt.engine import watch
from contract_opt.engine.roots import find_root
from contract_opt.engine.tolerances import EXACT_GAP, PROVED_GAP
from contract_opt.problem.requirements.goals import Goal
from contract_opt.solvers.insuring import Insured

# From a shift, which is about the relative gain in accuracy that is asked for. None if there is no design.
Designer = Callable[[float], Insured | None]

_SLACK_BY_CHOICE = 1e-3  # a designer that leaves this much room in its goal has found that it pays to
_STEP = 1e-4  # of the shift, for the marginal cost


@dataclass(frozen=True)
class Fitted:
    """A valid design, with the designer and the shift that gave it."""

    insured: Insured
    designer: Designer
    shift: float

    @property
    def is_slack(self) -> bool:
        """Whether it leaves room in its goal."""
        return self.insured.violation < -PROVED_GAP

    def multiplier(self, goal: Goal) -> float:
        """The pay for a unit less of total noise, from the next design along the frontier."""
        if self.is_slack:
            return goal.slack_multiplier
        following = self.designer(self.shift + _STEP)
        if following is None or not following.total < self.insured.total:
            return np.inf
        return float((following.pay - self.insured.pay) / (self.insured.total - following.total))


def fitted(designer: Designer, most_designs: int) -> Fitted | None:
    """The best valid design that is met on the way to the root."""
    tried: list[tuple[float, Insured | None]] = []

    def overshoot(shift: float, _: object = None) -> float:
        tried.append((shift, insured := designer(shift)))
        if insured is None:  # the shift went too far
            return float(np.copysign(np.inf, shift))
        return insured.overshoot

    def valid() -> list[Fitted]:
        return [Fitted(insured, designer, shift) for shift, insured in tried if insured and insured.valid]

    def must_end() -> bool:
        return len(tried) >= most_designs or (bool(valid()) and watch.out_of_time())

    missed, first = overshoot(0.0), tried[0][1]
    if first is None:
        return None
    is_slack = first.valid and first.violation < -_SLACK_BY_CHOICE
    if abs(missed) > EXACT_GAP and not is_slack:
        step = float(np.clip(-missed, -1.0, 1.0))
        find_root(overshoot, step, stride=abs(step) / 2, width=EXACT_GAP, miss=EXACT_GAP, until=must_end)
    return min(valid(), key=lambda design: design.insured.objective, default=None)
