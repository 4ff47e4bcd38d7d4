"""The range of each sensor's peer variance within a region. Arrays are [region, sensor]."""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.regression.regions import Sites, features_of, fits_with, weights_are_known
from contract_opt.bounds.regression.tangents import least_squares_peers
from contract_opt.estimators.regression.fit import ALONE, whitening_of
from contract_opt.problem.game import Game


@dataclass(frozen=True)
class PeerRange:
    """Where the weights are not known, this is the variance under the best weights, which none can beat."""

    least: Floats
    most: Floats  # for a sensor that works
    most_if_idle: Floats
    most_if_out: Floats

    @classmethod
    def unlimited(cls, game: Game) -> "PeerRange":
        """For one region, of which nothing is known."""
        endless = np.full((1, game.pool.n), np.inf)
        return cls(np.zeros(endless.shape), endless, endless, endless)

    @classmethod
    def within(cls, game: Game, regions: Sites, top: Floats, most_error: float) -> "PeerRange":
        """For designs with no effort above the `top`, and no greater own error than this."""
        curves = game.pool.curves
        quietest, noisiest = curves.noise(np.minimum(regions.high, top)), curves.noise(regions.low)
        of_the_fit = _most_fit_variance(game, most_error)

        least = np.nan_to_num(_under_the_best_weights(game, regions.may, quietest), nan=0.0, posinf=0.0)
        most = np.fmin(_under_the_best_weights(game, regions.must, noisiest), np.inf)
        # A site's precision and its peers' add up to that of the fitted value.
        if_idle = np.minimum(most, 1 / np.maximum(1 / of_the_fit - 1 / curves.idle_noise, 0.0))
        if_out = np.minimum(most, of_the_fit)

        if (known := weights_are_known(game, regions)).any():
            hired = regions.must[known]
            equal = fits_with(game, hired)
            least[known] = np.fmax(least_squares_peers(equal, np.where(hired, quietest[known], 0.0)), 0.0)
            at_most = least_squares_peers(equal, np.where(hired, noisiest[known], 0.0))
            most[known] = if_idle[known] = np.fmin(at_most, of_the_fit / (1 - equal.fit_variance) ** 2)
            if_out[known] = np.inf
        return cls(least, most, if_idle, if_out)


def _under_the_best_weights(game: Game, hired: Flags, noise: Floats) -> Floats:
    """The variance at each site of the weighted fit without it; NaN if that fit cannot be made."""
    precision = np.where(hired, 1 / noise, 0.0)
    fitted = fits_with(game, precision).fit_variance
    leverage = precision * fitted
    return np.where(leverage < ALONE, fitted / (1 - leverage), np.nan)


def _most_fit_variance(game: Game, most_error: float) -> Floats:
    """No fitted value varies more than if all of the error lay in its direction."""
    features = features_of(game)
    rows = features.basis @ whitening_of(features.target @ features.target.T)
    return np.fmin(most_error * np.square(rows).sum(axis=-1), np.inf)
