"""What sensors do under a bonus contract, where each one's best effort depends on the others' noise."""

import numpy as np

from contract_opt.arrays import Column, Flags, Floats, first_where
from contract_opt.contracts.gaussian import chance_within, steepness
from contract_opt.curves.curves import Curves


def hit_chance(tolerance: Floats, variance: Floats) -> Floats:
    """A residual with no variance is always within the tolerance."""
    return np.where(variance > 0, chance_within(tolerance / np.sqrt(variance)), 1.0)


def stationary_near(
    curves: Curves, effort: Floats, bonus: Floats, tolerance: Floats, own_share: Column, others: Floats
) -> Floats:
    """A search on values finds half of an effort's digits. The first-order condition finds the rest."""

    def too_much(effort: Floats) -> Flags:
        variance = own_share * curves.value("noise", effort) + others
        return curves.price(effort) * variance >= own_share * bonus * steepness(tolerance / np.sqrt(variance))

    low, high = effort * (1 - 1e-3), np.minimum(effort * (1 + 1e-3), curves.top)
    return np.where(~too_much(low) & too_much(high), first_where(too_much, low, high), effort)
