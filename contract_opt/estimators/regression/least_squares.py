"""Ordinary and weighted least squares. The total that a multiplier prices is the own error itself."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.curves.measure import NOISE, PRECISION
from contract_opt.errors import InputError, NotApplicableError, listed
from contract_opt.estimators.estimate import Estimate, own_share
from contract_opt.estimators.estimator import Estimator
from contract_opt.estimators.regression.features import Features
from contract_opt.estimators.regression.fit import ALONE, LinearFit
from contract_opt.estimators.weighted import pose_by_leverage
from contract_opt.sensors.pool import Pool

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start


class Regression(Estimator):
    counts_heads, is_sum = False, False

    def __init__(self, pool: Pool, features: Features) -> None:
        super().__init__(pool)
        self.features = features
        self.equal = LinearFit(np.full(pool.n, 1 / pool.n), features, is_equal=True)
        if len(alone := np.flatnonzero(self.equal.leverage > ALONE)):
            raise InputError(
                "The fit always passes through the report of sensor "
                f"{listed(alone.tolist(), show=pool.label)}, so it has no residual and can be given no "
                "incentive. Add a sensor with like features, or drop the feature that only it informs."
            )
        width = features.basis.shape[1]
        self._pairs = [(k, m) for k in range(width) for m in range(k, width)]

    @abstractmethod
    def fit(self, noise: Floats, hired: Flags | None = None) -> LinearFit:
        """As `chosen`, whether or not everyone has a residual."""

    def equally(self, hired: Flags | None) -> LinearFit:
        """The fit in which those who are hired count alike."""
        return self.equal if hired is None else LinearFit(hired / np.count_nonzero(hired), self.features)

    def own_error(self, total: Any, size: Any) -> Any:
        return total

    def total_for(self, own_error: Any, size: Any) -> Any:
        return own_error

    def total_per_error(self, own_error: float, size: int) -> float:
        return 1.0

    def total(self, effort: Floats) -> float:
        return self.error_with(self.pool.curves.noise(effort))

    def error_with(self, noise: Floats, recruit: bool = False) -> float:
        """No choice of sites does better than weighing all of them."""
        fit = weighted_fit(self.features, noise) if recruit else self.fit(noise)
        return float(np.fmin(fit.own_error(noise), np.inf))

    def chosen(self, noise: Floats, hired: Flags | None = None) -> LinearFit:
        fit = self.fit(noise, hired)
        if not fit.leverage.max() < ALONE:
            sensor = self.pool.label(int(np.nan_to_num(fit.leverage).argmax()))
            raise NotApplicableError(
                f"The best weights fit the report of sensor {sensor} exactly, so that it has nothing to be "
                "judged against. Give it a lower max_effort, a noise floor or a second sensor at its site, "
                'or use weights="equal".'
            )
        return fit

    def given(self, weight: Floats | None) -> Estimate:
        if weight is None:
            return self.equal
        super().given(weight)
        if np.isnan((fit := LinearFit(weight, self.features)).whitening).any():
            raise InputError(
                "weight leaves too few sensors to fit every feature. Give more of them a weight."
            )
        return fit

    def faults(self, estimate: Estimate, hired: Flags) -> list[str]:
        alone = np.flatnonzero(np.sqrt(estimate.own_share) < 1 - ALONE)
        return [f"sensor {self.pool.label(int(row))} has no residual" for row in alone[:1]]

    def latex(self, over: str, size: str) -> str:
        weights = "1" if self.measure is NOISE else r"\mathrm{diag}(1 / \eta)"
        return rf"F = (X^\top W X)^{{-1}} X^\top W, \quad W = {weights}, \quad H = X F"

    def error_latex(self) -> tuple[str, str]:
        residual = r"s_i^2(a) = (1 - H_{ii})^2\, \eta_i(a) + \sum_{j \ne i} H_{ij}^2\, \eta_j(a_j)"
        return r"\overline{(Z F)_i^2}", residual

    def _moments(self, program: Program, name: str, amounts: Any) -> Any:
        """Variables for Σ amounts_i·u_i·u_iᵀ / n over those hired, through which the sensors interact."""
        counted = program.each(lambda i: program.hired[i] * amounts[i])
        rows, moments = self.equal.rows, program.variable(name, index=self._pairs)

        def moment(pair: tuple[int, int]) -> Any:
            products = (rows[:, pair[0]] * rows[:, pair[1]] / len(rows)).tolist()
            return program.total(x * counted[i] for x, i in zip(products, program.keys, strict=True))

        program.rows(f"{name}_sums", lambda pair: moment(pair) == moments[pair], self._pairs)
        return moments

    def _inverse(self, program: Program, name: str, matrix: Any) -> Any:
        """Variables for the inverse of a symmetric matrix."""
        inverse = program.variable(name, index=self._pairs)
        product = self._full(matrix) @ self._full(inverse)
        twice = product + product.T
        program.place(program.rows("inverse", lambda p: twice[p] == 2 * (p[0] == p[1]), self._pairs), 1.0)
        return inverse

    def _full(self, matrix: Any) -> Any:
        """An array of variables, from those on and above the diagonal."""
        full = np.empty((self.features.basis.shape[1],) * 2, dtype=object)
        for k, m in self._pairs:
            full[k, m] = full[m, k] = matrix[k, m]
        return full

    def _pose_error(self, program: Program, covariance: Any) -> None:
        """From the covariance of the coefficients."""
        loss = (self.features.target @ self.features.target.T).tolist()
        error = program.total((2 - (k == m)) * loss[k][m] * covariance[k, m] for k, m in self._pairs)
        program.own_error = program.number("total", "the sensors' own part of the error")
        program.row("pooling", error == program.own_error)

    def _forms(self, program: Program, name: str, matrix: Any) -> Any:
        """A variable for each u_iᵀ·matrix·u_i / n."""
        rows = dict(zip(program.keys, self.equal.rows.tolist(), strict=True))
        forms = program.variable(name)

        def form(i: Any) -> Any:
            u = rows[i]
            return program.total(
                (2 - (k == m)) * u[k] * u[m] / len(rows) * matrix[k, m] for k, m in self._pairs
            )

        program.rows(f"{name}_sums", lambda i: form(i) == forms[i])
        return forms

    def _place_matrix(self, program: Program, name: str, matrix: Floats) -> None:
        unit, (k, m) = float(matrix.diagonal().mean()), np.transpose(self._pairs)
        program.place(program.model.component(name), unit, matrix[k, m])

    def _place_forms(self, program: Program, name: str, matrix: Floats) -> None:
        forms = np.einsum("ij,ij->i", self.equal.rows @ matrix, self.equal.rows) / self.pool.n
        program.place(program.model.component(name), float(forms.mean()), forms)


class LeastSquares(Regression):
    measure = NOISE

    def fit(self, noise: Floats, hired: Flags | None = None) -> LinearFit:
        return self.equally(hired)

    def error_per_imprecision(self, noise: Floats, hired: Flags | None = None) -> Floats:
        return self.fit(noise, hired).shares

    def faults(self, estimate: Estimate, hired: Flags) -> list[str]:
        unequal = np.ptp(np.asarray(estimate.weight)[hired]) > 1e-12
        return ["the weights are not equal, as the problem asks"] * bool(unequal) + super().faults(
            estimate, hired
        )

    def pose(self, program: Program) -> None:
        """A residual's variance is (1 − 2H_ii)·η_i, plus that of the fitted value."""
        noise = program.model.noise
        covariance = self._moments(program, "noise_moments", noise)
        leverage = program.by_sensor(self.equal.leverage)
        if program.recruit:
            covariance, leverage = self._pose_sites(program, covariance)
        fitted = self._forms(program, "fit_variance", covariance)
        self._pose_error(program, covariance)
        program.own_share = program.each(lambda i: own_share(leverage[i]))
        program.variance = program.residual_variance = program.each(
            lambda i: (1 - 2 * leverage[i]) * noise[i] + fitted[i]
        )

    def place(self, program: Program, start: Start) -> None:
        super().place(program, start)
        moments = (self.equal.rows.T * self.pool.curves.noise(start.effort)) @ self.equal.rows / self.pool.n
        self._place_matrix(program, "noise_moments", moments)
        self._place_forms(program, "fit_variance", moments)
        if program.recruit:
            identity = np.eye(len(moments))
            self._place_matrix(program, "information", identity)
            self._place_matrix(program, "inverse_information", identity)
            self._place_matrix(program, "covariance", moments)
            self._place_forms(program, "leverage", identity)

    def _pose_sites(self, program: Program, noise_moments: Any) -> tuple[Any, Any]:
        """The covariance and each leverage, where `information` depends on who is hired."""
        information = self._moments(program, "information", dict.fromkeys(program.keys, 1))
        inverse = self._inverse(program, "inverse_information", information)
        sandwich = self._full(inverse) @ self._full(noise_moments) @ self._full(inverse)
        covariance = program.variable("covariance", index=self._pairs)
        program.rows("covariance_sums", lambda pair: sandwich[pair] == covariance[pair], self._pairs)
        leverage = self._forms(program, "leverage", inverse)
        return covariance, program.each(lambda i: program.hired[i] * leverage[i])


