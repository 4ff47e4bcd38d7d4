"""A sum of money that bounds a search which has no cap on pay to go by."""

import numpy as np

from contract_opt.arrays import first_where
from contract_opt.estimators.estimator import Estimator
from contract_opt.problem.requirements.goals import Goal

_SAMPLE = 5000


def ample_pay(estimator: Estimator, goal: Goal) -> float:
    """The budget, or well over the pay in all if each sensor's noise were the same step above its least."""
    if goal.spends:
        return float(goal.limit)
    pool, plain = estimator.pool, estimator.given(None)
    least = pool.curves.least_noise
    spare = max(goal.limit - plain.own_error(least), 1e-3 * goal.limit) / plain.own_error(np.ones(pool.n))
    rows = np.arange(0, pool.n, -(-pool.n // _SAMPLE))
    curves, wanted = pool.curves.take(rows), least + spare / 2
    effort = first_where(lambda a: curves.noise(a) <= wanted[rows], np.zeros(curves.n), curves.top, 14)
    cost, noise = curves.values(effort)
    premium = np.where(effort > 0, curves.price(effort) * (noise + plain.peer_variance(wanted)[rows]), 0.0)
    return float(np.clip(2 * np.nansum(cost + premium) * pool.n / curves.n, 1e-100, 1e100))
