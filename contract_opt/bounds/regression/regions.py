"""Regions of a regression's designs, and the cuts that split them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats, Indices
from contract_opt.bounds.regions import EFFORT, HIRING
from contract_opt.engine.proof import Cut, MalformedProofError, index_in, require
from contract_opt.estimators.regression.features import Features
from contract_opt.estimators.regression.fit import Fits
from contract_opt.estimators.regression.least_squares import LeastSquares, Regression
from contract_opt.problem.game import Game


@dataclass(frozen=True)
class Sites:
    """Who must and may be hired, and limits on each effort. Several regions stack along a first axis.

    Sensors with the same curves differ in their features, so no cut treats them as twins.
    """

    low: Floats
    high: Floats
    must: Flags
    may: Flags

    @classmethod
    def whole(cls, game: Game) -> "Sites":
        """The region of every design."""
        n = game.pool.n
        return cls(np.zeros(n), game.pool.curves.top, np.full(n, not game.recruit), np.full(n, True))

    @classmethod
    def stacked(cls, regions: Sequence["Sites"]) -> "Sites":
        """With arrays [region, sensor]."""
        return cls(
            *(np.array(column) for column in zip(*(vars(one).values() for one in regions), strict=True))
        )

    def __getitem__(self, which: int | Indices | Flags | None) -> "Sites":
        """Some of the stacked regions. None makes a stack of a single region."""
        return Sites(self.low[which], self.high[which], self.must[which], self.may[which])

    @property
    def panel_is_fixed(self) -> Flags:
        """Whether nobody's hiring is open."""
        return np.asarray((self.must == self.may).all(axis=-1))

    def parts(self, cut: Cut) -> list["Sites"]:
        """The two regions that a cut makes of one."""
        rows = np.arange(len(self.low))
        match cut:
            case (kind, sensor) if kind == HIRING:
                is_cut = rows == index_in(sensor, 0, len(rows) - 1)
                return [replace(self, must=self.must | is_cut), replace(self, may=self.may & ~is_cut)]
            case (kind, sensor, effort) if kind == EFFORT:
                require(effort >= 0, "an effort")
                is_cut = rows == index_in(sensor, 0, len(rows) - 1)
                low = np.where(is_cut, np.maximum(self.low, max(effort, TINY)), self.low)
                high = np.where(is_cut, np.minimum(self.high, effort), self.high)
                return [replace(self, must=self.must | is_cut, low=low), replace(self, high=high)]
        raise MalformedProofError("Unknown cut.")


def features_of(game: Game) -> Features:
    """Of a game that is a regression."""
    assert isinstance(game.estimator, Regression)
    return game.estimator.features


def fewest_sites(game: Game) -> int:
    """Everyone needs a residual, which takes one site more than there are features."""
    return int(features_of(game).basis.shape[1]) + 1


def has_equal_weights(game: Game) -> bool:
    """Whether the fit is by ordinary least squares."""
    return isinstance(game.estimator, LeastSquares)


def weights_are_known(game: Game, regions: Sites) -> Flags:
    """Where the fit is the same whatever the efforts: by least squares, on a panel that is fixed."""
    return regions.panel_is_fixed & has_equal_weights(game)


def fits_with(game: Game, weight: Floats | Flags) -> Fits:
    """From weights [fit, sensor]."""
    features = features_of(game)
    return Fits.of(features.basis, features.target, np.asarray(weight, dtype=float))


def holds_a_panel(game: Game, regions: Sites) -> Flags:
    """If a sensor has no residual even when all who may be are hired, no smaller panel will do either."""
    is_consistent = (regions.may | ~regions.must).all(axis=-1)
    return is_consistent & fits_with(game, regions.may).can_be_judged(regions.may)
