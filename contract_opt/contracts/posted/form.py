"""What a kind of contract must know, for its posted offers to be searched and bounded.

Beside its base, an offer has a *scale*: the mean of the rest of the pay, in size, for a sensor whose variance
is a fixed `reference`. It may also have a *shape*, such as a tolerance. Pay changes little with the shape
while the scale is held, so boxes in these two give far tighter bounds than boxes in the terms themselves.

A variance here is that of a sensor's distance from the estimate that leaves it out, and the *incentive* is
how fast the worth of the pay falls with that variance. See "Boxes of offers" in docs/theory/offers.md.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from contract_opt.arrays import Column, Flags, Floats, Indices


class Span(NamedTuple):
    """Arrays between which a quantity lies. A NaN at either end means that nothing is known there."""

    low: Any
    high: Any


@dataclass(frozen=True)
class Prospect:
    """What the offers of a box hold out to a sensor, without the base."""

    worth: Span  # the mean pay less the premium for its risk
    paid: Span  # the mean pay


@dataclass(frozen=True)
class TermBoxes(ABC):
    """Boxes of offers, along the last axis of every array.

    At any one offer, the mean pay must fall as the variance rises, and its worth have no peak in between.
    """

    scale: Span  # narrowed to what the room for a bonus allows
    strength: Span  # the slope of a fine, or the size of a bonus

    def take(self, boxes: Indices) -> Self:
        """These boxes, in this order. One may be taken more than once."""

        def taken(value: Any) -> Any:
            if isinstance(value, Span):
                return Span(taken(value.low), taken(value.high))
            return value[boxes] if hasattr(value, "__len__") else value

        return type(self)(*(taken(getattr(self, field.name)) for field in fields(self)))

    @abstractmethod
    def prospect(self, risk_aversion: Column, variance: Span) -> Prospect:
        """Over every offer of a box, and every variance in the span."""

    @abstractmethod
    def log_incentive(self, risk_aversion: Column, variance: Span, prospect: Prospect) -> Span:
        """The same for the log of the incentive, which is −∞ where a quieter report is worth no more."""

    def least_premium(self, risk_aversion: Column, prospect: Prospect) -> Column:
        """For the risk in the pay. It matters only where the mean pay has no useful bound."""
        return 0.0

    def most_shortfall(self, most_variance: Floats) -> Floats:
        """By how much the mean pay can fall short of the most pay."""
        return np.full(np.shape(most_variance), np.inf)

    def least_difference(self, variance_gap: Floats) -> Floats:
        """In mean pay, between two sensors whose variances are this far apart."""
        return np.zeros_like(variance_gap)

    def incentive_falls(self, risk_aversion: Column, least_variance: Floats) -> Flags:
        """Whether the incentive is known to fall strictly as the variance rises from this, at every offer."""
        return np.zeros(np.shape(least_variance), dtype=bool)


class PostedForm(ABC):
    """The offers of one kind of contract."""

    has_shape: bool
    shape_unit = (
        1.0  # a change in the log of the shape that matters about as much as one in that of the scale
    )

    def __init__(self, reference: float) -> None:
        self.reference = reference

    @abstractmethod
    def strength(self, scale: Any, shape: Any) -> Any:
        """The slope of the fine, or the size of the bonus."""

    def scale(self, strength: Any, shape: Any) -> Any:
        """The inverse of `strength`."""
        return strength / self.strength(np.float64(1.0), shape)

    @abstractmethod
    def with_incentive(self, incentive: float, strength: float) -> tuple[float, float]:
        """A scale and a shape that give this incentive at the reference, to a sensor who ignores risk.

        The strength is as near the one given as can be. If two shapes would then do, it is the wider.
        """

    @abstractmethod
    def boxes(self, scale: Span, shape: Span, room: Floats) -> TermBoxes:
        """`room` is how far the most pay may lie above the base."""
