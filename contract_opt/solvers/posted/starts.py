"""Where the local search first starts: at the efforts that one price of accuracy for all would bring."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import HUGE, Floats
from contract_opt.bounds.posted.members import AverageMembers
from contract_opt.bounds.posted.slopes import LIMIT_SLACK
from contract_opt.bounds.regions import limit_of
from contract_opt.contracts.kind import Allocation
from contract_opt.contracts.terms import taken
from contract_opt.curves.envelope import best_efforts
from contract_opt.engine.limit import lagrangian_value
from contract_opt.engine.multiplier import search_multiplier
from contract_opt.solvers.posted.playing import OfferTerms, Pattern, Players

_SIZES_TRIED = 7  # with recruiting, evenly spaced in logs; the tree finds the rest
_AMPLE = 1.5  # times the greatest cost
_EFFORTS = 2.0 ** (np.arange(-40, 25)[:, None] / 8)  # over that at cost, tried for identical sensors
_KEENER = 5.0, 25.0  # times the price that meets the goal
_ROUGHLY = 1e-3  # the relative accuracy of a start, where efforts jump


@dataclass(frozen=True)
class _AtCost:
    """The most willing few sensors at one price, if each were paid its cost."""

    multiplier: float
    total_pay: float
    total_imprecision: float
    effort: Floats  # of each kind
    size: int


@dataclass(frozen=True)
class StartingOffer:
    """`price` is that of accuracy, if the goal were met at cost."""

    terms: OfferTerms
    pattern: Pattern
    price: float


def first_starts(players: Players) -> list[StartingOffer]:
    """For the size that is best at cost, and for everyone, which is the one panel that nobody can join."""
    game = players.game
    sizes = np.unique(np.geomspace(*game.sizes, _SIZES_TRIED).round()).astype(int).tolist()
    found = [choice for size in sizes if (choice := _meeting_the_goal(players, size))]
    found.sort(
        key=lambda choice: game.goal.objective(choice.total_pay, choice.total_imprecision, choice.size)
    )
    chosen = found[:1] + [choice for choice in found[1:] if choice.size == game.pool.n]
    starts: list[StartingOffer] = []
    for choice in chosen:
        tailored = _tailored_start(players, choice)
        starts += [tailored] if tailored else _starts_at(players, choice)
    return starts


def price_at_cost(players: Players) -> float:
    """The price of accuracy at which everyone would meet the goal, or else a typical one."""
    choice = _meeting_the_goal(players, players.game.pool.n)
    return choice.multiplier if choice else players.members.curves.typical_price()


def keener_starts(players: Players) -> Iterator[StartingOffer]:
    """For when no first start leads to an offer. At a far higher price, nobody is left idle or torn."""
    price = price_at_cost(players)
    for factor in _KEENER:
        more_accurate = _at_cost(
            players, price * factor, players.game.pool.n, np.ones(players.members.curves.n)
        )
        if 0 < more_accurate.total_imprecision < np.inf:
            yield from _starts_at(players, more_accurate)


def _at_cost(players: Players, price: float, size: int, near: Floats) -> _AtCost:
    """`near` are efforts from which to look for the replies."""
    members, envelope = players.members, players.game.pool.envelope
    envelope = envelope and envelope.take(members.kinds.first)
    effort = best_efforts(members.curves, envelope, price * members.leverage_factor, near)
    cost, noise = members.curves.values(effort)
    hired = members.kinds.of
    if size < len(hired):
        hired = hired[np.argpartition(lagrangian_value(cost, noise, price)[hired], size - 1)[:size]]
    return _AtCost(price, cost[hired].sum(), (members.weight * noise)[hired].sum(), effort, size)


def _meeting_the_goal(players: Players, size: int) -> _AtCost | None:
    """None if a panel of this size cannot meet it."""
    curves = players.members.curves
    near = np.ones(curves.n)

    def choose(price: float) -> _AtCost:
        choice = _at_cost(players, price, size, near)
        np.copyto(near, choice.effort, where=(choice.effort > 0) & (choice.effort < HUGE))
        return choice

    limit = limit_of(players.game, size)
    typical = curves.typical_price()
    dual = search_multiplier(choose, limit, typical, stride=1.0, tolerance=_ROUGHLY)
    choice = dual.within_the_limit
    if dual.bound == np.inf:
        return None
    if not 0 < choice.multiplier < np.inf:  # the limit does not bind, so any price will do
        choice = choose(typical)
    return choice if 0 < choice.total_imprecision < np.inf else None


def _tailored_start(players: Players, choice: _AtCost) -> StartingOffer | None:
    """For identical sensors: the contract that would be tailored to them all, at its best effort."""
    game, members, size = players.game, players.members, choice.size
    kind, estimator = game.contract, game.estimator
    if not isinstance(members, AverageMembers) or members.curves.n > 1 or kind.is_first_best:
        return None
    effort = np.minimum(choice.effort * _EFFORTS, members.curves.top)
    noise = members.curves.noise(effort)
    pay = size * kind.pay_for(members.curves, effort, members.peer_share(size) * (size - 1) * noise)
    errors = estimator.own_error(size * noise, size)
    objective, used = game.goal.ordered(pay, errors)
    is_valid = (used <= game.goal.limit * (1 + LIMIT_SLACK)) & (pay < np.inf) & (effort > 0)
    if not is_valid.any():
        return None
    best = int(np.where(is_valid, objective, np.inf).argmin())
    hired = np.arange(game.pool.n) < size
    allocation = Allocation(effort[best] * hired, choice.multiplier, hired if game.recruit else None)
    contract = taken(kind.inducing(estimator, allocation)[0], [0])
    strength, shape = kind.strength_and_shape(contract, estimator.shares(size)[0])
    terms = OfferTerms(strength.item(), shape.item(), errors[best].item())
    return StartingOffer(terms, players.pattern_at(terms, size, near=effort[best]), choice.multiplier)


def _starts_at(players: Players, choice: _AtCost) -> Iterator[StartingOffer]:
    """Terms that give a member of mean noise that price as its incentive, with the least strength.

    That may tempt a sensor to idle. Then a likely bonus, above the cost of effort, is a second start.
    """
    game, size, kind = players.game, choice.size, players.game.contract
    error = float(game.estimator.own_error(choice.total_imprecision, size))
    form = kind.posted_form(players.typical_variance(error, size))
    incentive = choice.multiplier * kind.score.steepening(choice.total_imprecision / size)
    strengths = [0.0]
    if form.has_shape and not players.members.first_order_suffices:
        curves = players.members.curves
        room = kind.strongest - curves.idle_cost.max()
        strengths.append(min(_AMPLE * curves.cost(choice.effort).max(), room))
    for wanted in strengths:
        scale, shape = form.with_incentive(incentive, wanted)
        terms = OfferTerms(min(form.strength(scale, shape), kind.strongest), shape, error)
        yield StartingOffer(terms, players.pattern_at(terms, size, near=choice.effort), choice.multiplier)
