"""A sum of money that bounds a search which has no cap on pay to go by."""

import numpy as np

from contract_opt.arrays import Flags, Floats, first_where
from contract_opt.curves.search import affordable
from contract_opt.estimators.estimator import Estimator
from contract_opt.problem.requirements.goals import Goal

_SAMPLE = 1000  # sensors: enough for a figure that only has to be large enough
_LEAST_SPARE = 1e-3  # of the target, for one that lies at the sensors' noise floor
_SHARE_USED = 0.7  # of the error that the target allows above that floor, so that the efforts overshoot it
_EFFORT_BITS, _SPEND_BITS = (
    14,
    10,
)  # of a float: an effort to an eighth of its size, and money to a factor of 4


def ample_pay(estimator: Estimator, goal: Goal) -> float:
    """The budget, or well over the pay in all if each sensor spent the same, and more than the goal needs."""
    if goal.has_a_budget:
        return float(goal.limit)
    pool, plain = estimator.pool, estimator.given(None)
    rows = np.arange(0, pool.n, -(-pool.n // _SAMPLE))
    curves, least = pool.curves.take(rows), pool.curves.least_noise
    spare = max(goal.limit - plain.own_error(least), _LEAST_SPARE * goal.limit)
    shares = plain.error_shares(np.ones(pool.n))[rows] * pool.n / curves.n

    def efforts(spend: Floats) -> Floats:
        return curves.map(affordable, curves.idle_cost + spend, _EFFORT_BITS)

    def suffices(spend: Floats) -> Flags:
        return np.atleast_1d(
            np.nansum(shares * (curves.noise(efforts(spend)) - least[rows])) <= _SHARE_USED * spare
        )

    effort = efforts(first_where(suffices, np.array([1e-100]), np.array([1e100]), _SPEND_BITS))
    cost, noise = curves.values(effort)
    peers = plain.peer_variance(least + spare / plain.own_error(np.ones(pool.n)))[rows]
    premium = np.where(effort > 0, curves.price(effort) * (noise + peers), 0.0)
    return float(np.clip(2 * (np.nansum(cost) + np.nansum(premium)) * pool.n / curves.n, 1e-100, 1e100))
