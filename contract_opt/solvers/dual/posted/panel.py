"""What posted offers bring about in a panel of a given size."""

from copy import deepcopy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.contracts.kind import Facing
from contract_opt.contracts.terms import Contract, assembled
from contract_opt.curves.population import Population
from contract_opt.estimators.estimate import own_share
from contract_opt.problem.game import Game

_MOST_ROUNDS = 15
_CROWD = 1000


@dataclass(frozen=True)
class Offer:
    """One offer, or a batch along the first axis."""

    strength: Any
    shape: Any
    base: Any
    pay: Any
    total: Any  # of the members' noise
    error: Any
    excess: Any  # how far it is from valid
    effort: Any
    hired: Any

    def __getitem__(self, rows: Any) -> "Offer":
        return Offer(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __setitem__(self, rows: Any, other: "Offer") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)


class Panel:
    def __init__(self, game: Game, size: int) -> None:
        self.game, self.size, self.kind = game, size, game.contract
        own, others = game.estimator.shares(size)
        self._own, self._others = own, others / own
        self._tiled: dict[int, Population] = {1: game.pool.curves}

    def total_for(self, error: Any) -> Any:
        return self.game.estimator.total_for(error, self.size)

    def shapes_for(self, total: float, at_once: int) -> Floats:
        """A wide choice."""
        return self.kind.posted_shapes(total / self.size * (1 + self._others * (self.size - 1)), at_once)

    @cached_property
    def flat(self) -> Offer:
        """A batch of one."""
        return self.played(np.zeros(1), np.ones(1), np.ones(1), np.ones((1, self.game.pool.n)))

    def played(
        self, strength: Floats, shape: Floats, total: Floats, start: Floats, outsiders: bool = True
    ) -> Offer:
        """If sensors expect that total of noise. The keenest make the panel."""
        facing = Facing(strength, shape, self._others * total, self._others)
        effort, noise, utility, paid = self._replies(facing, start)
        hired, is_everyone = np.full(effort.shape, True), self.size == self.game.pool.n
        if not is_everyone:
            np.put_along_axis(hired, np.argsort(-utility, kind="stable")[:, self.size :], False, axis=1)
            (noise, paid), utility = np.where(hired, [noise, paid], 0.0), np.where(hired, utility, np.inf)
        total, base = noise.sum(axis=1), np.maximum(-utility.min(axis=1), self.kind.least_payment)
        pay, error = self.size * base + paid.sum(axis=1), self.game.estimator.own_error(total, self.size)
        excess = np.fmax((base + strength) / self.kind.most_payment - 1 - 1e-13, 0)
        offer = Offer(strength.copy(), shape.copy(), base, pay, total, error, excess, effort, hired)
        if outsiders and not is_everyone:
            excess += self._urge_to_join(offer)
        return offer

    def settled(self, offer: Offer, expected: Floats) -> tuple[Offer, Flags]:
        """Where a jump leaves less noise than was expected, everyone responds to that in turn.

        Also returns where that finds no equilibrium, or takes the noise above what was first expected.
        """
        offer, first, expected = deepcopy(offer), expected, expected.copy()
        for _ in range(_MOST_ROUNDS):
            unsettled = np.abs(offer.total / expected - 1) > 1e-7
            if not len(rows := np.flatnonzero(unsettled & (offer.total < first * (1 + 1e-3)))):
                break
            moving, expected[rows] = offer[rows], offer.total[rows]
            offer[rows] = self.played(moving.strength, moving.shape, moving.total, moving.effort, False)
        offer = self.played(offer.strength, offer.shape, offer.total, offer.effort)
        offer.excess[unsettled] += 1
        return offer, unsettled

    def tempts_an_idler(self, offer: Offer) -> Flags:
        """An idler's noise is more of the total than a worker's, so its peers are quieter than was tried."""
        negligible = 1e-3 * offer.effort.max(axis=1, keepdims=True)
        idles = offer.hired & (offer.effort <= negligible)
        if self.game.pool.n > _CROWD or not idles.any():
            return np.zeros(len(idles), dtype=bool)
        peers = self._others * np.fmax(offer.total[:, None] - self.game.pool.curves.idle_noise, 0.0)
        effort = self._replies(Facing(offer.strength, offer.shape, peers, 0.0), offer.effort)[0]
        return np.asarray((idles & (effort > 10 * negligible)).any(axis=1))

    def contract(self, offer: Offer) -> tuple[Contract, Floats]:
        n, hired = self.game.pool.n, offer.hired if self.game.recruit else None
        terms = self.kind.posted_terms(offer.base, offer.strength, offer.shape, self._own)
        weight = self.game.estimator.chosen(offer.effort, hired).stated_weight
        columns = {name: np.full(n, term) for name, term in terms.items()}
        return assembled(self.kind.terms, **columns, weight=weight), offer.effort * offer.hired

    def _urge_to_join(self, offer: Offer) -> Floats:
        """The most that an outsider would gain, over the mean pay."""
        share_ratio = own_share(1 / (self.size + 1)) / self._own
        terms = self.kind.in_another_panel(offer.strength, offer.shape, share_ratio)
        utility = self._replies(Facing(*terms, offer.total / self.size**2, 0.0), offer.effort)[2]
        gain = np.where(offer.hired, -np.inf, utility).max(axis=1) + offer.base
        return np.maximum(gain / np.abs(offer.pay / self.size) - 1e-10, 0)

    def _replies(self, facing: Facing, start: Floats) -> list[Floats]:
        """Batches are padded to a few lengths, since curves remember what they have worked out."""
        count, n = start.shape
        length = round(1.5 ** np.ceil(np.log(count) / np.log(1.5)))
        if length not in self._tiled:
            self._tiled[length] = self.game.pool.curves.take(np.tile(np.arange(n), length))
        rows = np.arange(length) % count
        given = facing.strength, facing.shape, facing.peers, start
        columns = (np.broadcast_to(column.reshape(count, -1)[rows], (length, n)).ravel() for column in given)

        def reply(curves: Any, strength: Floats, shape: Floats, peers: Floats, start: Floats) -> Any:
            return self.kind.posted_reply(curves, Facing(strength, shape, peers, facing.overlap), start)

        return [x.reshape(-1, n)[:count] for x in self._tiled[length].map(reply, *columns)]
