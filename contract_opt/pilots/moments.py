"""The estimator: squared distances from the round's mean, matched to what the curve predicts.

Each is weighted by the inverse square of its prediction, which suits Gaussian errors and is
consistent for any. Rounds are independent, so each round's influence gives the standard errors.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from contract_opt.arrays import Column, Flags, Floats
from contract_opt.errors import InputError, SolverError, quoted
from contract_opt.pilots.curve import Curve
from contract_opt.pilots.descent import descend
from contract_opt.pilots.intervals import Uncertainty
from contract_opt.pilots.pilot import Pilot

MAX_SIZE = 50_000_000  # reports × parameters × groups
_JACKKNIFE_STEPS = 4  # each leaves the share of the error that is the round's leverage


@dataclass(frozen=True)
class Blur:
    """What estimated offsets add to the variance of reports, which is then `factor`·η + `extra`."""

    factor: Column = 1.0  # an offset that is subtracted brings the noise of the reports that it came from
    extra: Column = 0.0  # and part of the true offset stays

    def variance(self, noise: Floats) -> Floats:
        return self.factor * noise + self.extra


@dataclass(frozen=True)
class FittedMoments:
    parameters: Floats  # [group, name]
    units: Floats  # the same shape: each parameter's size and sign
    noise: Floats  # each report's, as fitted
    uncertainty: list[list[Uncertainty]]  # [group][name]


def estimate(pilot: Pilot, curve: Curve, blur: Blur, earlier: FittedMoments | None = None) -> FittedMoments:
    """Fits each group's parameters.

    Parameters
    ----------
    pilot, curve
        The reports, with any offsets subtracted, and what to fit.
    blur
        What that subtraction adds to their variance.
    earlier
        A fit of nearly the same reports, to start from. Such a fit is one turn of several, and is less exact.
    """
    if len(pilot.round) * len(pilot.groups) * len(curve.names) > MAX_SIZE:
        raise InputError(
            f"Reports × parameters × groups is above the limit of {MAX_SIZE:,}. Use fewer groups."
        )
    if earlier is None:
        starts = [_start(pilot, curve, group) for group in range(len(pilot.groups))]
        units, start = np.array(starts).swapaxes(0, 1)
        model = _Squares(pilot, curve, blur, units)
        _require_identified(model)
        x, weight = _reweighted_fit(model, np.maximum(start, 1e-3).ravel(), tolerance=1e-8)
    else:
        units = earlier.units
        model = _Squares(pilot, curve, blur, units)
        x, weight = _reweighted_fit(model, (earlier.parameters / units).ravel(), tolerance=1e-4)
    return FittedMoments(
        x.reshape(units.shape) * units, units, model.noise(x), _uncertainty(model, x, weight)
    )


@dataclass(frozen=True)
class _Squares:
    """The squares that the curve predicts, as a function of x: all the parameters, in their units."""

    pilot: Pilot
    curve: Curve
    blur: Blur
    units: Floats

    def _parameters(self, x: Floats) -> Floats:
        return (x.reshape(self.units.shape) * self.units)[self.pilot.group].T

    def noise(self, x: Floats) -> Floats:
        return self.curve.value(self._parameters(x), self.pilot.effort)

    def expected(self, x: Floats) -> Floats:
        return self.pilot.expected_squares(self.blur.variance(self.noise(x)))

    def slopes(self, x: Floats) -> Floats:
        return self.pilot.expected_squares(self._noise_slopes(x) * np.reshape(self.blur.factor, (-1, 1)))

    def best_fit(self, weight: Floats, start: Floats) -> Floats:
        return descend(
            lambda x: weight * (self.expected(x) - self.pilot.squares),
            lambda x: weight[:, None] * self.slopes(x),
            start,
        )

    def full_slopes(self, x: Floats) -> Floats:
        """The slopes when the blur is not held fixed, but follows the noise of the sensor's other reports."""
        own, precision, sensor = self._noise_slopes(x), 1 / self.noise(x)[:, None], self.pilot.sensor
        sums = np.zeros((sensor.max() + 1, own.shape[1] + 1))
        terms = np.hstack([precision, own * precision**2])
        np.add.at(sums, sensor, terms)
        others = sums[sensor] - terms
        relative_slope = np.nan_to_num(others[:, 1:] / others[:, :1], posinf=0, neginf=0)
        borrowed = np.reshape(self.blur.factor - 1, (-1, 1)) / precision
        return self.pilot.expected_squares(own + borrowed * relative_slope)

    def _noise_slopes(self, x: Floats) -> Floats:
        group = self.pilot.group
        own = self.curve.slopes(self._parameters(x), self.pilot.effort) * self.units[group]
        table = np.zeros((len(group), *self.units.shape))
        table[np.arange(len(group)), group] = own
        return table.reshape(len(group), -1)


