"""Each sensor's share of the Lagrangian, where an effort is had for its cost. Arrays are [region, sensor]."""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.first_best.lagrangian import safe_values
from contract_opt.bounds.regions import LARGEST
from contract_opt.bounds.regression.efforts import pieces_of
from contract_opt.curves.measure import Measure
from contract_opt.curves.response import respond
from contract_opt.problem.game import Game


class BestEfforts(NamedTuple):
    """For each sensor, if it is hired."""

    effort: Floats
    piece: Indices  # of those that can be induced
    value: Floats  # infinite if the region leaves it no effort


def best_at_cost(game: Game, measure: Measure, price: Floats, low: Floats, high: Floats) -> BestEfforts:
    """The inducible effort in [low, high] with the least cost + price·imprecision.

    It is the best response on some convex piece or else at an end of the range, where clipping puts that
    response.
    """
    curves, search = game.pool.curves, partial(respond, measure=measure)
    start, log_price = np.ones(price.shape), np.log(price)
    responses = [
        curves.map(search, log_price, start, *(np.broadcast_to(end, price.shape) for end in ends))
        for ends in game.pool.convex_pieces(measure).swapaxes(0, 1)
    ]
    ranges = [
        (np.maximum(first, low), np.minimum(last, high)) for first, last in pieces_of(game).swapaxes(0, 1)
    ]
    pairs = list(product(ranges, responses))
    efforts = np.array([np.minimum(np.maximum(response, first), last) for (first, last), response in pairs])
    is_open = np.array([np.broadcast_to(first <= last, price.shape) for (first, last), _ in pairs])
    cost, noise = curves.values(np.where(is_open, efforts, 0.0))
    value = cost + np.where(price == 0, 0.0, price * measure.imprecision(noise))
    could_work = np.array([np.broadcast_to(last > 0, price.shape) for (_, last), _ in pairs])
    value = np.where(is_open, safe_values(value, cost, could_work & (efforts == 0)), np.inf)
    best = np.where(is_open, np.minimum(value, LARGEST), np.inf).argmin(axis=0)
    effort, value = (np.take_along_axis(table, best[None], axis=0)[0] for table in (efforts, value))
    return BestEfforts(effort, best // len(responses), value)
