"""What a leaf of a regression's proof holds: multipliers, and the design at which its tangents touch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_opt.arrays import TINY, Floats
from contract_opt.bounds.regression.regions import Sites, features_of, has_equal_weights
from contract_opt.engine.proof import require
from contract_opt.estimators.regression.fit import SINGULAR
from contract_opt.problem.game import Game


@dataclass(frozen=True)
class Prices:
    """For one leaf, or for several stacked along a first axis."""

    of_imprecision: Floats  # the multiplier of the error's tangent
    whitening: Floats  # of the reference fit; of no use where the weights are known
    noise: Floats  # at the reference, under equal weights; zero for those who need not be hired
    of_peers: Floats  # the multiplier of each sensor's peer precision

    @classmethod
    def nothing(cls, game: Game) -> "Prices":
        """Those that bound a design by its fees alone."""
        n, width = features_of(game).basis.shape
        return cls(np.zeros(()), np.eye(width), np.zeros(n), np.zeros(n))

    @classmethod
    def stacked(cls, leaves: Sequence["Prices"]) -> "Prices":
        """With a first axis of leaves."""
        return cls(*map(np.array, zip(*(vars(leaf).values() for leaf in leaves), strict=True)))

    def __getitem__(self, which: Any) -> "Prices":
        """Some of the stacked leaves. None makes a stack of a single leaf."""
        return Prices(*(np.asarray(column)[which] for column in vars(self).values()))

    def packed(self, game: Game, region: Sites) -> Floats:
        """One leaf's numbers, without those that its game and its region have no use for."""
        numbers = [np.ravel(self.of_imprecision), self.whitening.ravel()]
        if has_equal_weights(game):
            numbers.append(self.noise[region.must])
        if not game.contract.is_first_best:
            numbers.append(self.of_peers)
        return np.nan_to_num(np.concatenate(numbers))

    @classmethod
    def unpacked(cls, game: Game, regions: Sites, leaves: Sequence[Floats]) -> "Prices":
        """The reverse, for stacked regions and numbers that may be anything."""
        width, (count, n) = features_of(game).basis.shape[1], regions.must.shape
        has_noise = regions.must & has_equal_weights(game)
        head, tail = 1 + width**2, 0 if game.contract.is_first_best else n
        lengths = head + has_noise.sum(axis=1) + tail
        require(list(map(len, leaves)) == lengths.tolist(), "the numbers of a regression's leaf")
        heads, (noise, of_peers) = np.array([leaf[:head] for leaf in leaves]), np.zeros((2, count, n))
        noise[has_noise] = np.concatenate([leaf[head : len(leaf) - tail] for leaf in leaves])
        if tail:
            of_peers = np.array([leaf[-tail:] for leaf in leaves])
        for numbers in (heads[:, 0], noise, of_peers):
            require(((numbers >= 0) & (numbers < np.inf)).all(), "finite multipliers of zero or more")
        # Of a reference only the proportions count, and numbers near one cannot overflow.
        noise /= np.maximum(noise.max(axis=1, keepdims=True), TINY)
        return cls(heads[:, 0], _of_unit_size(heads[:, 1:].reshape(count, width, width)), noise, of_peers)


def _of_unit_size(whitening: Floats) -> Floats:
    """NaN for a matrix so nearly singular that rounding could spoil a tangent."""
    stretches = np.linalg.svd(np.nan_to_num(whitening, posinf=0.0, neginf=0.0), compute_uv=False)
    is_sound = np.square(stretches[:, -1] / stretches[:, 0]) > SINGULAR
    return whitening / np.where(is_sound, stretches[:, 0], np.nan)[:, None, None]
