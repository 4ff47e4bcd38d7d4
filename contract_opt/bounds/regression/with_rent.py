"""Each sensor's share of the Lagrangian, where its pay rises with its peer variance.

A sensor that works chooses both its effort and that variance, and buys its peers' precision at a price. The
effort is found by the engine's refiner of grids. At each effort the variance is bounded cell by cell, and the
weakest cell is split until the bound is close to a value that can be had.
"""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from contract_opt.arrays import HUGE, TINY, Floats, Indices, part
from contract_opt.bounds.regression.efforts import curve_lengths, interpolated
from contract_opt.contracts.kind import ContractKind
from contract_opt.curves.curves import Curves
from contract_opt.engine.grids import Minima, minimise
from contract_opt.problem.game import Game

_BLOCK = 2000  # sensors at once, which bounds the memory of the grids
_POINTS_IF_CONVEX, _POINTS = 10, 32  # of the coarse grid of efforts; other curves have narrow ranges to find
_TOWARD_NO_EFFORT = np.array([1e-9, 0.03, 0.3])  # shares of the first cell, since windows work in logs
_USUAL_ODDS = (1e-3, 3.0)  # peer variance over own noise, between which the first nodes lie
_FIRST_NODES = np.linspace(0, 1, 4)  # across that range, in logs
_WIDEST_CELL = 100.0  # the ratio of its ends, as far as new nodes go
_CLEAR_OF_THE_ENDS = 0.15  # of a cell, in logs: new nodes keep this far inside, so that each part shrinks
_MOST_ROUNDS = 6  # of the refiner; what is left after them is at a jump, and stays in the error estimate
_MOST_SPLITS = 8  # each narrows a cell at least twofold, and usually tenfold
_SHARE_OF_THE_RISE = 0.3  # how closely the value is needed at an effort that is worse than the best


@dataclass(frozen=True)
class ShareCoefficients:
    """What a sensor's share depends on, beside its pay. Each array has a number for each sensor."""

    per_noise: Floats  # added for each unit of its noise
    per_precision: Floats  # taken off for each unit of its precision, to the power
    per_peer_precision: Floats  # added for each unit of its peers', to the power
    low: Floats  # the range of its effort
    high: Floats
    least_peers: Floats  # the range of its peer variance
    most_peers: Floats
    most_pay: Floats
    power: float

    def of_noise(self, noise: Floats) -> Floats:
        """The part of the share that the sensor's noise settles."""
        added = np.where(self.per_noise == 0, 0.0, self.per_noise * noise)
        return added - np.where(self.per_precision == 0, 0.0, self.per_precision * noise**-self.power)

    def of_peers(self, variance: Floats) -> Floats:
        """The part that its peer variance settles."""
        return np.where(self.per_peer_precision == 0, 0.0, self.per_peer_precision * variance**-self.power)

    def take(self, rows: Indices) -> "ShareCoefficients":
        """For these sensors. One may be taken more than once."""
        return ShareCoefficients(**{name: part(column, rows) for name, column in vars(self).items()})


def least_if_working(game: Game, terms: ShareCoefficients, accuracy: float, otherwise: Floats) -> Floats:
    """A bound on each sensor's share at any positive effort, to about this `accuracy` in all.

    Little care is taken over a sensor whose share would `otherwise` be lower anyway.
    """

    def least(curves: Curves, rows: Indices) -> Floats:
        bound = np.full(curves.n, np.inf)
        works = np.flatnonzero((terms.high[rows] > 0) & (terms.low[rows] <= terms.high[rows]))
        if len(works):
            workers = _Workers(game.contract, curves.take(works), terms.take(rows[works]))
            bound[works] = _Search(workers, otherwise[rows[works]], accuracy * curves.n / game.pool.n).least()
        return bound

    return game.pool.curves.map(least, np.arange(game.pool.n), size=_BLOCK)


