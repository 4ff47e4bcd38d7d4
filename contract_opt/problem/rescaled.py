"""An average of rescaled noise, which stands in for a regression whose shares are held fixed."""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.estimators.average import Average
from contract_opt.estimators.regression.least_squares import Regression
from contract_opt.problem.game import Game, Peers
from contract_opt.sensors.pool import DerivedPool

_NEXT_TO_NOTHING = (
    1e-30  # of the largest share: for a sensor that adds nothing, since a factor must be positive
)


def rescaled_game(game: Game, shares: Floats, peers: Peers) -> Game:
    """The same goal and contract, for a plain average whose own error is Σ shares·noise.

    The peers are held as given. Its multiplier is n² times less than one per unit of error.
    """
    factors = len(shares) ** 2 * np.maximum(shares, _NEXT_TO_NOTHING * shares.max())
    estimator = Average(DerivedPool(game.pool, game.pool.curves.rescaled(factors)))
    goal = type(game.goal)(estimator, game.goal.target, game.goal.shared_variance)
    scaled = Peers(factors * peers.variance)
    if peers.charge is not None and peers.charged_from is not None:
        scaled = Peers(scaled.variance, peers.charge / factors, factors * peers.charged_from)
    return Game(estimator, game.contract, goal, (), False, "tailored", game.options, peers=scaled)


def plain_least_squares(game: Game) -> Game:
    """The average with the error of ordinary least squares, whose sensors face the least noisy peers."""
    assert isinstance(game.estimator, Regression)
    fit, peers = game.estimator.equal, np.zeros(game.pool.n)
    if not game.contract.is_first_best:
        peers = fit.peer_variance(game.pool.curves.least_noise)
    return rescaled_game(game, fit.shares, Peers(peers))