class WeightedLeastSquares(Regression):
    """With W = 1/η this is optimal experimental design."""

    measure = PRECISION

    def fit(self, noise: Floats, hired: Flags | None = None) -> LinearFit:
        return weighted_fit(self.features, noise, hired)

    def error_per_imprecision(self, noise: Floats, hired: Flags | None = None) -> Floats:
        return error_per_precision(self.features, noise, hired)

    def pose(self, program: Program) -> None:
        """`covariance` is the inverse of `information`, and leverage takes the place of weight."""
        [precision] = program.curves("precision")
        information = self._moments(program, "information", precision)
        covariance = self._inverse(program, "covariance", information)
        fitted = self._forms(program, "fit_variance", covariance)
        self._pose_error(program, covariance)
        leverage = program.expression("leverage", lambda i: program.hired[i] * precision[i] * fitted[i])
        pose_by_leverage(program, leverage, precision)

    def place(self, program: Program, start: Start) -> None:
        super().place(program, start)
        information = (
            (self.equal.rows.T / self.pool.curves.noise(start.effort)) @ self.equal.rows / self.pool.n
        )
        self._place_matrix(program, "information", information)
        self._place_matrix(program, "covariance", covariance := np.linalg.inv(information).astype(float))
        self._place_forms(program, "fit_variance", covariance)


def weighted_fit(features: Features, noise: Floats, hired: Flags | None = None) -> LinearFit:
    precision = _precision(noise, hired)
    return LinearFit(precision / precision.sum(), features)


def error_per_precision(features: Features, noise: Floats, hired: Flags | None = None) -> Floats:
    """By how much one more unit of each sensor's precision would lower the error, also for those left out."""
    return weighted_fit(features, noise, hired).influence / _precision(noise, hired).sum() ** 2


def _precision(noise: Floats, hired: Flags | None) -> Floats:
    """A sensor with no noise gets as much as the arithmetic can take."""
    least = 1e-10 * np.min(noise, where=noise > 0, initial=1e300) if noise.min() == 0 else 0.0
    return np.where(True if hired is None else hired, 1 / np.maximum(noise, least), 0.0)
