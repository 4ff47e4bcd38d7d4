"""Slips and sentinel values, such as 500 for 50 or −999 for nothing, which drag their whole round."""

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Floats, Indices

OUTLIER = 10  # standard deviations

_GAP = 2  # the least slip is this many times the largest ordinary error; a heavy tail leaves no such gap
_MOST_SLIPS = 0.2  # as a share of the errors
_FEWEST_ORDINARY = 10
_EFFORT_BINS, _BIN_SIZE = 8, 40  # at most so many groups of like effort, each large enough for a median
_VALUE_ROUNDING = 1e-12  # a distance below this share of its value is only rounding
_MOST_POLISHES = 20  # it usually settles in two or three
_SETTLED = 0.75  # the quantile of the distances below which a step cannot make or hide a slip


def pilot_slips(round: Indices, sensor: Indices, value: Floats, effort: Floats) -> Flags:
    """The slips among reports whose variances are not yet known. In a round of two, both are marked.

    Parameters
    ----------
    round, sensor, value, effort
        One entry for each report. A sensor that is always far out has an offset, and is not marked.
    """
    distance = np.abs(_median_polish(round, sensor, value))
    distance[distance < _VALUE_ROUNDING * np.abs(value)] = 0.0
    return stand_apart(distance / _usual_distance(distance, effort))


def stand_apart(size: Floats) -> Flags:
    """The few sizes that are over `OUTLIER` times the root mean square of the rest, beyond a clear gap."""
    ordered = np.sort(size[size > 0])
    rest = np.arange(1, len(ordered))  # how many would be ordinary, for each place of the cut
    root_mean_square = np.sqrt(np.cumsum(ordered[:-1] ** 2) / rest)
    apart = (ordered[1:] > OUTLIER * root_mean_square) & (ordered[1:] > _GAP * ordered[:-1])
    cuts = rest[apart & (rest >= max(_FEWEST_ORDINARY, (1 - _MOST_SLIPS) * len(ordered)))]
    least_slip = ordered[cuts].min(initial=np.inf)
    return size >= least_slip


def _median_polish(round: Indices, sensor: Indices, value: Floats) -> Floats:
    """Tukey's median polish: what is left of each report once rounds' and sensors' medians are taken out."""
    left = value - _medians(value, round)
    compared = np.bincount(round)[round] > 1
    counted = compared & (np.bincount(sensor, compared)[sensor] > 2)  # fewer cannot outvote a slip
    for _ in range(_MOST_POLISHES):
        step = np.zeros(len(left))
        step[counted] = _medians(left[counted], sensor[counted])
        left -= step
        left -= _medians(left, round)
        if np.abs(step).max() <= np.quantile(np.abs(left[compared]), _SETTLED):
            break
    return left


def _medians(values: Floats, key: Indices) -> Floats:
    """For each value, the median of those with its key."""
    return pd.Series(values).groupby(key).transform("median").to_numpy()


def _usual_distance(distance: Floats, effort: Floats) -> Floats:
    """The median distance among reports of like effort."""
    bins = int(np.clip(np.count_nonzero(distance) // _BIN_SIZE, 1, _EFFORT_BINS))
    usual, apart = np.ones(len(distance)), distance > 0
    if apart.any():
        which = np.quantile(effort[apart], np.arange(1, bins) / bins, method="lower").searchsorted(effort)
        usual[apart] = _medians(distance[apart], which[apart])
    return usual
