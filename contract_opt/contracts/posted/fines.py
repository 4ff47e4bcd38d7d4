"""Posted quadratic contracts. The scale is the mean fine at the reference, and there is no shape."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_opt.arrays import Column, Floats
from contract_opt.contracts.posted.form import PostedForm, Prospect, Span, TermBoxes


class FineForm(PostedForm):
    """A fine in proportion to the squared distance."""

    has_shape = False

    def strength(self, scale: Any, shape: Any) -> Any:
        return scale / self.reference

    def with_incentive(self, incentive: float, strength: float) -> tuple[float, float]:
        return incentive * self.reference, 1.0

    def boxes(self, scale: Span, shape: Span, room: Floats) -> "FineBoxes":
        return FineBoxes(scale, Span(scale.low / self.reference, scale.high / self.reference))


@dataclass(frozen=True)
class FineBoxes(TermBoxes):
    """A mean fine u costs its bearer u + r·u². Everything is monotone, so the corners bound it."""

    def prospect(self, risk_aversion: Column, variance: Span) -> Prospect:
        # Zero times infinity is flat pay at the one end, and unknown at the other.
        least = np.fmax(self.strength.low * variance.low, 0.0)
        most = np.fmin(self.strength.high * variance.high, np.inf)
        paid = Span(-most, -least)
        if not np.any(risk_aversion):
            return Prospect(paid, paid)
        worth = (-fine * (1 + np.fmax(risk_aversion * fine, 0.0)) for fine in (most, least))
        return Prospect(Span(*worth), paid)

    def log_incentive(self, risk_aversion: Column, variance: Span, prospect: Prospect) -> Span:
        """The incentive is k·(1 + 2r·u)."""
        fines = -prospect.paid.high, -prospect.paid.low
        ends = zip(self.strength, fines, strict=True)
        return Span(*(np.log(slope * (1 + np.fmax(2 * risk_aversion * fine, 0.0))) for slope, fine in ends))

    def least_premium(self, risk_aversion: Column, prospect: Prospect) -> Column:
        return np.fmax(risk_aversion * prospect.paid.high**2, 0.0)

    def least_difference(self, variance_gap: Floats) -> Floats:
        return np.fmax(self.strength.low * variance_gap, 0.0)
