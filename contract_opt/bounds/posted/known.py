"""What is known of the designs in a box of posted offers."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.contracts.posted.form import Span

# The rows of a box's limits.
SCALE, SHAPE, ERROR, SIZE, BASE = range(5)  # a proof may cut these; the next two only follow from them
TOTAL = 5  # the least sum of the members' least noise, and the greatest sum of their most
ALL_BUT_ONE = 6  # the same for a panel one smaller, which bounds the peers of a sensor who may stay out


@dataclass(frozen=True)
class Known:
    """What is true of every valid design in a box, or in several along a first axis."""

    limits: Floats  # [row, end]
    noise: Floats  # [end, kind], of a member
    trial: Floats  # [kind]: a good effort, with which others are compared
    alike: Flags  # [kind]: its members are all equally noisy
    must: Flags  # [sensor], with recruiting: who is surely a member
    may: Flags
    bound: Floats  # on the objective; infinite if there is no such design
    best_size: Floats  # that of least bound

    @classmethod
    def stacked(cls, each: Sequence["Known"]) -> "Known":
        """Several boxes as one batch."""
        return cls(*(np.array([getattr(known, field.name) for known in each]) for field in fields(cls)))

    def each(self) -> list["Known"]:
        """The inverse of `stacked`."""
        return [Known(*row) for row in zip(*vars(self).values(), strict=True)]

    def span(self, row: int) -> Span:
        """One row of the limits."""
        return Span(self.limits[..., row, 0], self.limits[..., row, 1])
