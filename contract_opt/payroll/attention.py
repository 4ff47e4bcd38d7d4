"""Whose answers ignore the task: they stay the same, or vary with no regard to what the others found."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.payroll.repricing import Attendance

_FEWEST = 10  # reports from which a sensor is tested
# From so many reports in all, a sensor with plenty is tested on one in eight, about a hundred or more.
_LARGE, _PLENTY, _THINNING = 200_000, 800, 8
_TAIL = 0.02  # the share of values at each end that is pulled in, so that a slip sways no slope
_SAMPLE = 10_000  # values that are enough to find those ends
_FOLLOWS = 3.0  # standard errors above zero at which a sensor's slope shows that it does look
_NO_SLOPE = 1e-9  # a constant answer's slope is only rounding, and is below this
# Real answers tie by accident, so a sensor's scatter is taken to be at least this share of the usual one.
_LEAST_SCATTER = 0.25


def ignores_the_task(panels: Attendance, due: Indices, level: float) -> Flags:
    """For each sensor, which has so many reports `due`. One who looks is named with the chance `level`."""
    if due.max() < _FEWEST:
        return np.zeros(len(due), dtype=bool)
    sensor, answer, expected = _comparisons(panels, _enough_rows(panels, due))
    count = np.bincount(sensor, minlength=len(due))
    tested = count >= _FEWEST
    if not tested.any():
        return tested
    named = _never_varies(sensor, answer, count, level / 2)
    if not panels.roles.estimate.needs_names:  # a regression's sites need not follow each other alike
        named |= _does_not_follow(sensor, _pulled_in(answer), _pulled_in(expected), count, level / 2)
    return named & tested


def _enough_rows(panels: Attendance, due: Indices) -> Indices:
    """The reports that are due or, in a large payroll, a sample of those of each sensor that has plenty."""
    chosen = panels.claims.due
    if len(chosen) > _LARGE:
        sampled = (due < _PLENTY).take(panels.reports.sensor)
        sampled[np.random.default_rng(0).integers(len(chosen), size=len(chosen) // _THINNING)] = True
        chosen = chosen & sampled
    return np.flatnonzero(chosen)


def _comparisons(panels: Attendance, rows: Any) -> tuple[Indices, Floats, Floats]:
    """For those of the reports that have a truth or peers: the sensor, its answer, and what those say."""
    reports, rounds = panels.reports, panels.rounds
    answer = reports.value[rows]
    # The estimate without a report is further from it than the whole round's, by 1/(1 − w).
    expected = answer + rounds.residuals(rows) / np.sqrt(rounds.own_share(rows))
    expected[panels.lone[rows]] = np.nan
    if reports.truth is not None:
        expected = np.where(np.isnan(reports.truth[rows]), expected, reports.truth[rows])
    known = np.isfinite(expected)
    return reports.sensor[rows][known], answer[known], expected[known]


def _never_varies(sensor: Indices, answer: Floats, count: Indices, level: float) -> Flags:
    """Who always gives one answer, which the others give too seldom for that to be chance."""
    one = np.full(len(count), np.nan)
    one[sensor] = answer
    constant = np.bincount(sensor, answer != one[sensor], len(count)) == 0
    constant &= count >= _FEWEST
    if not constant.any():
        return constant
    values, times = np.unique(answer, return_counts=True)
    by_others = times[np.searchsorted(values, one[constant])] - count[constant]
    share = (by_others + 1) / (len(answer) - count[constant] + 1)
    constant[constant] = share ** (count[constant] - 1) < level
    return constant


def _does_not_follow(sensor: Indices, y: Floats, x: Floats, count: Indices, level: float) -> Flags:
    """Whose slope of y on x is clearly below that of the others together, and not clearly above zero.

    The slopes are those of least squares, and "clearly below" is a one-sided t test of their difference.
    """

    def total(column: Floats) -> Floats:
        return np.bincount(sensor, column, len(count)).astype(float)

    sum_x, sum_y, size = total(x), total(y), np.maximum(count, 1)
    xx = total(x * x) - sum_x**2 / size
    xy = total(x * y) - sum_x * sum_y / size
    yy = total(y * y) - sum_y**2 / size
    slope, freedom = xy / xx, np.maximum(count - 2, 0)
    scatter = np.maximum(yy - slope * xy, 0) / freedom

    others_xx, others_xy = xx.sum() - xx, xy.sum() - xy
    usual_slope = others_xy / others_xx
    usual_scatter = (yy.sum() - yy - usual_slope * others_xy) / (freedom.sum() - freedom)
    # A pair of reports counts twice in the others' slope, once each way.
    variance = np.maximum(scatter, _LEAST_SCATTER * usual_scatter) / xx + 2 * usual_scatter / others_xx
    below_the_others = usual_slope - slope > -stdtrit(freedom, level) * np.sqrt(variance)
    follows = slope > _FOLLOWS * np.sqrt(scatter / xx) + _NO_SLOPE
    return below_the_others & ~follows & (slope < usual_slope / 2) & (usual_slope > 0)


def _pulled_in(values: Floats) -> Floats:
    """Winsorised, and about their median, so that large values keep their small differences."""
    sample = values[np.random.default_rng(0).integers(len(values), size=_SAMPLE)]
    low, middle, high = np.quantile(sample, [_TAIL, 0.5, 1 - _TAIL])
    pulled = np.clip(values, low, high)
    pulled -= middle
    return pulled
