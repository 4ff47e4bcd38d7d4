"""What each sensor's expected pay is for."""

from typing import NamedTuple

import numpy as np

from contract_opt.arrays import Floats, quiet
from contract_opt.design.result import Design, replay_of
from contract_opt.problem.requirements.requirement import TOLERANCE


class PayParts(NamedTuple):
    """Arrays over sensors, which sum to the expected pay for a report."""

    cost: Floats
    premium: Floats
    rent: Floats  # negative for a sensor that would rather leave


@quiet
def pay_parts(design: Design) -> PayParts:
    cost, premium, rent = np.empty((3, len(design.effort)))
    for accounts in replay_of(design).accounts():
        cost[accounts.rows], premium[accounts.rows] = accounts.cost, accounts.premium
        left = accounts.payment - accounts.cost - accounts.premium
        rent[accounts.rows] = np.where(np.abs(accounts.shortfall) <= TOLERANCE, 0.0, left)
    return PayParts(cost, premium, rent)
