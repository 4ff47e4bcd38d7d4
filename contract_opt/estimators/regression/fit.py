"""A linear fit with its weights fixed. Nothing here is n × n."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.estimators.estimate import Estimate, own_share
from contract_opt.estimators.regression.features import Features
from contract_opt.estimators.regression.rounds import RoundFits

SINGULAR = 1e-13  # the least ratio of the normal equations' eigenvalues
ALONE = 1 - 1e-7  # a leverage from which a sensor has no residual


@dataclass(frozen=True)
class LinearFit(Estimate):
    """Rows u_i are scaled so that Σ w_i u_i u_iᵀ = I. The fitted value at i is then Σ_j (u_i·u_j) w_j y_j."""

    weight: Floats
    features: Features
    is_equal: bool = False
    needs_names = True

    @property
    def stated_weight(self) -> Floats | None:
        return None if self.is_equal else self.weight

    @cached_property
    def whitening(self) -> Floats:
        """From the basis to the rows u; NaN if the weighted features have lost their rank."""
        basis = self.features.basis
        if self.is_equal:
            return np.sqrt(len(basis)) * np.eye(basis.shape[1])
        normal = (basis.T * self.weight) @ basis
        if not np.isfinite(normal).all():
            return normal * np.nan
        values, vectors = np.linalg.eigh(normal)
        return vectors / np.sqrt(values if values[0] > SINGULAR * values[-1] else np.nan)

    @cached_property
    def rows(self) -> Floats:
        basis = self.features.basis
        return basis * self.whitening[0, 0] if self.is_equal else basis @ self.whitening

    @cached_property
    def leverage(self) -> Floats:
        return self.weight * _squared_lengths(self.rows)

    @cached_property
    def influence(self) -> Floats:
        """What a unit of noise would add to the error, for each unit of the sensor's weight squared."""
        return _squared_lengths(self.rows @ (self.whitening.T @ self.features.target))

    @cached_property
    def shares(self) -> Floats:
        """g_i: what a unit of each sensor's noise adds to the error."""
        return self.weight**2 * self.influence

    @cached_property
    def own_share(self) -> Floats:
        return np.asarray(own_share(self.leverage))

    def error_shares(self, noise: Floats) -> Floats:
        return np.where(self.shares == 0, 0.0, self.shares * noise)

    def others(self, noise: Floats) -> Floats:
        weighted = np.where(self.weight > 0, self.weight**2 * noise, 0.0)
        return self.through_the_fit(weighted) if np.isfinite(weighted).all() else np.full(len(noise), np.inf)

    def through_the_fit(self, amounts: Floats) -> Floats:
        """Σ_{j≠i} (u_i·u_j)² amounts_j."""
        rows = self.rows
        everyone = np.einsum("ij,ij->i", rows @ ((rows.T * amounts) @ rows), rows)
        return np.maximum(everyone - _squared_lengths(rows) ** 2 * amounts, 0.0)

    def coefficients(self, reports: Floats) -> Floats:
        return (reports * self.weight) @ self.rows @ (self.features.to_basis @ self.whitening).T

    def in_rounds(
        self, round: Indices, sensor: Indices, value: Floats, variance: Floats, weight: Floats
    ) -> RoundFits:
        return RoundFits(self.features, round, sensor, value, variance, weight)

    def play(self, reports: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        fitted = (reports * self.weight) @ self.rows
        return _squared_lengths(
            fitted @ (self.whitening.T @ self.features.target)
        ), fitted @ self.rows.T - reports


@dataclass(frozen=True)
class Fits:
    """Many fits at once. Arrays have a first axis of fits, and the weights need not sum to one."""

    basis: Floats  # [fit, sensor, feature]; one may serve every fit
    target: Floats
    whitening: Floats  # from the basis to the rows u, for which Σ w_i u_i u_iᵀ = I; NaN if the rank is lost

    @classmethod
    def of(cls, basis: Floats, target: Floats, weight: Floats) -> "Fits":
        """From weights [fit, sensor]."""
        return cls(basis, target, whitening_of(moments(basis, weight)))

    @cached_property
    def rows(self) -> Floats:
        return self.basis @ self.whitening

    @cached_property
    def fit_variance(self) -> Floats:
        """Of the fitted value at each site, if the weights are precisions. Times a weight, a leverage."""
        return _squared_lengths(self.rows)

    @cached_property
    def whitened_target(self) -> Floats:
        return self.whitening.mT @ self.target

    @cached_property
    def error(self) -> Floats:
        """The own error, if the weights are precisions."""
        return _squared_lengths(self.whitened_target).sum(axis=-1)

    @cached_property
    def influence(self) -> Floats:
        """What a unit of noise would add to the error, for each unit of the sensor's weight squared."""
        return _squared_lengths(self.rows @ self.whitened_target)

    def through_the_fit(self, amounts: Floats) -> Floats:
        """Σ_j (u_i·u_j)² amounts_j, with the sensor's own term."""
        return np.einsum("...k,...k->...", self.rows @ moments(self.rows, amounts), self.rows)

    def can_be_judged(self, weight: Floats | Flags) -> Flags:
        """For each fit, whether its rank survives any one absence, so that everyone has a residual."""
        return np.asarray((weight * self.fit_variance).max(axis=-1) < ALONE)


def moments(rows: Floats, amounts: Floats | Flags) -> Floats:
    """Σ_i amounts_i u_i u_iᵀ, for each fit."""
    return (rows * amounts[..., None]).mT @ rows


def whitening_of(normal: Floats) -> Floats:
    """A matrix R for each of these, such that R·Rᵀ is its inverse; NaN where it is singular."""
    is_finite = np.isfinite(normal).all(axis=(-2, -1), keepdims=True)
    values, vectors = np.linalg.eigh(np.where(is_finite, normal, 0.0))
    has_rank = values[..., :1] > SINGULAR * values[..., -1:]
    return vectors / np.sqrt(np.where(has_rank, values, np.nan))[..., None, :]


def _squared_lengths(rows: Floats) -> Floats:
    return np.einsum("...k,...k->...", rows, rows)
