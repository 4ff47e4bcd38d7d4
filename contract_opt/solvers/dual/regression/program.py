"""A regression's relaxation as a convex program, in which each sensor draws one of its options by lot.

The error and each sensor's peers go by the lotteries' mean precisions, or by their mean noise if the weights
are known. The slopes of those constraints are the certificate's tangents, so the program's dual is its bound.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats, Indices
from contract_opt.bounds.regression import tangents
from contract_opt.bounds.regression.peers import PeerRange
from contract_opt.bounds.regression.regions import Sites, features_of, fewest_sites, has_equal_weights
from contract_opt.curves import measure
from contract_opt.estimators.regression.fit import Fits, moments, whitening_of
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.barrier import some_of
from contract_opt.solvers.dual.regression.curvature import error_curvature, squares_factor
from contract_opt.solvers.dual.regression.equations import COUNTED, PAY, PEERS, PRECISION, Linearised
from contract_opt.solvers.dual.regression.options import Options

# Newton's equations leave out how the peers respond, which only slows them a little, if there are more
# sensors for each feature than this. With many features that response is dear, so it is left out sooner.
_WEAK_COUPLING, _WEAK_IF_DEAR, _MANY_FEATURES = 200, 5, 8
_ROOM = 1e-5  # of a site, so that a panel of the fewest sites is still inside its constraint
_LARGEST_BLOCK = 16  # sensors; the equal weights of more add little, and each adds to Newton's equations


class Reference(NamedTuple):
    """The design at which a program is linearised."""

    tangents: tangents.Tangents
    noise: Floats  # as a leaf holds it
    rows_in_effect: Floats


@dataclass(frozen=True)
class SiteLotteries(ABC):
    """For a batch of regions. Only as many sensors are listed as the largest of them may hire."""

    measure: ClassVar[measure.Measure]  # of the imprecision that is summed

    game: Game
    sensors: Indices  # [program, place]
    basis: Floats
    must: Flags
    attributes: Floats  # [program, place, attribute, option]
    allowed: Flags

    @classmethod
    def of(
        cls, game: Game, options: Options, regions: Sites, allowed: Flags, peers: PeerRange | None
    ) -> Self:
        """Those who must be hired are listed first, and those who may not be last."""
        order = np.lexsort((~regions.may, ~regions.must), axis=1)
        sensors = order[:, : regions.may.sum(axis=1).max()]
        listed, power = (np.arange(len(sensors))[:, None], sensors), tangents.peers_power(cls.measure)
        allowed, noise = allowed[listed], options.noise[sensors]
        columns = [options.pay[sensors], noise**-power, cls._counted(noise)]
        if peers is not None:
            # Flat pay needs no peers, so an idler or an outsider draws as little precision as it can.
            works = ~np.isnan(options.peers[sensors])
            variance = np.where(works, options.peers[sensors], peers.most_if_idle[listed][..., None])
            variance[..., 0] = peers.most_if_out[listed]
            # A site whose features are all zero is judged against a fit that has no variance.
            needs_peers = (allowed & works & (variance > TINY)).any(axis=-1, keepdims=True)
            columns.append(np.where(needs_peers, np.maximum(variance, TINY) ** -power, 0.0))
        attributes = np.where(allowed[:, :, None], np.stack(columns, axis=2), 0.0)
        return cls(game, sensors, features_of(game).basis[sensors], regions.must[listed], attributes, allowed)

    @staticmethod
    @abstractmethod
    def _counted(noise: Floats) -> Floats:
        """Each option's COUNTED attribute."""

    @abstractmethod
    def reference(self, mean: Floats) -> Reference:
        """At these mean attributes."""

    @abstractmethod
    def _rows(self, reference: Reference, mean: Floats) -> tuple[Floats, list[float]]:
        """The objective and the shared constraints, the goal's limit first; and what those allow."""

    @abstractmethod
    def _curved(
        self, near: Linearised, reference: Reference, mean: Floats, multipliers: Floats
    ) -> Linearised:
        """With the Hessian of the Lagrangian, or a little more."""

    @property
    def shared(self) -> int:
        """How many constraints are not a single sensor's."""
        return 1

    @property
    def has_peers(self) -> bool:
        """Whether each sensor also has a constraint on its peers' precision."""
        return bool(self.attributes.shape[2] > PEERS)

    def taken(self, which: Flags) -> Self:
        """Some of the batch."""
        return some_of(self, which)

    def prices_of_peers(self, reference: Reference, multipliers: Floats) -> Floats:
        """Zero for a sensor that cannot work, or that has no peers."""
        if not self.has_peers:
            return np.zeros(self.must.shape)
        return multipliers[:, self.shared :] * self._is_judged(reference)

    def _is_judged(self, reference: Reference) -> Flags:
        return self.attributes[:, :, PEERS].any(axis=-1) & np.isfinite(reference.tangents.received)

    def _goal_rows(self, mean: Floats, attribute: int, weight: Floats) -> tuple[Floats, list[float]]:
        """With the pay and the imprecision in the first two rows, in the goal's order."""
        rows = np.zeros((*mean.shape, 1 + self.shared))
        of_pay, of_error = self.game.goal.ordered(0, 1)
        rows[:, :, PAY, of_pay], rows[:, :, attribute, of_error] = 1.0, weight
        return rows, [tangents.limit_in(self.game, self.measure).amount]

    def linearised(self, mean: Floats, multipliers: Floats) -> Linearised:
        """At these mean attributes, and multipliers of the constraints."""
        reference = self.reference(mean)
        rows, limits = self._rows(reference, mean)
        price = rows[..., 0] + (rows[..., 1:] @ multipliers[:, None, : self.shared, None])[..., 0]
        excess = np.einsum("bicr,bic->br", rows[..., 1:], mean) - limits
        near = Linearised.of_rows(rows, excess, np.broadcast_to(np.abs(limits), excess.shape), price)
        if self.has_peers:
            near = self._with_peers(near, reference, mean, self.prices_of_peers(reference, multipliers))
        return self._curved(near, reference, mean, multipliers)

    def _with_peers(
        self, near: Linearised, reference: Reference, mean: Floats, of_peers: Floats
    ) -> Linearised:
        """No sensor draws more peer precision, on average, than the others supply."""
        tangent, precision, is_judged = reference.tangents, mean[..., PRECISION], self._is_judged(reference)
        received = np.where(is_judged, tangent.received, 0.0)
        own = received * tangent.fits.fit_variance**2 * tangent.given
        supplied = received * tangent.fits.through_the_fit(tangent.given * precision) - own * precision
        # A constraint that cannot bind is given room, so that its multiplier fades.
        unmet = np.where(is_judged, mean[..., PEERS] - supplied, -precision.sum(axis=1, keepdims=True))
        price = near.price.copy()
        price[..., PRECISION] -= tangent.peer_prices(of_peers)
        price[..., PEERS] = of_peers
        near = replace(near, excess=np.c_[near.excess, unmet], sizes=np.c_[near.sizes, supplied], price=price)
        sensors, width = self.basis.shape[1:]
        if sensors > width * (_WEAK_COUPLING if width <= _MANY_FEATURES else _WEAK_IF_DEAR):
            return near
        squares = squares_factor(tangent.fits.rows)
        return replace(
            near, own=own, receiving=received[..., None] * squares, giving=tangent.given[..., None] * squares
        )

    def natural_multipliers(self, mean: Floats) -> tuple[Floats, Floats]:
        """The size of each objective, and that over the size of each constraint."""
        rows, _ = self._rows(self.reference(mean), mean)
        sizes = np.einsum("bicr,bic->br", np.abs(rows), np.abs(mean)) + TINY
        if self.has_peers:
            of_everyone = mean[..., PRECISION].sum(axis=1, keepdims=True)
            sizes = np.c_[sizes, np.where(mean[..., PEERS] > 0, mean[..., PEERS], of_everyone)]
        return sizes[:, 0], sizes[:, :1] / sizes[:, 1:]


