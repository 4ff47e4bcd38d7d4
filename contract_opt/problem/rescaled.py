"""An average of rescaled noise, which stands in for a regression whose shares are held fixed."""

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.estimators.average import Average
from contract_opt.estimators.regression.least_squares import Regression
from contract_opt.problem.game import Game, Peers
from contract_opt.sensors.pool import DerivedPool

_NEXT_TO_NOTHING = (
    1e-30  # of the largest share: for a sensor that adds nothing, since a factor must be positive
)


def rescaled_game(game: Game, shares: Floats, peer_variance: Floats, rows: Indices | None = None) -> Game:
    """The same goal and contract, for a plain average whose own error is Σ shares·noise over these rows.

    Each sensor's peer variance is held as given. Its multiplier is n² times less than one per unit of error.
    """
    taken = slice(None) if rows is None else rows
    shares = shares[taken]
    factors = len(shares) ** 2 * np.maximum(shares, _NEXT_TO_NOTHING * shares.max())
    curves = game.pool.curves if rows is None else game.pool.curves.take(rows)
    estimator = Average(DerivedPool(game.pool, curves.rescaled(factors), rows))
    goal = type(game.goal)(estimator, game.goal.target, game.goal.shared_variance)
    peers = Peers(factors * peer_variance[taken])
    return Game(estimator, game.contract, goal, (), False, "tailored", game.options, peers=peers)


def plain_least_squares(game: Game) -> Game:
    """The average with the error of ordinary least squares, whose sensors face the least noisy peers."""
    assert isinstance(game.estimator, Regression)
    fit, peers = game.estimator.equal, np.zeros(game.pool.n)
    if not game.contract.pays_cost:
        peers = fit.peer_variance(game.pool.curves.least_noise)
    return rescaled_game(game, fit.shares, peers)
