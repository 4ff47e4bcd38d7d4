"""The Lagrangian's choice within a region."""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.regions import OUT


@dataclass(frozen=True)
class Plan:
    """Who is hired and how hard each works. The arrays hold what a sensor would add if hired."""

    multiplier: float
    effort: Floats
    pay: Floats
    imprecision: Floats
    choice: Indices  # which convex piece of its options each sensor is on, or OUT
    total_pay: float  # over those hired
    total_imprecision: float
    size: int

    @classmethod
    def of(
        cls, multiplier: float, effort: Floats, pay: Floats, imprecision: Floats, choice: Indices
    ) -> "Plan":
        """With its totals."""
        hired = choice != OUT
        if (size := int(np.count_nonzero(hired))) == len(hired):
            totals = pay.sum(), imprecision.sum()
        else:
            totals = np.where(hired, pay, 0.0).sum(), np.where(hired, imprecision, 0.0).sum()
        return cls(multiplier, effort, pay, imprecision, choice, *totals, size)

    @property
    def hired(self) -> Flags:
        return self.choice != OUT

    @property
    def totals(self) -> tuple[float, float, int]:
        return self.total_pay, self.total_imprecision, self.size

    def shares(self, of_pay: bool) -> Floats:
        """What each sensor adds to the total pay, or else to the total imprecision."""
        return np.where(self.hired, self.pay if of_pay else self.imprecision, 0.0)

    def mixed(self, other: "Plan", taken: Flags) -> "Plan":
        """With the other's part for some sensors."""
        names = ("effort", "pay", "imprecision", "choice")
        columns = (np.where(taken, getattr(other, name), getattr(self, name)) for name in names)
        return Plan.of(self.multiplier, *columns)


def turns(start: Indices, end: Indices) -> Indices:
    """When each sensor switches from one choice to the other, counting from 1; 0 if it need not.

    One who joins and one who leaves share a turn, so that the panel's size stays between those of the two.
    """
    joins = (start == OUT) & (end != OUT)
    leaves = (start != OUT) & (end == OUT)
    moves = (start != end) & ~joins & ~leaves
    swaps = max(np.count_nonzero(joins), np.count_nonzero(leaves))
    return np.select([joins, leaves, moves], [joins.cumsum(), leaves.cumsum(), swaps + moves.cumsum()], 0)
