"""An average of rescaled noise, which stands in for a regression whose shares are held fixed."""

from contract_opt.arrays import Floats, Indices, part
from contract_opt.estimators.estimator import Estimator
from contract_opt.problem.game import Game, Peers
from contract_opt.sensors.pool import DerivedPool


def rescaled_game(
    game: Game,
    kind: type[Estimator],
    factors: Floats,
    peers: Peers,
    rows: Indices | None = None,
    recruit: bool = False,
) -> Game:
    """The same goal and contract, for some of the sensors with their noise multiplied by `factors`."""
    taken = slice(None) if rows is None else rows
    scaled = Peers(factors * peers.variance[taken])
    if peers.charge is not None:
        charged_from = factors * part(peers.charged_from, taken)
        scaled = Peers(scaled.variance, peers.charge[taken] / factors, charged_from)
    curves = game.pool.curves if rows is None else game.pool.curves.take(rows)
    estimator = kind(DerivedPool(game.pool, curves.rescaled(factors), rows))
    goal = type(game.goal)(estimator, game.goal.target, game.goal.shared_variance)
    return Game(estimator, game.contract, goal, (), recruit, "tailored", game.options, peers=scaled)
