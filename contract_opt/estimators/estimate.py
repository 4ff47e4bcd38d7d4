"""An average with its weights fixed: its error, and how far each report lies from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from contract_opt.arrays import Column, Floats, Indices
from contract_opt.estimators.rounds import RoundAverages, Rounds


def own_share(weight: Column) -> Column:
    """(1 − w)²: how much of a sensor's own noise is in its residual."""
    return (1 - weight) ** 2


def sum_of_others(shares: Floats) -> Floats:
    """For each sensor, the sum of everyone else's shares."""
    total, largest = shares.sum(), shares.argmax()
    others = total - shares
    if not shares[largest] < total / 2:  # the subtraction would lose its digits, or be ∞ − ∞
        others[np.isnan(others)] = np.inf
        others[largest] = np.delete(shares, largest).sum()
    return others


@dataclass(frozen=True)
class Estimate:
    """A weighted average of the sensors' reports."""

    weight: Column  # one number stands for the plain average of all
    needs_names: ClassVar[bool] = False  # whether a report is of no use without knowing whose it is

    @cached_property
    def own_share(self) -> Column:
        """How much of each sensor's own noise is in its residual."""
        return own_share(self.weight)

    @property
    def stated_weight(self) -> Floats | None:
        """As a contract holds it."""
        return self.weight if isinstance(self.weight, np.ndarray) else None

    def error_shares(self, noise: Floats) -> Floats:
        """w_i² η_i, which sum to the own error. No weight means no share."""
        shares = self.weight * self.weight * noise
        return shares if np.isfinite(shares.sum()) else np.where(np.greater(self.weight, 0), shares, 0.0)

    def own_error(self, noise: Floats) -> float:
        """The sensors' own part of the mean squared error."""
        if isinstance(self.weight, np.ndarray):
            return float(self.error_shares(noise).sum())
        return float(self.weight**2 * noise.sum())

    def others(self, noise: Floats) -> Floats:
        """Σ_{j≠i} w_j² η_j: what the other sensors add to each residual's variance."""
        return sum_of_others(self.error_shares(noise))

    def residual_variance(self, noise: Floats) -> Floats:
        """s_i² = (1 − w_i)² η_i + Σ_{j≠i} w_j² η_j. An error that all reports share cancels."""
        if isinstance(self.weight, np.ndarray) or (error := self.own_error(noise)) == np.inf:
            return self.own_share * noise + self.others(noise)
        variance = (1 - 2 * self.weight) * noise
        variance += error
        return variance

    def peer_variance(self, noise: Floats) -> Floats:
        """The variance of the estimate that leaves each sensor out, which is what it is judged against."""
        return self.others(noise) / self.own_share

    def in_rounds(
        self, round: Indices, sensor: Indices, value: Floats, variance: Floats, weight: Floats
    ) -> Rounds:
        """The same rule on real reports, with one entry for each, whoever is absent."""
        return RoundAverages(round, value, variance, weight)

    def play(self, reports: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """From reports [round, sensor] of a truth of zero: each round's squared error, and the residuals.

        A residual is NaN where the sensor is not asked.
        """
        estimate = np.einsum("ij,j->i", reports, np.broadcast_to(self.weight, reports.shape[1]))
        return estimate**2, estimate[:, None] - reports
