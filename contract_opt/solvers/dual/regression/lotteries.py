"""A regression's relaxation as a convex program, in which each sensor draws one of its options by lot.

Its dual is the Lagrangian that the certificate evaluates, but over a table of options. So its multipliers
make a good leaf, and its chances show what to round and where to branch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats, Indices
from contract_opt.bounds.regression.peers import PeerRange
from contract_opt.bounds.regression.prices import Prices
from contract_opt.bounds.regression.regions import Sites, features_of, fewest_sites, weights_are_known
from contract_opt.bounds.regression.tangents import (
    Tangents,
    best_fit_tangents,
    block_rows,
    least_squares_tangents,
    limit_in,
    objective_in,
    peers_power,
    total_for,
)
from contract_opt.curves import measure
from contract_opt.estimators.regression.fit import Fits, moments, whitening_of
from contract_opt.estimators.regression.least_squares import LeastSquares
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression import barrier
from contract_opt.solvers.dual.regression.barrier import COUNTED, PAY, PEERS, PRECISION, Linearised, some_of
from contract_opt.solvers.dual.regression.curvature import error_curvature, squares_factor
from contract_opt.solvers.dual.regression.options import Options

_WEAK_COUPLING = (
    200  # sensors for each feature, beyond which Newton's equations can ignore the peers' response
)
_STRONG_COUPLING, _MANY_FEATURES = 5, 8
_ROOM = 1e-5  # of a site, so that a panel of the fewest sites is still inside its constraint
_LARGEST_BLOCK = 16  # sensors; the equal weights of more add little, and each adds to Newton's equations


@dataclass(frozen=True)
class Lottery:
    """One region's solution."""

    chance: Floats  # [sensor, option]
    objective: float  # of that lottery
    bound: float  # by the table, which is a little above the true one
    prices: Prices
    price: Floats  # [sensor, attribute]: the slope of the Lagrangian, in money
    guess: Floats  # for a like program: the multipliers of the limit, of the panel's size, and of the peers
    miss: float  # by how much, relatively, the table falls short of a constraint
    measure: measure.Measure

    @property
    def is_feasible(self) -> bool:
        return not self.miss

    def per_error(self, game: Game) -> float:
        """The multiplier, in money for a unit of error."""
        multiplier = float(self.prices.of_imprecision)
        if self.measure is measure.NOISE:
            return multiplier
        return float(multiplier / game.goal.ordered(game.goal.limit, self.objective)[0] ** 2)


def solve_lotteries(
    game: Game,
    options: Options,
    regions: Sites,
    peers: PeerRange | None,
    parents: Sequence[Lottery | None],
    spread: float,
    stopping: barrier.Stopping,
) -> list[Lottery | None]:
    """For stacked regions that each hold a panel; None for one that leaves some sensor no option.

    `spread` is as for `barrier.solve`. The cutoff for `stopping` is an objective of the game's.
    """
    allowed, is_known = options.allowed_in(regions), weights_are_known(game, regions)
    allowed[is_known, :, 1:] &= options.noise[:, 1:] < np.inf
    has_options = allowed.any(axis=-1).all(axis=-1)
    found: list[Lottery | None] = [None] * len(allowed)
    for known in (True, False):
        if len(places := np.flatnonzero(has_options & (is_known == known))):
            ranges = peers and some_of(peers, places)
            program = _Program.of(game, options, regions[places], allowed[places], ranges, known)
            guess = program.guess_from([parents[place] for place in places.tolist()])
            cutoff = game.goal.ordered(stopping.cutoff, total_for(program.measure, stopping.cutoff))[0]
            solved = barrier.solve(program, guess, spread, replace(stopping, cutoff=cutoff))
            for place, lottery in zip(places, program.lotteries(solved), strict=True):
                found[place] = lottery
    return found


