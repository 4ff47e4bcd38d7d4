"""Confidence intervals that hold in small pilots, from each round's influence on an estimate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, exprel, ndtri, stdtrit

from contract_opt.arrays import Floats, Indices
from contract_opt.errors import InputError, quoted


@dataclass(frozen=True)
class Uncertainty:
    """How an estimate varies from pilot to pilot.

    Estimates of variance are means of squares. Their standard errors rest on a few large rounds, and are
    smallest just when the estimate is too low. Satterthwaite's degrees of freedom allow for the first. For
    the second, the interval is symmetric on the scale where the standard error is steady: for a plain
    variance, that is the logarithm.
    """

    standard_error: float
    freedom: float
    growth: float  # of the standard error, for a unit rise in the true value

    @classmethod
    def of(cls, influence: Floats, rate: float, most_freedom: float = np.inf) -> "Uncertainty":
        """The uncertainty of one estimate.

        Parameters
        ----------
        influence
            What each round adds to the estimate's error.
        rate
            How fast the logarithm of the standard error rises with the true value.
        most_freedom
            The degrees of freedom that theory allows. A small pilot often lacks the rare large round,
            and so looks steadier than it is.
        """
        standard_error, rounds = float(np.linalg.norm(influence)), len(influence)
        if not 0 < standard_error < np.inf:
            return cls(standard_error, max(rounds - 1, 1), 0.0)
        unsteadiness = float(np.sum((influence / standard_error) ** 4)) - 1 / rounds
        freedom = 2 / max(unsteadiness, 2 / max(rounds - 1, 1), 2 / most_freedom)
        # A Gaussian square has a relative error of √2, and a mean of several has less.
        return cls(standard_error, freedom, float(np.clip(rate * standard_error, -1, 1)))

    def interval(self, estimate: float, level: float) -> tuple[float, float]:
        """The ends between which the true value lies with chance `level`."""
        steps = stdtrit(self.freedom, (1 + level) / 2) * np.array([-1, 1])
        low, high = estimate + self.standard_error * steps * exprel(self.growth * steps)
        return float(low), float(high)


def mean_square_interval(squares: Floats, cluster: Indices, level: float) -> tuple[float, float]:
    """An interval for the mean of squared errors, of which those in one cluster may be dependent.

    The mean is taken as a scaled chi-squared variable, which it is for independent Gaussian errors. Heavy
    tails and shared errors lower its degrees of freedom, by way of the jackknife over clusters.
    """
    cluster = np.unique(cluster, return_inverse=True)[1]
    sizes, mean, tail = np.bincount(cluster), float(squares.mean()), (1 - level) / 2
    clusters = len(sizes)
    if clusters < 2:
        return np.nan, np.nan
    without_each = (squares.sum() - np.bincount(cluster, squares)) / (len(squares) - sizes)
    variance = (clusters - 1) * without_each.var()
    variance *= (stdtrit(clusters - 1, tail) / ndtri(tail)) ** 2  # it is itself rough, from few clusters
    freedom = float(len(squares))
    if variance > 0:
        freedom = float(np.clip(2 * mean**2 / variance, 1, freedom))  # one error alone would give 1
    low, high = mean * freedom / chdtri(freedom, [tail, 1 - tail])
    return float(low), float(high)


def require_level(level: float) -> None:
    if not isinstance(level, float) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {quoted(level)}.")