class KnownWeights(SiteLotteries):
    """Least squares on fixed panels. The noise is what is COUNTED, and the error is linear in it."""

    measure = measure.NOISE

    @staticmethod
    def _counted(noise: Floats) -> Floats:
        return np.where(noise < np.inf, noise, 0.0)

    def reference(self, mean: Floats) -> Reference:
        noise = np.where(self.must, mean[..., PRECISION] ** (-1 / tangents.peers_power(self.measure)), 0.0)
        equal = Fits.of(self.basis, features_of(self.game).target, self.must.astype(float))
        return Reference(tangents.least_squares_tangents(equal, self.must, noise), noise, self.basis)

    def _rows(self, reference: Reference, mean: Floats) -> tuple[Floats, list[float]]:
        return self._goal_rows(mean, COUNTED, reference.tangents.weight)

    def _curved(
        self, near: Linearised, reference: Reference, mean: Floats, multipliers: Floats
    ) -> Linearised:
        """Only the peers' constraints bend. Each is a power mean, and its diagonal part bounds that."""
        worth = -near.price[..., PRECISION]
        stiffness = (1 + 1 / reference.tangents.power) * worth / mean[..., PRECISION]
        return replace(near, stiffness=np.where(self.must, stiffness, 0.0))


class BestWeights(SiteLotteries):
    """Any other regions, as if they had the best weights. Each sensor that is hired is COUNTED."""

    measure = measure.PRECISION

    @staticmethod
    def _counted(noise: Floats) -> Floats:
        return np.broadcast_to(np.arange(noise.shape[-1]).clip(max=1.0), noise.shape)

    @property
    def shared(self) -> int:
        """With recruiting, enough must be hired."""
        return 1 + self.game.recruit

    def reference(self, mean: Floats) -> Reference:
        """Under equal weights, those who must be hired form a block, once they outnumber the features."""
        precision = mean[..., PRECISION]
        block = self.must & (precision > 0) & has_equal_weights(self.game)
        block[:, _LARGEST_BLOCK:] = False
        block &= block.sum(axis=1, keepdims=True) >= fewest_sites(self.game)
        noise = np.where(block, 1 / precision, 0.0)
        rows = tangents.block_rows(self.basis, noise)
        fits = Fits(self.basis, features_of(self.game).target, whitening_of(moments(rows, precision)))
        return Reference(tangents.best_fit_tangents(fits, rows), noise, rows)

    def _rows(self, reference: Reference, mean: Floats) -> tuple[Floats, list[float]]:
        rows, limits = self._goal_rows(mean, PRECISION, -reference.tangents.weight)
        if self.game.recruit:
            rows[:, :, COUNTED, -1] = -1.0
            limits.append(_ROOM - fewest_sites(self.game))
        return rows, limits

    def _curved(
        self, near: Linearised, reference: Reference, mean: Floats, multipliers: Floats
    ) -> Linearised:
        tangent, noise, rows = reference
        of_error = np.ones(len(mean)) if self.game.goal.has_a_budget else multipliers[:, 0]
        of_peers = self.prices_of_peers(reference, multipliers)
        of_peers = np.where(of_peers > 0, of_peers * tangent.received, 0.0)
        factor = error_curvature(tangent.fits, rows, mean[..., PRECISION], noise, of_error, of_peers)
        return replace(near, curvature=factor)
