"""The slope γ(1 − w)² on a sensor's own noise that makes an effort its best response."""

import numpy as np

from contract_opt.arrays import Column, Flags, Floats
from contract_opt.contracts.kind import Allocation
from contract_opt.estimators.estimator import Estimator
from contract_opt.estimators.scores import Score
from contract_opt.sensors.pool import Pool

_SAME = 1e-10  # a sensor's price this near the common one is the common one
_AT_AN_END = 1e-9  # an effort this near the end of its piece, relatively, is there
_TOKEN = 1e-3  # of a sensor's cost: the mean fine that keeps it at work when effort costs it nothing


def inducing_slopes(
    estimator: Estimator, score: Score, allocation: Allocation, noise: Floats
) -> tuple[Column, float]:
    """The slopes on the scored noise, as alike as they can be, and the multiplier at the margin."""
    pool, effort = estimator.pool, allocation.effort
    per_noise = estimator.measure.per_noise(noise) * estimator.error_per_imprecision(noise, allocation.hired)
    slope: Column
    if allocation.at_multiplier:
        slope, multiplier = allocation.multiplier * per_noise, allocation.multiplier
    elif pool.all_in_levels:
        slope, multiplier = np.zeros(pool.n), allocation.multiplier
    else:
        slope, multiplier = _smooth_slopes(estimator, allocation, noise, per_noise)
    if score.prior is not None:
        slope = np.where(noise < np.inf, slope * score.steepening(noise), 0.0)
    if pool.levels is not None and not allocation.at_multiplier:
        rows, curves = pool.levels
        slope = np.array(slope)
        slope[rows] = score.levels(curves).inducing_slope(effort[rows])
    return slope, multiplier


def _smooth_slopes(
    estimator: Estimator, allocation: Allocation, noise: Floats, per_noise: Column
) -> tuple[Floats, float]:
    """For the sensors that have a price of accuracy, which those with levels do not."""
    pool, effort = estimator.pool, allocation.effort
    price = pool.curves.price(effort)
    # A multiplier above every worker's price buys nothing more, so the least such is used.
    works = (effort > 0) & ~np.isnan(price)
    multiplier = min(allocation.multiplier, np.max(price / per_noise, where=works, initial=0.0))
    slope = _common_or_own(pool, effort, price, multiplier * per_noise)
    if (unmoved := (slope == 0) & (effort > 0)).any():
        cost = pool.curves.cost(effort)
        slope = np.where(
            unmoved, _TOKEN * np.where(cost > 0, cost, 1.0) / np.where(noise > 0, noise, 1.0), slope
        )
    bent = pool.envelope is not None or pool.convex_pieces(estimator.measure).shape[1] > 1
    if bent and (free := _free(pool, effort)).any():
        # A sensor part-way through a jump has no multiplier, but its own price is the margin.
        multiplier = np.median((price / per_noise)[free])
    return slope, multiplier


def _common_or_own(pool: Pool, effort: Floats, price: Floats, common: Column) -> Floats:
    """A sensor's own price, or the common slope if that holds it where it is."""
    ratio, idle = price / common, effort == 0
    holds = (np.abs(ratio - 1) <= _SAME) | (idle & ((ratio > 1) | np.equal(common, 0)))
    if pool.curves.limited:
        holds |= (effort >= pool.curves.max_effort) & ((ratio < 1) | idle)
    slope = np.where(holds, common, price)
    if pool.envelope is None:
        return slope
    # An idle sensor that could jump is paid flat, which is as far from a tie as can be.
    least, most = pool.envelope.slopes_for(effort)
    return np.where(idle & (most < np.inf), 0.0, np.clip(slope, least, most))


def _free(pool: Pool, effort: Floats) -> Flags:
    """Who could be induced to do a little more, or a little less."""
    low, high = (0.0, pool.curves.top) if pool.envelope is None else pool.envelope.efforts
    inside = (effort > low * (1 + _AT_AN_END)) & (effort < high * (1 - _AT_AN_END))
    return np.logical_or.reduce(np.atleast_2d(inside))
