"""The points that a fit's plot sets beside its curve."""

import numpy as np

from contract_opt.arrays import Flags, Floats, first_where
from contract_opt.pilots.curve import Curve
from contract_opt.pilots.levels import MAX_SETTINGS
from contract_opt.pilots.moments import binned
from contract_opt.pilots.pilot import Pilot

_BINS = MAX_SETTINGS  # so that no two levels are pooled


def observed_points(
    pilot: Pilot, rows: Flags, variance: Floats, curve: Curve, parameters: Floats
) -> tuple[Floats, Floats, Floats]:
    """Reports of like effort pooled: where to draw each pool, its mean variance, and that mean's error.

    A convex curve's mean over a pool is above its value at the pool's middle, often by many standard errors.
    So a pool stands at the effort where the curve has that mean, and is on the curve if the curve is right.
    """
    middle, observed, error = binned(pilot, rows, variance, _BINS)
    fitted = np.zeros(len(variance))
    fitted[rows] = curve.value(parameters, pilot.effort[rows])
    expected = binned(pilot, rows, fitted, _BINS)[1]
    place, bent = middle.copy(), ~np.isclose(curve.value(parameters, middle), expected, rtol=1e-9, atol=0)
    if bent.any():
        least, most = (np.full(bent.sum(), end(pilot.effort[rows])) for end in (np.min, np.max))
        place[bent] = first_where(lambda a: curve.value(parameters, a) <= expected[bent], least, most)
    return place, observed, error
