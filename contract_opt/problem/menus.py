"""The least rents that make each type keep to its own slope, and the contracts that pay them.

See "Self-selection" in docs/theory/menus.md.
"""

from typing import NamedTuple

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.contracts.quadratic import QuadraticContract, expected_fine
from contract_opt.contracts.terms import assembled
from contract_opt.curves.response import respond
from contract_opt.problem.game import Game

_BUNCHED = 1e-9  # slopes this near, relatively, differ only by a solver's rounding
_SETTLED = 1e-13  # a smaller relative rise of the rents is rounding


class Responses(NamedTuple):
    """What types do at given slopes."""

    effort: Floats
    cost: Floats
    noise: Floats
    value: Floats  # cost + slope·noise, which the effort minimises


class Types:
    """One sensor of each kind, on convex curves.

    Arrays [chooser, item] are for one type on the terms that are meant for another.
    """

    def __init__(self, game: Game) -> None:
        self.game, self.kinds = game, game.pool.curves.distinct
        self.curves, self.count, self.n = self.kinds.curves, self.kinds.count, self.kinds.curves.n
        self.own_share, others_share = game.estimator.shares(game.pool.n)
        self.overlap = others_share / self.own_share  # β: what another's noise counts in a residual

    def responses(self, who: Indices, slope: Floats, start: Floats | float = 1.0) -> Responses:
        """Of these types at these slopes, which are broadcast together. `start` is near the efforts."""
        who, slope, start = np.broadcast_arrays(who, slope, start)
        if who.size == 0:
            return Responses(slope, slope, slope, slope)
        curves = self.curves.take(who.ravel())
        start = np.where(start > 0, start, 1.0).ravel()
        effort = curves.map(respond, np.log(slope.ravel()), start, np.zeros(curves.n), curves.top)
        cost, noise = (figure.reshape(who.shape) for figure in curves.values(effort))
        return Responses(effort.reshape(who.shape), cost, noise, cost + expected_fine(slope, noise))

    def responses_to_each(self, slope: Floats, start: Floats | float = 1.0) -> Responses:
        """Arrays [type, slope]."""
        return self.responses(np.arange(self.n)[:, None], slope, start)

    def envy(self, slope: Floats, responses: Responses) -> Floats:
        """By how much the chooser's rent must exceed that of the item's own type."""
        own_noise = responses.noise.diagonal()
        peers_part = self.overlap * expected_fine(slope, own_noise[:, None] - own_noise)
        return responses.value.diagonal() - responses.value + peers_part

    def contract(self, slope: Floats) -> tuple[QuadraticContract, Floats]:
        """Each sensor's terms, with the least rents, and its effort."""
        bunch = bunches(slope, _BUNCHED)
        slope = (np.bincount(bunch, slope) / np.bincount(bunch))[bunch]
        responses, of = self.responses_to_each(slope), self.kinds.of
        pay = responses.cost.diagonal() + least_rents(self.envy(slope, responses))
        gamma, noise = slope[of] / self.own_share, responses.noise.diagonal()[of]
        delta = pay[of] + expected_fine(gamma, self.game.estimator.chosen(noise).residual_variance(noise))
        highest = np.full(self.n, -np.inf)  # within a bunch, δ differs only by rounding
        np.maximum.at(highest, bunch[of], delta)
        contract = assembled(QuadraticContract, gamma=gamma, delta=highest[bunch[of]])
        return contract, responses.effort.diagonal()[of]


def least_rents(envy: Floats) -> Floats:
    """The longest path of envy from each type, by Bellman and Ford."""
    rent = np.zeros(len(envy))
    for _ in range(len(envy)):
        before, rent = rent, np.maximum(rent, (envy + rent).max(axis=1))
        if not (rent - before).max() > _SETTLED * rent.max():
            break
    return rent


def bunches(slope: Floats, nearness: float) -> Indices:
    """A number for each type, the same for those whose slopes are within a relative `nearness` in turn."""
    order = np.argsort(slope)
    starts_a_bunch = np.diff(slope[order], prepend=-np.inf) > nearness * slope[order]
    bunch = np.empty(len(slope), dtype=np.intp)
    bunch[order] = np.cumsum(starts_a_bunch) - 1
    return bunch
