"""The least rents that make each type keep to its own slope, and the contracts that pay them."""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.quadratic import QuadraticContract, expected_fine
from contract_opt.contracts.terms import assembled
from contract_opt.curves.population import Population
from contract_opt.curves.response import respond
from contract_opt.problem.game import Game

_BUNCHED = 1e-7  # slopes this near, relatively, are one


def responses(curves: Population, slope: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
    """Effort, cost and noise, for convex curves."""
    effort = curves.map(respond, np.log(slope), start, np.zeros(curves.n), curves.top)
    return effort, *curves.values(effort)


class Types:
    """One sensor of each kind, on convex curves. Arrays [i, j] are for type i on the terms of type j."""

    def __init__(self, game: Game) -> None:
        self.game, self.kinds = game, game.pool.curves.distinct
        self.curves, self.count, self.n = self.kinds.curves, self.kinds.count, self.kinds.curves.n
        self.own_share, others = game.estimator.shares(game.pool.n)
        self.overlap = others / self.own_share
        self._pairs = self.curves.take(np.repeat(np.arange(self.n), self.n))
        self._start = np.ones(self.n**2)

    def responses(self, slope: Floats) -> tuple[Floats, Floats, Floats]:
        """Effort, cost and noise for every pair."""
        effort, cost, noise = responses(self._pairs, np.tile(slope, self.n), self._start)
        self._start = np.where(effort > 0, effort, self._start)
        return effort.reshape(self.n, -1), cost.reshape(self.n, -1), noise.reshape(self.n, -1)

    def envy(self, slope: Floats, cost: Floats, noise: Floats) -> Floats:
        """By how much i's rent must exceed j's."""
        value, own = cost + expected_fine(slope, noise), noise.diagonal()
        return value.diagonal() - value + self.overlap * expected_fine(slope, own[:, None] - own)

    def contract(self, slope: Floats) -> tuple[QuadraticContract, Floats]:
        """With the least rents, and each sensor's effort."""
        slope = _bunched(slope)
        effort, cost, noise = self.responses(slope)
        rent, gamma = least_rents(self.envy(slope, cost, noise)), slope / self.own_share
        of = self.kinds.of
        own_noise = noise.diagonal()[of]
        fine = expected_fine(gamma[of], self.game.estimator.chosen(own_noise).residual_variance(own_noise))
        delta = (cost.diagonal() + rent)[of] + fine
        bunch = np.unique(slope, return_inverse=True)[1][of]
        highest = np.full(self.n, -np.inf)
        np.maximum.at(highest, bunch, delta)
        return assembled(QuadraticContract, gamma=gamma[of], delta=highest[bunch]), effort.diagonal()[of]


def least_rents(envy: Floats) -> Floats:
    """The longest paths, by Bellman and Ford."""
    rent = np.zeros(len(envy))
    for _ in range(len(envy)):
        before, rent = rent, np.maximum(rent, (envy + rent).max(axis=1))
        if not (rent - before).max() > 1e-13 * rent.max():
            break
    return rent


def _bunched(slope: Floats) -> Floats:
    order = np.argsort(slope)
    ordered = slope[order]
    bunch = np.cumsum(np.diff(ordered, prepend=-1.0) > _BUNCHED * ordered) - 1
    result = np.empty_like(slope)
    result[order] = (np.bincount(bunch, ordered) / np.bincount(bunch))[bunch]
    return result
