"""What a pilot shows of the prior, and of the tails of the residuals: the inputs of a crowd's safeguards.

A round's mean is its level, which a sensor without noise would report, plus noise whose variance the spread
within the round reveals. So the prior is a one-way analysis of variance, and rests on no noise curve.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.contracts.batches import GAUSSIAN_KURTOSIS
from contract_opt.pilots.pilot import Pilot
from contract_opt.pilots.separation import Separation, positive

GUESSING = "A guess would beat honest work"  # how its note opens

_FEWEST_TRUTHS = 3  # a line through fewer leaves no spread about it
_CLEAR = 2.0  # standard errors above zero
_LEAST_KURTOSIS = 1.25  # nearer to 1, the longest batch would leave a bonus nothing to chance
_LEAST_CORRELATION = 0.01  # of the truth with a level; checks need one above zero


@dataclass(frozen=True)
class PriorEstimate:
    """A prior that `Problem` takes, and what the pilot leaves in doubt about it."""

    moments: dict[str, float]
    rounds_differ: bool  # by more than their noise explains
    notes: tuple[str, ...]


@dataclass(frozen=True)
class RoundMeans:
    """Arrays over the rounds of a pilot. They are of use only where a round has two or more reports."""

    mean: Floats  # without the differences between the sensors' offsets
    observed_error: Floats  # the variance of that mean about the level, by the round's own spread
    fitted_error: Floats  # the same by the noise curve, which is steadier, and so serves for weights
    truth: Floats

    @classmethod
    def of(cls, pilot: Pilot, separation: Separation) -> "RoundMeans":
        """From the reports as they were given, and the fit that tells their offsets from their noise."""
        corrected, size = separation.pilot, np.bincount(pilot.round)
        # An offset that the reports have on average stays in them, since it is paid unless it is subtracted.
        value = corrected.value + np.mean(pilot.value - corrected.value)
        return cls(
            pilot.by_round(value) / size,
            pilot.by_round(corrected.squares) / (size * (size - 1)),
            pilot.by_round(_variance(separation)) / size**2,
            pilot.by_round(pilot.truth) / size,
        )

    def prior(self, rounds: Indices) -> PriorEstimate:
        """The prior over these rounds."""
        mean, error = self.mean[rounds], self.fitted_error[rounds]
        rough_variance = max(float(mean.var() - error.mean()), 0.0)
        weight = 1 / (rough_variance + error)  # a small round shows its level less well
        weight /= weight.sum()
        variance = _covariance(mean, mean, weight) - float(weight @ self.observed_error[rounds])
        # The standard error if the rounds did not differ. The pilot cannot tell anything less from zero.
        resolution = float(np.sqrt(2) * np.linalg.norm(weight * error / error.max()) * error.max())
        moments = {"mean": float(weight @ mean), "variance": max(variance, resolution)}
        of_truth, notes = self._truth_moments(rounds, weight, moments)
        return PriorEstimate(moments | of_truth, variance > _CLEAR * resolution, notes)

    def _truth_moments(
        self, rounds: Indices, weight: Floats, prior: dict[str, float]
    ) -> tuple[dict[str, float], tuple[str, ...]]:
        """The prior's keys for checks, if enough of these rounds have a truth, and notes.

        The truth is regressed on the round's mean where it is known, and that line is carried over to all
        the rounds. So the moments agree with each other, even if only a few rounds have a truth.
        """
        known = ~np.isnan(self.truth[rounds])
        if not known.any():
            return {}, ()
        rounds, weight = rounds[known], weight[known] / weight[known].sum()
        mean, truth = self.mean[rounds], self.truth[rounds]
        if len(rounds) < _FEWEST_TRUTHS or not np.ptp(truth) or not np.ptp(mean):
            return {}, ()
        slope = _covariance(truth, mean, weight) / _covariance(mean, mean, weight)
        misfit = truth - slope * mean
        of_means = prior["variance"] + float(weight @ self.observed_error[rounds])
        covariance = slope * of_means
        truth_variance = _covariance(misfit, misfit, weight) + slope * covariance
        least, notes = _LEAST_CORRELATION * np.sqrt(prior["variance"]) * np.sqrt(truth_variance), []
        if covariance < least:
            covariance = float(least)
            notes.append("The reports do not rise with the truth, so checks cannot reward work. Check both.")
        # Chance can put the correlation above one. The covariance sets the forecast, so it is what stays.
        truth_variance = max(truth_variance, covariance * (covariance / prior["variance"]))
        truth_mean = float(weight @ misfit) + slope * prior["mean"]
        moments = {"truth_mean": truth_mean, "truth_variance": truth_variance, "covariance": covariance}
        return moments, tuple(notes)


@dataclass(frozen=True)
class Crowd:
    """The estimates for some of a pilot's reports."""

    prior: PriorEstimate
    kurtosis: float


class CrowdEstimator:
    """Does once the work that all of a pilot's groups share."""

    def __init__(self, pilot: Pilot, separation: Separation) -> None:
        self._pilot, self._means = pilot, RoundMeans.of(pilot, separation)
        # Each is over its fitted value, so that unlike efforts and sizes of round do not pass for tails.
        self._squares = separation.pilot.squares / pilot.expected_squares(_variance(separation))
        self.whole = self.of(pilot.size > 1)

    def of(self, used: Flags) -> Crowd:
        """For these reports, none of which is alone in its round."""
        pilot = self._pilot
        rounds = np.flatnonzero(np.bincount(pilot.round[used]))
        freedom = float(np.sum(1 - 1 / pilot.size[used]))
        return Crowd(self._means.prior(rounds), _kurtosis(self._squares[used], freedom))


def _kurtosis(squares: Floats, freedom: float) -> float:
    """Of residuals with these squares, and so many degrees of freedom between them."""
    if not squares.any():
        return GAUSSIAN_KURTOSIS
    # Over its own mean square, a Gaussian sample's kurtosis has the mean 3f/(f + 2), not 3.
    kurtosis = float(np.mean((squares / squares.mean()) ** 2)) * (freedom + 2) / freedom
    return max(kurtosis, _LEAST_KURTOSIS)


def guessing_notes(prior: PriorEstimate, own_variance: float) -> list[str]:
    """A note if a fixed answer would land nearer the other reports than an honest one does."""
    mean, variance = prior.moments["mean"], prior.moments["variance"]
    if not prior.rounds_differ:
        return [
            "The pilot's rounds do not clearly differ, so the prior's variance is only the least that it "
            "could show. If the real rounds are as alike, no contract can tell a guess from work."
        ]
    if own_variance <= variance:
        return []
    return [
        f"{GUESSING}: always answering {mean:.4g} lands nearer the other reports, since "
        f"the rounds differ with a variance of {variance:.3g} and a report's noise is {own_variance:.3g}. "
        "The cure is a prior: give Problem prior=fit.prior, or add --prior to fit --out."
    ]


def _variance(separation: Separation) -> Floats:
    """Of each corrected report about its round's level."""
    return separation.blur.variance(positive(separation.pilot, separation.fitted.noise))


def _covariance(first: Floats, second: Floats, weight: Floats) -> float:
    """Without bias, for weights that sum to one."""
    products = (first - weight @ first) * (second - weight @ second)
    return float(weight @ products / (1 - weight @ weight))
