"""A linear fit to each round's reports. Memory is linear in the reports."""

from collections.abc import Iterator

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.estimators.regression.features import Features
from contract_opt.estimators.rounds import Rounds

_RANK = 1e-7  # the least ratio of singular values at which a round informs a direction
_LEAST_RESIDUAL = 1e-7  # a leverage nearer to one leaves no residual
_CELLS_AT_ONCE = 200_000
_MOST_REFITS = 20


class RoundFits(Rounds):
    """Weighted least squares over those present.

    A round that loses rank has no coefficients. Its fitted values at the sensors present are still
    unique, so their residuals are as good as any.

    Parameters
    ----------
    features
        The design's.
    round, sensor, value, variance, weight
        One entry for each report. A report without weight is not used.
    """

    def __init__(
        self,
        features: Features,
        round: Indices,
        sensor: Indices,
        value: Floats,
        variance: Floats,
        weight: Floats,
    ) -> None:
        self._features, self._round = features, round
        self._sensor, self._value, self._variance, self._weight = sensor, value, variance, weight
        self.size = np.bincount(round, weight > 0).astype(np.intp)
        self.own_error = np.full(len(self.size), np.nan)
        self.estimated = np.zeros(len(self.size), dtype=bool)
        self._coefficients = np.full((len(self.size), len(features.columns)), np.nan)
        self._residual, self._leverage, self._fitted_variance = np.empty((3, len(value)))
        for rounds, rows in _rounds_of_one_size(round, len(features.columns)):
            self._fit(rounds, rows)

    def _fit(self, rounds: Indices, rows: Indices) -> None:
        """`rows` is [round, report]. Features are scaled to rows u with Σ w·u·uᵀ = I, as in `LinearFit`."""
        basis, weight = self._features.basis[self._sensor[rows]], self._weight[rows]
        _, singular, directions = np.linalg.svd(basis * np.sqrt(weight)[..., None], full_matrices=False)
        informed = singular > _RANK * singular[:, :1]
        whitening = _transposed(directions) / np.where(informed, singular, np.inf)[:, None]
        u = basis @ whitening
        fitted = np.einsum("rip,ri->rp", u, weight * self._value[rows])
        passed_on = np.where(weight > 0, weight**2 * self._variance[rows], 0.0)
        covariance = _transposed(u * passed_on[..., None]) @ u
        self._residual[rows] = np.einsum("rip,rp->ri", u, fitted) - self._value[rows]
        self._leverage[rows] = weight * np.einsum("rip,rip->ri", u, u)
        self._fitted_variance[rows] = np.einsum("rip,rip->ri", u @ covariance, u)

        whole = informed.sum(axis=1) == basis.shape[2]
        target = _transposed(whitening) @ self._features.target
        in_basis = np.einsum("rqp,rp->rq", whitening, fitted)
        self.estimated[rounds] = whole
        self.own_error[rounds[whole]] = np.einsum("rpk,rpk->r", covariance @ target, target)[whole]
        self._coefficients[rounds[whole]] = in_basis[whole] @ self._features.to_basis.T

    @property
    def estimates(self) -> Floats:
        """The mean prediction over the rows at which the fit is judged."""
        places = self._features.matrix if self._features.at is None else self._features.at
        return self._coefficients @ places.mean(axis=0)

    @property
    def coefficients(self) -> dict[str, Floats]:
        return dict(zip(self._features.columns, self._coefficients.T, strict=True))

    def residuals(self, rows: slice = slice(None)) -> Floats:
        return self._residual[rows].copy()

    def residual_variance(self, rows: slice = slice(None)) -> Floats:
        return (1 - 2 * self._leverage[rows]) * self._variance[rows] + self._fitted_variance[rows]

    def own_share(self, rows: slice = slice(None)) -> Floats:
        return (1 - self._leverage[rows]) ** 2

    def lone(self, rows: slice = slice(None)) -> Flags:
        unpredicted = (self._weight[rows] == 0) & ~self.estimated[self._round[rows]]
        return (self._leverage[rows] > 1 - _LEAST_RESIDUAL) | unpredicted

    def slips(self, limit: float) -> tuple[Flags, Flags]:
        """Takes out each round's wildest report and fits again, until none is wild."""
        slipped, disputed = np.zeros((2, len(self._value)), dtype=bool)
        rows, fits = np.arange(len(self._value)), self
        for _ in range(_MOST_REFITS):
            ratios, round_of = np.nan_to_num(fits.ratios()), self._round[rows]
            worst = np.zeros(len(self.size))
            np.maximum.at(worst, round_of, ratios)
            # A report nearly as wild as the worst would explain the round as well: a twin, for one.
            blamed = (ratios > limit) & (ratios >= (1 - 1e-6) * worst[round_of] - limit)
            slipped[rows[blamed]] = True
            disputed[rows[blamed & (np.bincount(round_of, blamed)[round_of] > 1)]] = True
            if not len(rows := rows[~blamed & (worst[round_of] > limit)]):
                break
            fits = self._among(rows)
        return slipped, disputed

    def _among(self, rows: Indices) -> "RoundFits":
        numbers = self._value[rows], self._variance[rows], self._weight[rows]
        return RoundFits(self._features, self._round[rows], self._sensor[rows], *numbers)


def _rounds_of_one_size(round: Indices, width: int) -> Iterator[tuple[Indices, Indices]]:
    """Batches of rounds, each with the positions [round, report] of its reports."""
    count, order = np.bincount(round), np.argsort(round, kind="stable")
    first = np.cumsum(count) - count
    for size in np.unique(count[count > 0]):
        alike, at_once = np.flatnonzero(count == size), max(_CELLS_AT_ONCE // (size * width), 1)
        for start in range(0, len(alike), at_once):
            rounds = alike[start : start + at_once]
            yield rounds, order[first[rounds, None] + np.arange(size)]


def _transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(1, 2)
