"""The sensor to branch on, where the Lagrangian's choice jumps.

At the best multiplier the plans on either side of the goal differ by a jump. Switching the sensors over one
at a time meets the goal part-way through one of them. Deciding that one either way gives two plans to repair,
and splits the region in two, as for the critical item of a knapsack.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.bounds.plans import Plan, turns
from contract_opt.bounds.regions import OUT
from contract_opt.engine.multiplier import Dual


@dataclass(frozen=True)
class Critical:
    """The sensor whose jump crosses the goal, and the plans just before and after that jump."""

    sensor: int
    before: Plan
    after: Plan

    @property
    def is_about_hiring(self) -> bool:
        return OUT in (self.before.choice[self.sensor], self.after.choice[self.sensor])


def jumps_between(cheap: Plan, accurate: Plan) -> bool:
    """Whether some sensor is on different pieces in the two."""
    return bool((cheap.choice != accurate.choice).any())


def critical_sensor(dual: Dual[Plan]) -> Critical | None:
    """None if nobody jumps."""
    cheap, accurate, on_pay = dual.cheap, dual.accurate, dual.limit.on_pay
    if not jumps_between(cheap, accurate):
        return None
    turn = turns(cheap.choice, accurate.choice)
    progress = np.bincount(turn, accurate.shares(on_pay) - cheap.shares(on_pay))[1:].cumsum()
    has_crossed = ~(progress / progress[-1] < dual.share)
    has_crossed[-1] = True
    last = 1 + int(has_crossed.argmax())
    before, after = cheap.mixed(accurate, turn < last), cheap.mixed(accurate, turn <= last)
    return Critical(int((turn == last).argmax()), before, after)
