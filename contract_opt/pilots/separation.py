"""Telling sensors' steady offsets from their noise.

A report is its round's level, plus its sensor's offset, plus noise. Offsets are taken as drawn from one
distribution, so a sensor with few reports has its estimate shrunk. Each report is corrected by the offset
that the other rounds show, whose error is independent of the report's own noise and has a known variance:
that accounts for the degrees of freedom. Time and memory go with the number of reports.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import chdtrc, stdtr

from contract_opt.arrays import Floats
from contract_opt.pilots.curve import Curve
from contract_opt.pilots.moments import Blur, FittedMoments, estimate
from contract_opt.pilots.pilot import Pilot

FALSE_ALARM = 0.005  # for each test of offsets

_STEPS = 60
_SETTLED = 1e-3  # relative change of a variance
_UNSETTLED = (
    "The data barely tell offsets from noise, so the split between them is rough. Give each sensor more "
    "rounds, or fit fewer groups."
)


@dataclass(frozen=True)
class Separation:
    """A fit of the noise alone."""

    pilot: Pilot  # with the offsets subtracted
    blur: Blur
    fitted: FittedMoments
    offset_variance: float  # between sensors; zero if the pilot shows none


@dataclass(frozen=True)
class RelativeOffsets:
    """Each sensor's offset from the sensors' mean. The first four arrays run over sensors."""

    shrunk: Floats
    shrunk_variance: Floats
    measured: Floats  # not shrunk; NaN for a sensor that is never compared with another
    measured_variance: Floats
    elsewhere: Floats  # for each report, its sensor's shrunk offset from the other rounds alone
    elsewhere_variance: Floats


def separate(pilot: Pilot, curve: Curve) -> Separation:
    """Fits the curve. If the pilot shows offsets, they and the curve are fitted in turn until both settle."""
    fitted = estimate(pilot, curve, Blur())
    if not _shows_offsets(pilot, fitted.noise):
        return Separation(pilot, Blur(), fitted, 0.0)
    noise = positive(pilot, fitted.noise)
    variance = float(np.median(noise))
    for _ in range(_STEPS):
        offsets = relative_offsets(pilot, noise, variance)
        remaining = offsets.elsewhere_variance**2 / variance
        blur = Blur(1 + (offsets.elsewhere_variance - remaining) / noise, remaining)
        corrected = replace(pilot, value=pilot.value - offsets.elsewhere)
        fitted = estimate(corrected, curve, blur, fitted)
        noise_before, variance_before = noise, variance
        noise, variance = positive(pilot, fitted.noise), _offset_variance(offsets, variance)
        if max(np.abs(noise / noise_before - 1).mean(), abs(variance / variance_before - 1)) < _SETTLED:
            break
    else:
        corrected = corrected.noting(_UNSETTLED)
    return Separation(corrected, blur, fitted, variance)


def positive(pilot: Pilot, noise: Floats) -> Floats:
    """Noise that can serve as a weight: no report counts as exact, even where a fit has stopped at zero."""
    return np.maximum(noise, max(1e-4 * float(np.median(noise)), 1e-14 * float(pilot.squares.mean())))


def relative_offsets(pilot: Pilot, noise: Floats, variance: float) -> RelativeOffsets:
    """Generalised least squares for the offsets.

    Parameters
    ----------
    pilot
        The reports as they were given.
    noise
        Each report's own variance.
    variance
        The variance of the offsets between sensors.
    """
    count, precision = len(pilot.sensors), 1 / noise

    def normal_equations(offset: Floats) -> Floats:
        return (
            pilot.by_sensor(precision * _centred(pilot, offset[pilot.sensor], precision)) + offset / variance
        )

    information, elsewhere_variance = _information(pilot, noise, variance)
    shrunk_variance = 1 / (information + 1 / variance)
    shrunk, _ = cg(
        LinearOperator((count, count), normal_equations, dtype=float),
        pilot.by_sensor(precision * _centred(pilot, pilot.deviations, precision)),
        rtol=1e-10,
        maxiter=2000,
        M=LinearOperator((count, count), lambda gradient: shrunk_variance * gradient, dtype=float),
    )
    residual = _centred(pilot, pilot.deviations - shrunk[pilot.sensor], precision)
    elsewhere = shrunk[pilot.sensor] - elsewhere_variance * precision * residual
    measured = np.where(information > 0, shrunk * (1 + 1 / (information * variance)), np.nan)
    return RelativeOffsets(shrunk, shrunk_variance, measured, 1 / information, elsewhere, elsewhere_variance)


def _centred(pilot: Pilot, values: Floats, precision: Floats) -> Floats:
    return values - pilot.round_total(precision * values) / pilot.round_total(precision)


def _information(pilot: Pilot, noise: Floats, variance: float) -> tuple[Floats, Floats]:
    """Each sensor's precision about its offset, and each report's variance of it from the other rounds.

    This is Gaussian belief propagation: rounds and sensors tell each other how well they are known.
    """
    elsewhere = np.zeros(len(noise))
    for _ in range(_STEPS):
        about_level = 1 / (noise + elsewhere)
        from_others = np.maximum(pilot.round_total(about_level) - about_level, 0)
        about_offset = from_others / (1 + noise * from_others)
        information = pilot.by_sensor(about_offset)
        from_other_rounds = np.maximum(information[pilot.sensor] - about_offset, 0)
        before, elsewhere = elsewhere, 1 / (1 / variance + from_other_rounds)
        if np.abs(before / elsewhere - 1).max() < _SETTLED / 10:
            break
    return information, elsewhere


def _offset_variance(offsets: RelativeOffsets, variance: float) -> float:
    """A step towards the variance of greatest likelihood. It stays above zero, since it divides."""
    seen = ~np.isnan(offsets.measured)
    measured, error = offsets.measured[seen], offsets.measured_variance[seen]
    squares = measured**2 * len(measured) / (len(measured) - 1)  # their mean is fixed at zero
    weight = (variance / (variance + error)) ** 2
    return float(max(np.average(squares - error, weights=weight), variance / 2, 1e-3 * error.min()))


def _shows_offsets(pilot: Pilot, noise: Floats) -> bool:
    """Whether sensors keep to one side of their rounds, one of them clearly or many a little.

    Each is judged by its own scatter, so that a wrong curve or a heavy tail raises no alarm.
    """
    if len(pilot.sensors) < 2:
        return False
    precision, compared = 1 / positive(pilot, noise), pilot.size > 1
    score = compared * _centred(pilot, pilot.deviations, precision) * precision / np.sqrt(precision.mean())
    count, total, squares, fourths = (pilot.by_sensor(compared * score**power) for power in (0, 1, 2, 4))
    tested = (count > 1) & (squares > 0)
    if not tested.any():
        return False
    count, leaning = count[tested], total[tested] ** 2 / squares[tested]  # without offsets its mean is 1
    student = np.sqrt(leaning * (count - 1) / np.maximum(count - leaning, 1e-12))
    one_clearly = 2 * stdtr(count - 1, -student).min() < FALSE_ALARM / len(count)
    # Those who share a round lean in opposite ways, so their evidence overlaps.
    overlap = np.mean(pilot.size[compared] / (pilot.size[compared] - 1))
    spread = 2 * overlap * np.sum(1 - fourths[tested] / squares[tested] ** 2)
    freedom = len(count) / overlap
    chi_squared = freedom + np.sum(leaning - 1) * np.sqrt(2 * freedom / spread)
    return bool(one_clearly or chdtrc(freedom, max(chi_squared, 0)) < FALSE_ALARM)
