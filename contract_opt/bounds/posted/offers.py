"""What a posted quadratic contract brings about, in the form that a search in its slope k needs.

The dearest member sets δ. If member j does, a panel of m is paid m·C_j + k·(m·s_j² − Σ s²), which is j's
*line*, and the pay is the highest line.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.engine.tolerances import ROUNDING
from contract_opt.problem.game import Game


@dataclass(frozen=True)
class Offers:
    """Panels at slopes. A line is `spent + k·(own + covered − fined)`, each an array [offer, line].

    `spent + k·own` is what the member minimises, so it is concave in k. The other two fall with k.
    """

    panel: Indices
    slope: Floats
    spent: Floats  # −∞ for a sensor that is no member
    own: Floats
    covered: Floats
    fined: Floats
    pay: Floats
    delta: Floats
    cost: Floats  # no steeper slope pays less
    total: Floats
    error: Floats
    tied: Flags  # some member is, between two efforts
    outside: Floats  # the least C + k·η of an outsider who joins
    joins: Flags  # some outsider would

    def __getitem__(self, rows: Any) -> "Offers":
        return Offers(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        """Several batches as one."""
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def at_infinite_slope(self) -> "Offers":
        """These offers are at the least noise. A level line then counts as rising, whatever the rounding."""
        endless = np.full(len(self.panel), np.inf)
        return replace(self, slope=endless, pay=endless, own=self.own * (1 + 10 * ROUNDING))


class Market(ABC):
    """The sensors who meet an offer, and the panels that they could form."""

    panel_count = 1
    most_offers: int  # that a search can afford to try

    def __init__(self, game: Game) -> None:
        self.game = game

    @abstractmethod
    def offers(self, panel: Indices, slope: Floats) -> Offers:
        """Each of these panels, at its own finite slope."""

    @abstractmethod
    def utmost(self) -> Offers:
        """Every panel at an infinite slope."""

    @abstractmethod
    def design(self, offer: Offers) -> tuple[QuadraticContract, Floats]:
        """The contract for a batch of one offer, and the efforts under it."""

    def at(self, slope: float) -> Offers:
        """Every panel at one slope, which may be infinite."""
        if slope == np.inf:
            return self.utmost()
        return self.offers(np.arange(self.panel_count), np.full(self.panel_count, slope))

    def draws_outsiders(self, low: Offers, high: Offers) -> Flags:
        """Whether an outsider would join at every slope between these."""
        return np.zeros(len(low.panel), dtype=bool)


def times_slope(slope: Floats, noise: Floats) -> Floats:
    """Along the first axis. Flat pay has no fine, even when the noise is infinite."""
    product = (slope * noise.T).T
    product[slope == 0] = 0.0
    return product