@dataclass(frozen=True)
class _Program:
    """Only as many sensors are listed as the largest region may hire.

    The COUNTED attribute is the noise if the weights are known, and otherwise one for being hired.
    """

    game: Game
    is_known: bool  # whether the weights are
    sensors: Indices  # [program, place]
    basis: Floats
    must: Flags
    attributes: Floats
    allowed: Flags

    @classmethod
    def of(
        cls,
        game: Game,
        options: Options,
        regions: Sites,
        allowed: Flags,
        peers: PeerRange | None,
        is_known: bool,
    ) -> Self:
        """Those who must be hired come first, and those who may not last."""
        order = np.argsort(2 - regions.must.astype(int) - regions.may, axis=1, kind="stable")
        sensors = order[:, : regions.may.sum(axis=1).max()]
        listed = np.arange(len(sensors))[:, None], sensors
        allowed, noise = allowed[listed], options.noise[sensors]
        counted = np.where(noise < np.inf, noise, 0.0)
        if not is_known:
            counted = np.broadcast_to(np.arange(noise.shape[-1]) > 0, noise.shape)
        power = peers_power(measure.NOISE if is_known else measure.PRECISION)
        columns = [options.pay[sensors], noise**-power, counted]
        if peers is not None:
            variance = np.where(
                np.isnan(options.peers[sensors]),
                peers.most_if_idle[listed][..., None],
                options.peers[sensors],
            )
            variance[..., 0] = peers.most_if_out[listed]
            can_work = (allowed & ~np.isnan(options.peers[sensors])).any(axis=-1, keepdims=True)
            columns.append(np.where(can_work, variance**-power, 0.0))
        attributes = np.where(allowed[:, :, None], np.stack(columns, axis=2), 0.0)
        return cls(
            game,
            is_known,
            sensors,
            features_of(game).basis[sensors],
            regions.must[listed],
            attributes,
            allowed,
        )

    def taken(self, which: Flags) -> Self:
        return some_of(self, which)

    @property
    def measure(self) -> measure.Measure:
        return measure.NOISE if self.is_known else measure.PRECISION

    @property
    def _counts_heads(self) -> bool:
        return self.game.recruit and not self.is_known

    @property
    def _shared(self) -> int:
        """How many constraints are not a single sensor's."""
        return 1 + self._counts_heads

    @property
    def _has_peers(self) -> bool:
        return bool(self.attributes.shape[2] > PEERS)

    @property
    def _coupling_is_affordable(self) -> bool:
        """With many features it is dear, and worth having only where leverages are high."""
        sensors, width = self.basis.shape[1:]
        return bool(width <= _MANY_FEATURES or sensors <= _STRONG_COUPLING * width)

    def _tangents(self, mean: Floats) -> tuple[Tangents, Floats, Floats]:
        """At these mean attributes. Also the reference noise, and the rows that the fit in effect has."""
        precision, target = mean[..., PRECISION], features_of(self.game).target
        if self.is_known:
            noise = np.where(self.must, precision ** (-1 / peers_power(self.measure)), 0.0)
            equal = Fits.of(self.basis, target, self.must.astype(float))
            return least_squares_tangents(equal, self.must, noise), noise, self.basis
        noise, rows = np.zeros(precision.shape), self.basis
        if isinstance(self.game.estimator, LeastSquares):
            block = self.must & (precision > 0)
            block[:, _LARGEST_BLOCK:] = False
            block &= block.sum(axis=1, keepdims=True) >= fewest_sites(self.game)
            if block.any():
                noise = np.where(block, 1 / precision, 0.0)
                rows = block_rows(self.basis, noise)
        reference = Fits(self.basis, target, whitening_of(moments(rows, precision)))
        return best_fit_tangents(reference, rows), noise, rows

    def _rows(self, tangents: Tangents, mean: Floats) -> tuple[Floats, Floats]:
        """The objective, the limit and the panel's size, with what the last two allow."""
        rows = np.zeros((*mean.shape, 1 + self._shared))
        of_pay, of_error = self.game.goal.ordered(0, 1)
        rows[:, :, PAY, of_pay] = 1.0
        if self.is_known:
            rows[:, :, COUNTED, of_error] = tangents.weight
        else:
            rows[:, :, PRECISION, of_error] = -tangents.weight
        limits = [limit_in(self.game, self.measure).amount]
        if self._counts_heads:
            rows[:, :, COUNTED, 2] = -1.0
            limits.append(_ROOM - fewest_sites(self.game))
        return rows, np.array(limits)

    def linearised(self, mean: Floats, multipliers: Floats) -> Linearised:
        (tangents, noise, in_effect), shared = self._tangents(mean), self._shared
        rows, limits = self._rows(tangents, mean)
        weights = np.concatenate([np.ones((len(mean), 1)), multipliers[:, :shared]], axis=1)
        price = (rows @ weights[:, None, :, None])[..., 0]
        excess = np.einsum("bicr,bic->br", rows[..., 1:], mean) - limits
        sizes = np.broadcast_to(np.abs(limits), excess.shape)
        precision, fits = mean[..., PRECISION], tangents.fits
        own, of_peers, stiffness = np.zeros((3, *precision.shape))
        curvature = receiving = giving = np.zeros((*precision.shape, 0))
        if self._has_peers:
            is_judged = self.attributes[:, :, PEERS].any(axis=-1) & np.isfinite(tangents.received)
            received = np.where(is_judged, tangents.received, 0.0)
            of_peers = multipliers[:, shared:] * is_judged
            own = received * fits.fit_variance**2 * tangents.given
            supplied = received * fits.through_the_fit(tangents.given * precision) - own * precision
            # A constraint that cannot bind is given room, so that its multiplier fades.
            unmet = np.where(is_judged, mean[..., PEERS] - supplied, -precision.sum(axis=1, keepdims=True))
            excess = np.concatenate([excess, unmet], axis=1)
            sizes = np.concatenate([sizes, supplied], axis=1)
            worth = tangents.peer_prices(of_peers)
            price[..., PRECISION] -= worth
            if self.is_known:
                stiffness = np.where(self.must, (1 + 1 / tangents.power) * worth / precision, 0.0)
            price[..., PEERS] = of_peers
            if mean.shape[1] <= _WEAK_COUPLING * self.basis.shape[-1] and self._coupling_is_affordable:
                squares = squares_factor(fits.rows)
                receiving, giving = received[..., None] * squares, tangents.given[..., None] * squares
            else:
                own = np.zeros(own.shape)
            of_peers = of_peers * received
        if not self.is_known:
            of_error = weights[:, self.game.goal.ordered(0, 1)[1]]
            curvature = error_curvature(fits, in_effect, precision, noise, of_error, of_peers)
        return Linearised(rows, excess, sizes, price, curvature, stiffness, own, receiving, giving)

    def natural_multipliers(self, mean: Floats) -> tuple[Floats, Floats]:
        rows = self._rows(self._tangents(mean)[0], mean)[0]
        sizes = np.einsum("bicr,bic->br", np.abs(rows), np.abs(mean)) + TINY
        if self._has_peers:
            typical = np.where(
                mean[..., PEERS] > 0, mean[..., PEERS], mean[..., PRECISION].sum(axis=1, keepdims=True)
            )
            sizes = np.concatenate([sizes, typical], axis=1)
        return sizes[:, 0], sizes[:, :1] / sizes[:, 1:]

    def guess_from(self, parents: Sequence[Lottery | None]) -> Floats:
        """The multipliers of each parent whose program has the same rows."""
        guesses = np.full((len(parents), 2 + self.game.pool.n), np.nan)
        for place, parent in enumerate(parents):
            if parent and parent.measure is self.measure:
                guesses[place] = parent.guess
        of_peers = np.take_along_axis(guesses[:, 2:], self.sensors, axis=1)
        return np.concatenate([guesses[:, : self._shared], *[of_peers] * self._has_peers], axis=1)

    def lotteries(self, solved: barrier.Solved) -> list[Lottery]:
        """In terms of the whole pool."""
        game, count, n = self.game, len(self.sensors), self.game.pool.n
        tangents, noise, _ = self._tangents(solved.reference)

        def for_all(column: Floats) -> Floats:
            whole = np.zeros((count, n, *column.shape[2:]))
            whole[np.arange(count)[:, None], self.sensors] = column
            return whole

        chance = for_all(solved.chance)
        chance[..., 0] += ~chance.any(axis=-1)
        guess = np.zeros((count, 2 + n))
        guess[:, : self._shared] = solved.multipliers[:, : self._shared]
        if self._has_peers:
            is_judged = self.attributes[:, :, PEERS].any(axis=-1) & np.isfinite(tangents.received)
            guess[:, 2:] = for_all(solved.multipliers[:, self._shared :] * is_judged)
        per_money = guess[:, 0] if game.goal.spends else np.ones(count)
        per_imprecision = np.ones(count) if game.goal.spends else guess[:, 0]
        prices = Prices(
            per_imprecision / per_money,
            tangents.fits.whitening,
            for_all(noise),
            guess[:, 2:] / per_money[:, None],
        )
        price = (
            for_all(self.linearised(solved.reference, solved.multipliers).price) / per_money[:, None, None]
        )
        objective, bound = (objective_in(game, self.measure, x) for x in (solved.objective, solved.bound))
        return [
            Lottery(
                chance[k],
                objective[k],
                bound[k],
                prices[k],
                price[k],
                guess[k],
                solved.miss[k],
                self.measure,
            )
            for k in range(count)
        ]
