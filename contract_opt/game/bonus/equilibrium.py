"""What sensors do under a bonus contract, where each one's best effort depends on the others' noise."""

import numpy as np

from contract_opt.arrays import Flags, Floats, first_where
from contract_opt.curves.curves import Curves, Population
from contract_opt.curves.search import SEARCH_BLOCK, affordable, least_loss
from contract_opt.game.bonus.threshold import steepness
from contract_opt.game.contracts import BonusContract
from contract_opt.game.estimate import sum_of_others

_MOST_ROUNDS = 300


def best_reply(curves: Curves, contract: BonusContract, own: float, others: Floats) -> tuple[Floats, Floats]:
    """Each sensor's best effort, and its utility there, if its residual's variance is own·η + others."""

    def loss(effort: Floats) -> Floats:
        cost, noise = curves.values(effort)
        return cost - contract._mean(own * noise + others)

    effort, least = least_loss(loss, affordable(curves, loss(np.zeros(curves.n)) + contract._mean(others)))
    return effort, -least


def equilibrium(population: Population, contract: BonusContract) -> Floats:
    """Best replies in rounds, starting from the belief that the others do their utmost."""
    n = population.n
    own, believed = (1 - 1 / n) ** 2, population.least_noise

    def reply(curves: Curves, base: Floats, bonus: Floats, tolerance: Floats, others: Floats) -> Floats:
        terms = BonusContract._of(base=base, bonus=bonus, tolerance=tolerance)
        return _sharpened(curves, terms, own, others, best_reply(curves, terms, own, others)[0])

    for count in range(_MOST_ROUNDS):
        others = sum_of_others(believed / n**2)
        effort = population.map(reply, *contract._columns().values(), others, size=SEARCH_BLOCK)
        noise = population.noise(effort)
        if np.allclose(noise, believed, rtol=1e-12, atol=0):
            break
        believed = noise if count < 20 or count % 20 == 0 else (noise + believed) / 2  # damping breaks cycles
    return effort


def _sharpened(curves: Curves, contract: BonusContract, own: float, others: Floats, effort: Floats) -> Floats:
    """A search on values finds half of an effort's digits. The first-order condition finds the rest."""

    def too_much(at: Floats) -> Flags:
        variance = own * curves.value("noise", at) + others
        return curves.price(at) * variance >= own * contract.bonus * steepness(
            contract.tolerance / np.sqrt(variance)
        )

    low, high = effort * (1 - 1e-3), np.minimum(effort * (1 + 1e-3), curves.top)
    return np.where(~too_much(low) & too_much(high), first_where(too_much, low, high), effort)
