"""What sensors do under a bonus contract. The curves and the shares here are the scored ones."""

import numpy as np

from contract_opt.arrays import TINY, Column, Flags, Floats, first_where
from contract_opt.contracts.batches import ONE_ROUND, Batch
from contract_opt.contracts.bonus.threshold import concave_from, first_order_suffices
from contract_opt.contracts.kind import Accounts
from contract_opt.curves.curves import Curves
from contract_opt.curves.shrunk import elasticity_rises

hit_chance = ONE_ROUND.hit_chance

_REACH = 1e-3  # of the effort: a search on values ends well within this of the best
_ROUNDING = 1e-13  # of the bonus: a search on values cannot tell an effort that costs less from none


def stationary_near(
    batch: Batch,
    curves: Curves,
    effort: Floats,
    terms: tuple[Floats, Floats],
    own_share: Column,
    others: Floats,
) -> Floats:
    """A search on values finds half of an effort's digits. The first-order condition finds the rest."""
    bonus, tolerance = terms

    def too_much(effort: Floats) -> Flags:
        variance = own_share * curves.value("noise", effort) + others
        incentive = bonus * batch.steepness(tolerance / np.sqrt(variance))
        return curves.price(effort) * variance >= own_share * incentive

    low, high = effort * (1 - _REACH), np.minimum(effort * (1 + _REACH), curves.top)
    falls_below, falls_above = too_much(low), too_much(high)
    is_idling = falls_below & (curves.value("cost", effort) - curves.idle_cost() < _ROUNDING * bonus)
    effort = np.where(is_idling, 0.0, effort)
    return np.where(~falls_below & falls_above, first_where(too_much, low, high), effort)


def regret(batch: Batch, accounts: Accounts) -> Floats:
    """An upper bound on what each sensor gains by another effort; infinite where there is no quick one.

    The effort is stationary under some bonus. If it is also the best under that bonus, only the difference
    between the two bonuses can be gained.
    """
    curves, effort, contract = accounts.curves, accounts.effort, accounts.contract
    stationary_is_best = first_order_suffices(curves, batch)
    if not stationary_is_best and not elasticity_rises(curves):
        return np.full(curves.n, np.inf)
    variance, can_do_more = accounts.residual_variance, effort < curves.max_effort
    t = contract.tolerance / np.sqrt(variance)
    needed = curves.price(effort) * variance / accounts.own_share / batch.steepness(t)
    excess, chance = contract.bonus - needed, batch.hit_chance(contract.tolerance, variance)
    others = np.maximum(variance - accounts.own_share * accounts.noise, 0)
    most_chance = np.fmin(contract.tolerance / np.sqrt(others), 1) if batch.shape == ONE_ROUND.shape else 1.0
    gain = np.maximum(excess * most_chance * can_do_more, -excess * chance * (effort > 0))
    if stationary_is_best:
        return gain
    # Otherwise utility falls, rises and falls again at most once, so a peak's only rival is idling.
    idle_cost, idle_noise = curves.values(np.zeros(curves.n))
    lost = chance - batch.hit_chance(contract.tolerance, accounts.own_share * idle_noise + others)
    is_peak = t * t > concave_from(batch, curves, np.maximum(effort, TINY), variance / accounts.own_share)
    is_held = ~can_do_more & (excess > 0)
    gain += np.maximum(accounts.cost - idle_cost - np.where(is_held, contract.bonus, needed) * lost, 0.0)
    return np.where((effort > 0) & (is_peak | is_held), gain, np.inf)