def _reweighted_fit(model: _Squares, x: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Least squares, again with the weights of each answer until it stays put. Returns x and the weights."""
    for count in range(100):
        weight = _weights(model.pilot, model.expected(x))
        found = model.best_fit(weight, x)
        moved = np.abs(weight * (model.expected(found) - model.expected(x))).max()
        x = found if count < 15 else (x + found) / 2  # half steps end a cycle
        if moved < tolerance:
            break
    if not moved < 1e-3:
        raise SolverError(f"The fit of {quoted(model.curve.text)} does not settle. Try fewer parameters.")
    return x, weight


def _uncertainty(model: _Squares, x: Floats, weight: Floats) -> list[list[Uncertainty]]:
    pilot, units, slopes = model.pilot, model.units.ravel(), model.slopes(x)
    # Of a sensor's k reports, its offset uses up one: the variance grows by k / (k − 1), as the factor does.
    misfit = (pilot.squares - model.expected(x)) * np.sqrt(model.blur.factor)
    sensitivity = _sensitivity(weight[:, None] * slopes)
    compared = pilot.size > 1
    influence = _influence(pilot, slopes, misfit, weight)[np.unique(pilot.round[compared])]
    if np.ndim(model.blur.factor):
        influence = influence @ np.linalg.pinv(sensitivity.T @ (weight[:, None] * model.full_slopes(x))).T
    influence *= units
    # A square's scatter goes with its prediction, and so a standard error rises with its parameter.
    cubes = np.sum(sensitivity[compared] ** 3 / np.sqrt(1 - 1 / pilot.size[compared, None]), axis=0)
    rates = cubes / np.sum(sensitivity**2, axis=0) ** 2 / units
    freedom = _gaussian_freedom(pilot, sensitivity)
    found = list(map(Uncertainty.of, influence.T, np.nan_to_num(rates), freedom))
    count = len(model.curve.names)
    return [found[first : first + count] for first in range(0, len(found), count)]


def _gaussian_freedom(pilot: Pilot, sensitivity: Floats) -> Floats:
    """Satterthwaite's degrees of freedom if a round of m scatters as a chi-squared variable with m − 1."""
    share = pilot.by_round(sensitivity**2) / np.sum(sensitivity**2, axis=0)
    kurtosis = 3 + 12 / np.maximum(np.bincount(pilot.round) - 1, 1)
    return np.fmax(2 / ((kurtosis - 1) @ share**2), 1)


def shared_variance(pilot: Pilot, group: int) -> tuple[float, Uncertainty] | None:
    """The mean product of two reports' errors in one round. No curve is assumed."""
    size = np.bincount(pilot.round)
    squared_error = (pilot.by_round(pilot.value - pilot.truth) / size) ** 2
    rounds = pilot.compared_rounds(group)
    rounds = rounds[~np.isnan(squared_error[rounds])]
    count = len(rounds)
    if count < 2:
        return None
    products = (squared_error - pilot.by_round(pilot.squares) / (size * (size - 1)))[rounds]
    influence = (products - products.mean()) / np.sqrt(count * (count - 1))
    # The products scatter in proportion to the whole error of a round's mean.
    rate = np.nan_to_num(1 / squared_error[rounds].mean())
    return float(products.mean()), Uncertainty.of(influence, rate)


def gains_from_effort(pilot: Pilot, noise: Floats, blur: Blur) -> Floats:
    """For each group, by how many standard errors noise falls with the rank of effort."""
    member = 1.0 * (pilot.group[:, None] == np.arange(len(pilot.groups)))
    rank = (pd.Series(pilot.effort).rank().to_numpy() - 0.5) / len(pilot.effort)
    rank = np.round(rank - (rank @ member / member.sum(axis=0))[pilot.group], 12)
    level = (noise @ member / member.sum(axis=0))[pilot.group]
    design = pilot.expected_squares(
        np.hstack([member, member * rank[:, None]]) * (blur.factor * level)[:, None]
    )
    squares = pilot.squares - pilot.expected_squares(blur.variance(np.zeros(len(level))))
    weight = _weights(pilot, pilot.expected_squares(blur.variance(level)))
    trend = np.linalg.lstsq(weight[:, None] * design, weight * squares)[0]
    error = np.linalg.norm(_influence(pilot, design, squares - design @ trend, weight), axis=0)
    return np.where(np.abs(trend) > 1e-9, -trend / error, 0.0)[len(pilot.groups) :]


def observed_noise(pilot: Pilot, noise: Floats, blur: Blur) -> Floats:
    """A report's square, less what the others in its round add to it, estimates its own noise."""
    misfit = pilot.squares - pilot.expected_squares(blur.variance(noise))
    return noise + misfit / (blur.factor * (1 - 1 / pilot.size) ** 2)


def binned(pilot: Pilot, rows: Flags, variance: Floats, bins: int) -> tuple[Floats, Floats, Floats]:
    """Reports of like effort pooled: their middle effort, mean variance and its standard error."""
    effort, variance = pilot.effort[rows], variance[rows]
    edges = np.unique(effort)
    if len(edges) > bins:
        edges = np.unique(np.quantile(effort, np.arange(bins) / bins, method="lower"))
    which = edges.searchsorted(effort, "right") - 1
    weight = (1 - 1 / pilot.size[rows]) ** 3  # a small round says little about any one of its reports
    weight /= np.bincount(which, weight)[which]
    mean = np.bincount(which, weight * variance).astype(float)
    error = np.sqrt(np.bincount(which, (weight * (variance - mean[which])) ** 2))
    return np.array([np.median(effort[which == k]) for k in range(len(edges))]), mean, error


def _weights(pilot: Pilot, expected: Floats) -> Floats:
    """The m squares of a round have m − 1 degrees of freedom between them."""
    return np.sqrt(1 - 1 / pilot.size) / np.maximum(expected, 1e-9 * np.median(expected[pilot.size > 1]))


def _sensitivity(slopes: Floats) -> Floats:
    """How far each parameter moves with each weighted square: X (XᵀX)⁻¹, whatever the columns' units."""
    lengths = np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
    scaled = slopes / lengths
    return scaled @ np.linalg.inv(scaled.T @ scaled + 1e-14 * np.eye(len(lengths))) / lengths


def _influence(pilot: Pilot, slopes: Floats, misfit: Floats, weight: Floats) -> Floats:
    """How far each parameter would move without each round."""
    slopes, misfit = weight[:, None] * slopes, weight * misfit
    sensitivity = _sensitivity(slopes)
    influence = pilot.by_round(sensitivity * misfit[:, None])
    # The jackknife: a round draws the fit towards itself, so its misfit is taken from a fit without it.
    for _ in range(_JACKKNIFE_STEPS):
        left_out = misfit + np.sum(slopes * influence[pilot.round], axis=1)
        influence = pilot.by_round(sensitivity * left_out[:, None])
    return influence


def _require_identified(model: _Squares) -> None:
    curve, slopes = model.curve, model.slopes(np.ones(model.units.size))
    singular = np.linalg.svd(slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300), compute_uv=False)
    if singular[-1] < 1e-9 * singular[0]:
        fewer = "parameters or groups" if len(model.pilot.groups) > 1 else "parameters"
        raise InputError(
            f"The data cannot tell the parameters of {quoted(curve.text)} apart. Use more levels of effort "
            f"or more reports in a round, or fewer {fewer}. With no effort column, the variances alone are "
            "fitted."
        )


def _start(pilot: Pilot, curve: Curve, group: int) -> tuple[Floats, Floats]:
    if len(pilot.compared_rounds(group)) <= len(curve.names):
        who = pilot.naming(group, "in")
        raise InputError(f"Too few rounds{who} have two or more reports. Give more than {len(curve.names)}.")
    member = pilot.group == group
    effort, variance, _ = binned(pilot, member & (pilot.size > 1), pilot.squares / (1 - 1 / pilot.size), 12)
    variance = np.maximum(variance, 1e-6 * (variance.max() or pilot.squares.max()))
    return curve.start(effort, variance, pilot.effort[member].min(), pilot.effort[member].max())
