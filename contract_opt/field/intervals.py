"""Confidence intervals that hold in small pilots, from each round's influence on an estimate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from contract_opt.arrays import Floats


@dataclass(frozen=True)
class Uncertainty:
    """How an estimate varies from pilot to pilot.

    Estimates of variance are means of squares. Their standard errors rest on a few large rounds, and are
    smallest just when the estimate is too low. Satterthwaite's degrees of freedom allow for the first, and
    the Cornish-Fisher expansion of a studentised mean for the second.
    """

    standard_error: float
    freedom: float
    skewness: float  # of the estimate, not of one round

    @classmethod
    def of(cls, influence: Floats) -> "Uncertainty":
        """From what each round adds to the estimate's error."""
        standard_error, rounds = float(np.linalg.norm(influence)), len(influence)
        if not 0 < standard_error < np.inf:
            return cls(standard_error, max(rounds - 1, 1), 0.0)
        share = influence / standard_error
        unsteadiness = max(float(np.sum(share**4)) - 1 / rounds, 2 / max(rounds - 1, 1))
        return cls(standard_error, 2 / unsteadiness, float(np.sum(share**3)))

    def interval(self, estimate: float, level: float) -> tuple[float, float]:
        """The ends between which the true value lies with chance `level`."""
        quantile = stdtrit(self.freedom, (1 + level) / 2)
        # The expansion fails far in the tails, where the shift would outgrow the quantile.
        shift = np.clip(self.skewness * (2 * quantile**2 + 1) / 6, -quantile / 3, quantile / 3)
        return (
            float(estimate + (shift - quantile) * self.standard_error),
            float(estimate + (shift + quantile) * self.standard_error),
        )
