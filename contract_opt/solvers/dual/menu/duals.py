"""From the duals of a menu's program to multipliers that the certificate can use."""

from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.menu.lagrangian import Multipliers
from contract_opt.bounds.menu.table import SlopeTable
from contract_opt.engine.limit import Limit
from contract_opt.engine.tolerances import EXACT_GAP

_LEAST_DUAL = 1e-9  # of a budget that does not bind, so that the other duals can still be stated in money


@dataclass(frozen=True)
class Units:
    """A typical sensor's pay and noise, in which the programs count, and the goal's limit on their sums."""

    limit: Limit
    money: float
    noise: float

    def goal_rows(self, pay: Floats, total: Floats) -> tuple[Floats, Floats, float]:
        """From the rows of pay and total noise: the objective, the row that is limited, and its limit."""
        pay, total = pay / self.money, total / self.noise
        if self.limit.on_pay:
            return total, pay, self.limit.amount / self.money
        if self.limit.amount == np.inf:
            return pay, np.zeros_like(pay), 1.0
        return pay, total, self.limit.amount / self.noise

    def weight_of_pay(self, of_goal: float) -> float:
        """In a program's Lagrangian, given the dual of its goal."""
        if self.limit.on_pay:
            return max(of_goal, _LEAST_DUAL)
        return 1.0

    def multipliers(
        self, of_goal: float, chooser: Indices, item: Indices, of_pairs: Floats, anchor: Floats
    ) -> Multipliers:
        """In money. An interior-point method leaves a trace of a dual on every row, which is dropped."""
        weight_of_pay, weight_of_total = self.weight_of_pay(of_goal), of_goal
        if self.limit.on_pay:
            weight_of_total = 1.0
        elif self.limit.amount == np.inf:
            weight_of_total = 0.0
        of_noise = weight_of_total / weight_of_pay * self.money / self.noise
        of_envy = of_pairs / weight_of_pay
        binds = of_envy > EXACT_GAP
        return Multipliers(of_noise, chooser[binds], item[binds], of_envy[binds], anchor)


def with_bounded_shares(table: SlopeTable, multipliers: Multipliers, allowed: Flags) -> Multipliers:
    """Shrinks the multipliers that would let a share fall without end as its slope rises.

    That can happen to a type whose effort has a limit, if noisier types envy it. A solver's tolerance leaves
    such multipliers a little above zero.
    """
    types, chooser, item = table.types, multipliers.chooser, multipliers.item
    rate = table.final_rate_of_envy(chooser, item)
    falls = (rate < 0) & table.is_unlimited(allowed)[item]
    rise = np.bincount(item, multipliers.of_envy * np.maximum(rate, 0.0), types.n)
    fall = np.bincount(item, multipliers.of_envy * np.maximum(-rate, 0.0), types.n)
    kept = np.fmin((1 - EXACT_GAP) * rise / fall, 1.0)
    return replace(multipliers, of_envy=multipliers.of_envy * np.where(falls, kept[item], 1.0))
