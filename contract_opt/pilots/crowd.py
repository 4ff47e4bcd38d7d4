"""What a pilot shows of the prior, and of the tails of the residuals: the inputs of a crowd's safeguards.

A round's mean is its level, which a sensor without noise would report, plus noise whose variance the spread
within the round reveals. So the prior is a one-way analysis of variance, and rests on no noise curve.
"""

from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.contracts.batches import GAUSSIAN_KURTOSIS
from contract_opt.estimators.prior import Prior
from contract_opt.estimators.scores import AgainstTruth
from contract_opt.pilots.pilot import Pilot
from contract_opt.pilots.separation import Separation, positive

GUESSING = "A guess would beat honest work"  # how its note opens

_FEWEST_TRUTHS = 3  # a line through fewer leaves no spread about it
_TRUTHS_FOR_TAILS = 30  # rounds; fewer seldom hold one from the tails, and so understate a kurtosis
_CLEAR = 2.0  # standard errors above zero
_NEGLIGIBLE_SHIFT = 0.1  # of the prior's standard deviation; its square is 1% of the variance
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
    def of(cls, pilot: Pilot, noise: Floats) -> "RoundMeans":
        """From reports with this variance about their rounds' levels."""
        size = np.bincount(pilot.round)
        return cls(
            pilot.by_round(pilot.value) / size,
            pilot.by_round(pilot.squares) / (size * (size - 1)),
            pilot.by_round(noise) / size**2,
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
    checked_kurtosis: float


class CrowdEstimator:
    """Does once the work that all of a pilot's groups share."""

    def __init__(self, pilot: Pilot, separation: Separation) -> None:
        corrected = separation.pilot
        # An offset that the reports have on average stays in them, since it is paid unless it is subtracted.
        self._pilot = replace(corrected, value=corrected.value + np.mean(pilot.value - corrected.value))
        self._noise = separation.blur.variance(positive(corrected, separation.fitted.noise))
        self._means = RoundMeans.of(self._pilot, self._noise)
        # Each is over its fitted value, so that unlike efforts and sizes of round do not pass for tails.
        self._squares = corrected.squares / pilot.expected_squares(self._noise)
        self.whole = self.of(pilot.size > 1)

    def of(self, used: Flags) -> Crowd:
        """For these reports, none of which is alone in its round."""
        pilot = self._pilot
        prior = self._means.prior(np.flatnonzero(np.bincount(pilot.round[used])))
        kurtosis = _kurtosis(self._squares[used], float(np.sum(1 - 1 / pilot.size[used])))
        return Crowd(prior, kurtosis, self._checked_kurtosis(used, prior.moments) or kurtosis)

    def _checked_kurtosis(self, used: Flags, moments: dict[str, float]) -> float | None:
        """Of the residuals that checks would score. None if too few rounds have a truth."""
        pilot = self._pilot
        known = used & ~np.isnan(pilot.truth)
        if "covariance" not in moments or len(np.unique(pilot.round[known])) < _TRUTHS_FOR_TAILS:
            return None
        score, noise = AgainstTruth(Prior(**moments)), self._noise[known]
        residuals = pilot.truth[known] - score.forecast(noise).of(pilot.value[known])
        return _kurtosis(residuals**2 / score.variance(1.0, noise, 0.0), len(residuals))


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


def mean_offset_notes(prior: PriorEstimate, mean_offset: float) -> list[str]:
    """A note if subtracting the offsets would move the reports away from the prior."""
    mean = prior.moments["mean"]
    if not prior.rounds_differ or abs(mean_offset) < _NEGLIGIBLE_SHIFT * np.sqrt(prior.moments["variance"]):
        return []
    return [
        f"The prior is for reports as they come. If you will subtract the offsets when you pay, design with "
        f"{mean - mean_offset:.5g} for its mean, not {mean:.5g}."
    ]


def _covariance(first: Floats, second: Floats, weight: Floats) -> float:
    """Without bias, for weights that sum to one."""
    products = (first - weight @ first) * (second - weight @ second)
    return float(weight @ products / (1 - weight @ weight))
