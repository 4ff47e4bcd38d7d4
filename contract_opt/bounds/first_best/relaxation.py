"""The first-best relaxation: every accepted contract pays at least cost, so weak duality bounds it."""

from functools import cached_property

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.first_best.lagrangian import Lagrangian
from contract_opt.bounds.regions import Region, limit_of, objective_from, parts_of
from contract_opt.bounds.relaxation import GameRelaxation, Replayed
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.engine.proof import Cut, require
from contract_opt.problem.game import Game

_SAME_SLOPE = 1e-12  # γ is a multiplier divided by a share, so multiplying back is exact only to rounding


class Separable(GameRelaxation[Region]):
    """A leaf holds prices of imprecision. Each size of panel takes the best bound that any of them gives."""

    name = "separable"

    def __init__(self, game: Game, replayed: Replayed | None = None) -> None:
        super().__init__(game, replayed)
        self._of_every_size: dict[float, Floats] = {}

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        """Under uncertainty too, since the nominal values are one of the cases."""
        return game.estimator.is_sum and not (game.peers and game.peers.charge is not None)

    @cached_property
    def lagrangian(self) -> Lagrangian:
        return Lagrangian(self.game, self.replayed.replay.effort if self.replayed else None)

    def whole(self) -> Region:
        return self._whole

    @cached_property
    def _whole(self) -> Region:
        """Views of single numbers, since the plain solve of a crowd never reads them."""
        n, sizes = self.game.pool.n, self.game.sizes
        low, high, must, may = (np.broadcast_to(x, n) for x in (0.0, np.inf, sizes[0] == n, True))
        return Region(low, high, must, may, sizes)

    def split(self, region: Region, cut: Cut) -> list[Region]:
        return parts_of(self.game, region, cut)

    def bound(self, region: Region, multipliers: Floats, ceiling: float) -> float:
        require((multipliers >= 0).all(), "multipliers of zero or more")
        if (bound := self._from_the_replay(region, multipliers)) is not None:
            return bound
        self.used_a_grid = self.lagrangian.pieces_were_scanned
        if not self.lagrangian.holds_a_design(region):
            return np.inf
        bounds = np.full(len(region.each_size), -np.inf)
        for multiplier in sorted(set(multipliers.tolist())):
            bounds = np.fmax(bounds, self.bounds_by_size(region, multiplier))
        return float(bounds.min())

    def bounds_by_size(self, region: Region, multiplier: float) -> Floats:
        """For each size of the region's panels. Regions that differ only in their sizes share the work."""
        whole = self._whole
        if not (region.low is whole.low and region.high is whole.high and region.may is whole.may):
            return self._evaluated(region, multiplier)
        if region.must is not whole.must:
            return self._evaluated(region, multiplier)
        if multiplier not in self._of_every_size:
            self._of_every_size[multiplier] = self._evaluated(whole, multiplier)
        first, last = (size - whole.sizes[0] for size in region.sizes)
        return self._of_every_size[multiplier][first : last + 1]

    def _evaluated(self, region: Region, multiplier: float) -> Floats:
        return self.bounds_from(region, multiplier, self.lagrangian.options(multiplier, region).value)

    def bounds_from(self, region: Region, multiplier: float, values: Floats) -> Floats:
        """For each size, given each sensor's least Lagrangian value."""
        sizes = region.each_size
        minimised = limit_of(self.game, sizes).bound(region.least_sums(values), multiplier)
        return objective_from(self.game, minimised, sizes)

    def _from_the_replay(self, region: Region, multipliers: Floats) -> float | None:
        """In the paper's model with one γ for all, each sensor's own problem is its share of the Lagrangian.

        The replay has just minimised those, which spares a second pass over a crowd.
        """
        if self.replayed is None or self.game.options or region is not self._whole or not len(multipliers):
            return None
        replay, n = self.replayed.replay, self.game.pool.n
        contract = replay.contract
        if not isinstance(contract, QuadraticContract) or contract.weight is not None:
            return None
        slope = float(contract.gamma[0] * replay.estimate.own_share)
        if not (np.abs(multipliers - slope) < _SAME_SLOPE * slope).all():
            return None
        if contract.gamma.strides != (0,) and (contract.gamma != contract.gamma[0]).any():
            return None
        self.used_a_grid = not self.game.pool.curves.price_rises() and self.lagrangian.pieces_were_scanned
        least_value = self.replayed.least_cost + slope * replay.noise.sum()
        return float(objective_from(self.game, limit_of(self.game, n).bound(least_value, slope), n))
