"""What one payment rests on: the mean square of a batch of residuals, and how that is distributed.

Over its expectation s², the mean square is taken to be Gamma with mean 1. That is exact for Gaussian errors,
and otherwise matches two moments. A *threshold* t is a tolerance in units of s, and `squared` is t².
See docs/theory/crowds.md.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts import gaussian

GAUSSIAN_KURTOSIS = 3.0

_LEAST_STEEPNESS = 1e-10  # of the greatest: further out, the chance of a miss has too few digits left
_STIRLING_FROM = 100.0  # a shape from which three terms of Stirling's series are exact, and lgamma is not
_ROOT_STEPS = 4  # of Newton's method, which reach rounding from the starts that `threshold_at` takes
_DEGREE = 5  # of the polynomials that stand in for Kummer's function
_PIECES_PER_FOLD = 60  # of those, for each e-fold rise of that function: their error is then rounding


@dataclass(frozen=True)
class Batch:
    """One payment covers `rounds`, of which `scored` count toward it. Terms and pay are for one round."""

    rounds: int = 1
    scored: int = 1
    kurtosis: float = GAUSSIAN_KURTOSIS

    @cached_property
    def shape(self) -> float:
        """ν, the shape of the Gamma distribution: the mean square has the variance s⁴/ν."""
        return self.scored / (self.kurtosis - 1)

    @property
    def is_concave(self) -> bool:
        """Whether the chance of a hit is concave in the threshold, as it is for one Gaussian residual."""
        return self.shape <= 0.5

    @property
    def in_words(self) -> str:
        """How an offer names the batch."""
        return f"reports are paid in batches of {self.rounds:,}"

    def chance_within(self, t: Any) -> Floats:
        """H(t) = P(ν, ν·t²), the chance that the root mean square is within the threshold."""
        from scipy.special import gammainc

        return gammainc(self.shape, self.shape * t * t)

    def chance_beyond(self, t: Any) -> Floats:
        """1 − H(t), with its digits kept where it is small."""
        from scipy.special import gammaincc

        return gammaincc(self.shape, self.shape * t * t)

    def threshold_for_chance(self, chance: Any) -> Floats:
        """The inverse of H; NaN for what is no chance."""
        from scipy.special import gammaincinv

        return np.sqrt(gammaincinv(self.shape, chance) / self.shape)

    def hit_chance(self, tolerance: Any, variance: Any) -> Floats:
        """The chance of being within a tolerance. A residual with no variance always is."""
        return np.where(variance > 0, self.chance_within(tolerance / np.sqrt(variance)), 1.0)

    @cached_property
    def steepest(self) -> float:
        """The greatest steepness, which is at t = 1: ν^ν·e^(−ν)/Γ(ν)."""
        shape = self.shape
        if shape < _STIRLING_FROM:
            return math.exp(shape * math.log(shape) - shape - math.lgamma(shape))
        series = 1 / (12 * shape) - 1 / (360 * shape**3) + 1 / (1260 * shape**5)
        return math.sqrt(shape / (2 * math.pi)) * math.exp(-series)

    def log_steepness(self, squared: Any) -> Floats:
        """The log of `steepness`, from t²."""
        return math.log(self.steepest) + self.shape * (1 + np.log(squared) - squared)

    def steepness(self, t: Any) -> Floats:
        """g(t): how fast the chance of a hit falls with the log of the variance."""
        return np.exp(self.log_steepness(t * t))

    def threshold_at(self, steepness: Any, wide: bool = False) -> Floats:
        """The smaller or the larger root of g(t) = steepness; 1 where there is none."""
        # In z = log t² the equation is e^z − 1 − z = depth. Both starts follow its series about zero.
        depth = np.log(self.steepest / np.maximum(steepness, 1e-300)) / self.shape
        depth = np.maximum(depth, 1e-30)
        reach = np.sqrt(2 * depth)
        z = np.maximum(-reach - depth / 3, -1 - depth)
        if wide:
            z = np.log1p(reach + 2 * depth / 3)
        for _ in range(_ROOT_STEPS):
            slope = np.expm1(z)
            z = z - (slope - z - depth) / slope
        return np.exp(z / 2)

    @cached_property
    def widest(self) -> float:
        """The widest threshold that is worth a look."""
        return float(self.threshold_at(_LEAST_STEEPNESS * self.steepest, wide=True))

    def pay_per_incentive(self, squared: Floats) -> Floats:
        """H/g, for t² up to `widest`²: what a bonus costs for each unit of incentive that it gives.

        It is Kummer's function M(1, ν + 1, ν·t²)/ν, read from a table of polynomials for speed.
        """
        coefficients = _kummer_pieces(self.shape, self.widest**2)
        pieces = coefficients.shape[1]
        position = squared * (pieces / self.widest**2)
        piece = np.fmin(position, pieces - 1).astype(np.intp)
        position -= piece
        result = coefficients[0].take(piece)
        for row in coefficients[1:]:
            result *= position
            result += row.take(piece)
        return result


class GaussianRound(Batch):
    """The shape ½ of one Gaussian residual, where the error function is quicker than the Gamma's."""

    @cached_property
    def widest(self) -> float:
        """At ten standard deviations a bonus is 1e21 times its incentive."""
        return 10.0

    def chance_within(self, t: Any) -> Floats:
        """2Φ(t) − 1."""
        return gaussian.chance_within(t)

    def steepness(self, t: Any) -> Floats:
        """t·φ(t)."""
        return gaussian.steepness(t)

    def pay_per_incentive(self, squared: Floats) -> Floats:
        """(2Φ(t) − 1)/(t·φ(t)), which tends to 2 at zero."""
        t = np.sqrt(np.maximum(squared, 1e-300))
        return self.chance_within(t) / self.steepness(t)


ONE_ROUND = GaussianRound()


def batch_of(rounds: int, scored: int, kurtosis: float) -> Batch:
    """The batch, in the quickest form that its shape allows."""
    batch = Batch(rounds, scored, kurtosis)
    if batch.shape == ONE_ROUND.shape:
        return GaussianRound(rounds, scored, kurtosis)
    return batch


@lru_cache(maxsize=64)
def _kummer_pieces(shape: float, end: float) -> Floats:
    """[power, piece]: H/g on equal pieces of [0, end], as polynomials in [0, 1], highest power first."""
    from scipy.special import hyp1f1

    folds = max(shape, 1.0) * (end - 1) + 1  # over the range, if it rose everywhere as fast as at the end
    pieces = math.ceil(_PIECES_PER_FOLD * folds)
    nodes = (1 + np.polynomial.chebyshev.chebpts2(_DEGREE + 1)) / 2
    squared = np.add.outer(nodes, np.arange(pieces)) * (end / pieces)
    return np.linalg.solve(np.vander(nodes), hyp1f1(1, shape + 1, shape * squared) / shape)
