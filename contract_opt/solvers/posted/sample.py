"""A sample that stands for a crowd of unlike sensors, on which a search is quick and nearly right."""

from dataclasses import dataclass

import numpy as np

from contract_opt.bounds.posted.members import AverageMembers, Members
from contract_opt.bounds.regions import limit_of
from contract_opt.curves.envelope import best_efforts
from contract_opt.curves.population import Kinds
from contract_opt.engine.limit import lagrangian_value
from contract_opt.engine.multiplier import search_multiplier
from contract_opt.solvers.posted.offer import Offer

_CROWD = 2000  # kinds, from which a sample is worth its while
_DEAREST, _OTHERS = 100, 400  # kinds in it, which then gives the terms to a few parts in a thousand
_EFFORTS = np.r_[0.0, np.geomspace(1e-3, 30, 80)][:, None]  # over the mean under an offer


@dataclass(frozen=True)
class _Totals:
    multiplier: float
    total_pay: float
    total_imprecision: float


def can_be_sampled(members: Members) -> bool:
    """Whether the kinds are many, and matter only through sums that no one of them moves much."""
    game = members.game
    return members.curves.n >= _CROWD and game.estimator.is_sum and not (game.recruit or game.pool.envelope)


def sample_of(members: Members, price: float) -> Members:
    """From how the sensors would work at this price of accuracy.

    The dearest stand for themselves, since they set the base. Each of the rest stands for its neighbours in
    noise, since that settles the error and the pay.
    """
    cost, noise = members.curves.values(best_efforts(members.curves, None, price))
    dearest, rest = np.split(np.argsort(-lagrangian_value(cost, noise, price)), [_DEAREST])
    order = np.r_[dearest, rest[np.argsort(noise[rest])]]
    edges = np.r_[:_DEAREST, np.linspace(_DEAREST, len(order), _OTHERS).astype(np.intp)]
    count = np.add.reduceat(members.kinds.count[order], edges[:-1])
    sample = members.curves.take(order[(edges[:-1] + edges[1:]) // 2])
    return AverageMembers(members.game, Kinds(sample, np.repeat(np.arange(len(count)), count), count))


def tailored_price(sample: Members, offer: Offer) -> float:
    """Roughly the price of accuracy at which tailored contracts meet the goal, for a bound on the crowd."""
    game, kinds, n = sample.game, sample.kinds, sample.game.pool.n
    effort = np.minimum(_EFFORTS * offer.effort.mean(), kinds.curves.top)
    noise = kinds.curves.noise(effort)
    pay = game.contract.pay_for(kinds.curves, effort, game.estimator.peer_variance(noise, 0.0, (n, n)))

    def choose(price: float) -> _Totals:
        value = np.where(pay < np.inf, lagrangian_value(pay, noise, price), np.inf)
        best = value.argmin(axis=0), np.arange(len(kinds.count))
        return _Totals(price, pay[best] @ kinds.count, noise[best] @ kinds.count)

    return search_multiplier(choose, limit_of(game, n), kinds.curves.typical_price(), stride=1.0).multiplier