@dataclass(frozen=True)
class _Workers:
    contract: ContractKind[Any]
    curves: Curves
    terms: ShareCoefficients

    def take(self, rows: Indices) -> "_Workers":
        return _Workers(self.contract, self.curves.take(rows), self.terms.take(rows))

    def pay(self, effort: Floats, peers: Floats) -> Floats:
        """The least pay at each of some peer variances; infinite where no contract will do."""
        pay, _ = self.contract.least_pay(self.curves, np.broadcast_to(effort, peers.shape), lambda _: peers)
        return np.where(pay <= self.terms.most_pay, pay, np.inf)

    def first_nodes(self, noise: Floats) -> Floats:
        """Peer variances [node, sensor]. The first is the least that there can be."""
        terms = self.terms
        if not terms.per_peer_precision.any():  # the quietest peers are then free
            return terms.least_peers[None]
        start = np.maximum(terms.least_peers, np.clip(_USUAL_ODDS[0] * noise, TINY, HUGE))
        end = np.maximum(np.minimum(terms.most_peers, np.minimum(_USUAL_ODDS[1] * noise, HUGE)), 2 * start)
        nodes = start * (end / start) ** _FIRST_NODES[:, None]
        nodes[0] = terms.least_peers
        return nodes

    def weakest_cell(self, nodes: Floats, pay: Floats) -> tuple[Floats, Floats]:
        """A bound on the pay plus the peers' part, and three new nodes in the cell that gives it.

        From a cell's left end, pay rises at least as the chord of the cell before does, if it is convex
        there, and as the cell's own chord does, if it is concave. It never falls.
        """
        terms = self.terms
        chords = np.diff(pay, axis=0) / np.diff(nodes, axis=0)
        slope = np.zeros(nodes.shape)
        slope[1:-1] = np.minimum(chords[:-1], chords[1:])
        slope = np.where((slope > 0) & (slope < np.inf), slope, 0.0)
        ends = np.minimum(np.concatenate([nodes[1:], np.full_like(nodes[:1], HUGE)]), terms.most_peers)
        ends[0] = np.maximum(ends[0], nodes[0])
        stationary = (terms.power * terms.per_peer_precision / slope) ** (1 / (1 + terms.power))
        best = np.minimum(np.fmax(stationary, nodes), ends)
        value = np.where(nodes <= ends, pay + slope * (best - nodes) + terms.of_peers(best), np.inf)

        cell = value.argmin(axis=0), np.arange(nodes.shape[1])
        right = np.where(nodes[cell] > 0, np.minimum(ends[cell], _WIDEST_CELL * nodes[cell]), ends[cell])
        span = np.log(np.minimum(right / nodes[cell], _WIDEST_CELL))
        middle = np.fmin(
            np.fmax(np.log(right / best[cell]) / span, _CLEAR_OF_THE_ENDS), 1 - _CLEAR_OF_THE_ENDS
        )
        return value[cell], right * np.exp(-span * np.array([(1 + middle) / 2, middle, middle / 2]))

    def best_node(self, nodes: Floats, pay: Floats) -> Floats:
        """The same sum at the best of the nodes. Peers beyond their range count as at its end."""
        value = pay + self.terms.of_peers(np.minimum(nodes, self.terms.most_peers))
        return np.fmin(value, np.inf).min(axis=0)


class _Search:
    """Over the efforts of one block of sensors."""

    def __init__(self, workers: _Workers, otherwise: Floats, accuracy: float) -> None:
        self._workers, self._otherwise, self._accuracy = workers, otherwise, accuracy
        self._best = otherwise  # the least share that each sensor is known to be able to have
        self._floor = np.full(len(otherwise), np.inf)  # the least bound at any effort that was looked at

    def least(self) -> Floats:
        """Half of the accuracy goes to the efforts, and half to the peer variances."""
        rounds = count(1)

        def is_enough(minima: Minima) -> bool:
            room = np.fmax(self._best - minima.bound, 0.0).sum()
            return not room > self._accuracy / 2 or next(rounds) >= _MOST_ROUNDS

        minima = minimise(self._shares_at, self._coarse_grid(), is_enough)
        return np.minimum(minima.value, self._floor) - minima.error

    def _coarse_grid(self) -> Floats:
        curves, low, high = self._workers.curves, self._workers.terms.low, self._workers.terms.high
        points = _POINTS_IF_CONVEX if curves.price_rises() else _POINTS
        effort, length = curve_lengths(curves, low, high)
        even = interpolated(np.linspace(0, 1, points + 1)[1:, None] * length[-1], length, effort)
        first_cell = low + _TOWARD_NO_EFFORT[:, None] * (even[0] - low)
        first_cell[0] = np.where(low > TINY, low, first_cell[0])
        return np.concatenate([first_cell, even])

    def _shares_at(self, efforts: Floats) -> Floats:
        """A share that can be had at each effort [point, sensor], near enough to the least there."""
        shape, sensors = efforts.shape, efforts.shape[1]
        places, effort = np.arange(efforts.size), efforts.ravel()
        workers = self._workers.take(places % sensors)
        noise = workers.curves.value("noise", effort)
        of_noise, (found, bound) = workers.terms.of_noise(noise), np.empty((2, efforts.size))
        nodes = workers.first_nodes(noise)
        pay = workers.pay(effort, nodes)
        for splits_left in reversed(range(_MOST_SPLITS)):
            weakest, new_nodes = workers.weakest_cell(nodes, pay)
            for whole, own in ((bound, weakest), (found, workers.best_node(nodes, pay))):
                whole[places] = np.where(own < np.inf, own + of_noise[places], np.inf)
            self._best = np.minimum(self._best, found.reshape(shape).min(axis=0))
            rise = bound[places] - self._best[places % sensors]
            allowed = np.fmax(self._accuracy / 2 / sensors, _SHARE_OF_THE_RISE * rise)
            is_open = np.flatnonzero(found[places] - bound[places] > allowed)
            if not (len(is_open) and splits_left):
                break
            places, workers, new_nodes = places[is_open], workers.take(is_open), new_nodes[:, is_open]
            nodes = np.concatenate([nodes[:, is_open], new_nodes])
            pay = np.concatenate([pay[:, is_open], workers.pay(effort[places], new_nodes)])
            order = nodes.argsort(axis=0)
            nodes, pay = np.take_along_axis(nodes, order, axis=0), np.take_along_axis(pay, order, axis=0)
        self._floor = np.minimum(self._floor, bound.reshape(shape).min(axis=0))
        return found.reshape(shape)
