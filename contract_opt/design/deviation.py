"""How much each sensor could gain by choosing another effort."""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.curves.curves import Curves
from contract_opt.curves.response import regret, respond
from contract_opt.curves.search import SEARCH_BLOCK, affordable, least_loss
from contract_opt.design.replay import Accounts
from contract_opt.game.bonus.equilibrium import best_reply
from contract_opt.game.contracts import BonusContract

_NEGLIGIBLE = 1e-9


def gains(accounts: Accounts) -> Floats:
    """The others keep their efforts. Under a quadratic contract those only shift a sensor's pay."""
    curves, effort, contract = accounts.curves, accounts.effort, accounts.contract
    if isinstance(contract, BonusContract):
        return _against_the_others(accounts, contract)
    slope = contract.gamma * (1 - accounts.weight) ** 2
    if not curves.price_rises():
        return np.concatenate(
            [_searched(block, effort[i], slope[i]) for i, block in curves.split(SEARCH_BLOCK)]
        )
    at_most = regret(
        accounts.cost, accounts.noise, curves.price(effort), slope, effort > 0, effort < curves.max_effort
    )
    if len(doubtful := np.flatnonzero(~(at_most <= _NEGLIGIBLE * accounts.scale))):
        at_most[doubtful] = _exact(curves.take(doubtful), effort[doubtful], slope[doubtful])
    return at_most


def _against_the_others(accounts: Accounts, contract: BonusContract) -> Floats:
    own = float((1 - accounts.weight) ** 2)
    others = np.fmax(accounts.residual_variance - own * accounts.noise, 0)
    blocks = accounts.curves.split(SEARCH_BLOCK)
    best = np.concatenate([best_reply(block, contract._take(i), own, others[i])[1] for i, block in blocks])
    return np.maximum(best - (accounts.payment - accounts.cost), 0)


def _exact(curves: Curves, effort: Floats, slope: Floats) -> Floats:
    best = respond(curves, np.log(slope), effort, np.zeros(curves.n), curves.top)
    return _loss(curves, effort, slope) - _loss(curves, best, slope)


def _searched(curves: Curves, effort: Floats, slope: Floats) -> Floats:
    promised = _loss(curves, effort, slope)
    return promised - least_loss(lambda a: _loss(curves, a, slope), affordable(curves, promised))[1]


def _loss(curves: Curves, effort: Floats, slope: Floats) -> Floats:
    cost, noise = curves.values(effort)
    return cost + slope * np.where(slope > 0, noise, 0.0)
