"""Who can be in the panel, under the offers of a box, and what base that takes.

A member's utility and the base must sum to zero or more. An outsider's, if it joined, must sum to zero or
less. So a panel of m needs a base that satisfies the m-th most willing sensor, and does not draw the next.
"""

from abc import ABC, abstractmethod

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.contracts.posted.form import Span
from contract_opt.curves.population import Kinds
from contract_opt.engine.tolerances import CONVERGED


class Panels(ABC):
    """The panels that several boxes could draw."""

    sizes: Floats  # every size that there could be
    possible: Flags  # [box, size]
    base: Span  # [box], over all its possible panels

    @abstractmethod
    def least_sums(self, values: Floats) -> Floats:
        """[box, size]: the least sum over the members, from values [box, kind]."""

    @abstractmethod
    def least_greatest(self, values: Floats) -> Floats:
        """[box]: the least that the greatest of the members' values can be."""


class Everyone(Panels):
    """Without recruiting, the dearest sensor sets the base."""

    def __init__(self, kinds: Kinds, most_utility: Floats, base: Span) -> None:
        """`most_utility` is [box, kind], without the base. `base` is what is known of it so far."""
        self._count = kinds.count.astype(float)
        self.sizes = self._count.sum(keepdims=True)
        self.base = Span(np.maximum(base.low, -most_utility.min(axis=1)), base.high)
        self.possible = _is_not_empty(self.base)[:, None]

    def least_sums(self, values: Floats) -> Floats:
        return (values @ self._count)[:, None]

    def least_greatest(self, values: Floats) -> Floats:
        return values.max(axis=1)


class Volunteers(Panels):
    """With recruiting. `must` and `may` are [box, sensor]: who is surely a member, and who could be."""

    def __init__(
        self, kinds: Kinds, utility: Span, base: Span, sizes: Span, flags: tuple[Flags, Flags]
    ) -> None:
        """`utility` is [box, kind], without the base: the least on joining, and the most as a member."""
        self._kind_of, (must, may) = kinds.of, flags
        on_joining, as_member = utility.low[:, kinds.of], np.where(may, utility.high[:, kinds.of], -np.inf)
        self.sizes = np.arange(1.0, len(kinds.of) + 1)

        # For each size: the base that the last member needs, and that at which the first outsider joins.
        least = np.maximum(base.low, -np.where(must, as_member, np.inf).min(axis=1))
        least = np.maximum(least[:, None], np.sort(-as_member, axis=1))
        most = np.minimum(base.high, -np.where(as_member > -np.inf, -np.inf, on_joining).max(axis=1))
        draws = np.c_[np.sort(-on_joining, axis=1)[:, 1:], np.full(len(most), np.inf)]
        most = np.minimum(most[:, None], draws)
        self.possible = _is_not_empty(Span(least, most))
        self.possible &= (sizes.low[:, None] <= self.sizes) & (self.sizes <= sizes.high[:, None])
        self.base = Span(
            np.where(self.possible, least, np.inf).min(axis=1),
            np.where(self.possible, most, -np.inf).max(axis=1),
        )

        self.must = must | ~_is_not_empty(Span(self.base.low[:, None], -on_joining))
        self.may = may & _is_not_empty(Span(-as_member, self.base.high[:, None]))
        self.possible &= ~(self.must & ~self.may).any(axis=1, keepdims=True)
        self.possible &= self.sizes >= np.count_nonzero(self.must, axis=1, keepdims=True)
        self.possible &= self.sizes <= np.count_nonzero(self.may, axis=1, keepdims=True)

    def least_sums(self, values: Floats) -> Floats:
        """Those who must be members, and then the least of the others."""
        values = values[:, self._kind_of]
        ranked = np.sort(np.where(self.must, -np.inf, np.where(self.may, values, np.inf)), axis=1)
        ranked[self.sizes <= np.count_nonzero(self.must, axis=1, keepdims=True)] = 0.0
        return np.where(self.must, values, 0.0).sum(axis=1, keepdims=True) + ranked.cumsum(axis=1)

    def least_greatest(self, values: Floats) -> Floats:
        values = values[:, self._kind_of]
        by_size = np.where(self.possible, np.sort(np.where(self.may, values, np.inf), axis=1), np.inf)
        return np.maximum(by_size.min(axis=1), np.where(self.must, values, -np.inf).max(axis=1))


def _is_not_empty(base: Span) -> Flags:
    """Whether a finite base lies in the span, allowing for rounding."""
    return (base.low < np.inf) & ~(
        base.low > base.high + CONVERGED * np.fmin(np.abs(base.high), np.abs(base.low))
    )
