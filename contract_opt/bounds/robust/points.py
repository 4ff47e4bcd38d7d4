"""Points of the ranges, and the ordinary game that is played at one.

A *point* gives every uncertain parameter of every sensor a value, as in `sensors/ranges.py`.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.curves.envelope import best_efforts
from contract_opt.curves.population import Population
from contract_opt.problem.game import Game
from contract_opt.sensors.box_search import highest
from contract_opt.sensors.pool import DerivedPool
from contract_opt.sensors.ranges import Ranges

_TIE_BREAK = 1e-9  # small enough to decide only between points whose least noise is the same


def ranges_of(game: Game) -> Ranges:
    """Of a game that is known to have them."""
    assert game.ranges is not None
    return game.ranges


def certain_game(game: Game, point: Floats) -> Game:
    """The game in which the parameters are known to be at a point. A robust design is valid there too."""
    return with_curves(game, ranges_of(game).at(point))


def with_curves(game: Game, curves: Population) -> Game:
    """The same game for sensors who are known to have these curves."""
    estimator, goal = copy(game.estimator), copy(game.goal)
    estimator.pool, goal.estimator = DerivedPool(game.pool, curves), estimator
    return replace(game, estimator=estimator, goal=goal, requirements=(goal,), ranges=None)


def noisiest_point(game: Game) -> Floats:
    """Where the noise is most at the utmost effort and, among equals, at a usual price of accuracy."""
    ranges, price = ranges_of(game), game.pool.curves.typical_price()
    if not np.isnan(ranges.noisiest).any():
        return ranges.noisiest

    def noise(at: Population) -> Floats:
        return at.least_noise + _TIE_BREAK * at.noise(best_efforts(at, None, price))

    return _worst_point(ranges, ranges.noisiest, noise)


def dearest_point(game: Game) -> Floats:
    """Where taking part costs most."""
    ranges = ranges_of(game)
    return _worst_point(ranges, ranges.dearest, lambda curves: curves.idle_cost)


def _worst_point(ranges: Ranges, known: Floats, figure: Callable[[Population], Floats]) -> Floats:
    """Where a figure is highest. Only the parameters that are NaN in `known` are searched."""
    return highest(lambda point, rows: figure(ranges.at(point, rows)), known)[0]
