"""Each sensor's reply to a posted bonus."""

from collections.abc import Callable

import numpy as np

from contract_opt.arrays import Floats, part
from contract_opt.contracts.bonus.response import hit_chance
from contract_opt.contracts.bonus.threshold import first_order_suffices
from contract_opt.contracts.kind import Facing
from contract_opt.curves.curves import Curves, Rows
from contract_opt.curves.response import respond
from contract_opt.curves.search import best_local

_MARGIN = 1e-9  # of the bonus: by this much work must beat idling


class _BonusPrice:
    """The bonus at which an effort is stationary. `respond` takes it in place of the price of accuracy."""

    def __init__(self, curves: Curves, facing: Facing) -> None:
        self.curves, self.facing, self.n = curves, facing, curves.n

    def take(self, rows: Rows) -> "_BonusPrice":
        facing = self.facing
        columns = (part(column, rows) for column in (facing.strength, facing.shape, facing.peers))
        return _BonusPrice(self.curves.take(rows), Facing(*columns, facing.overlap))  # type: ignore[call-arg]

    def function(self, *names: str) -> Callable[[Floats], list[Floats]]:
        """Its log, from price·v = B·t·φ(t) with t² = τ²/v, and that log's slope."""
        parts, tolerance = (
            self.curves.function("log_price", "growth", "noise", "noise_fall"),
            self.facing.shape,
        )
        half_square, constant = tolerance * tolerance / 2, np.log(tolerance / np.sqrt(2 * np.pi))

        def evaluate(effort: Floats) -> list[Floats]:
            log_price, growth, noise, fall = parts(effort)
            variance = noise + self.facing.peer_variance(noise)
            exponent = half_square / variance
            fall *= (1.5 - exponent) / variance * (1 - self.facing.overlap)
            return [log_price + 1.5 * np.log(variance) + exponent - constant, growth - fall]

        return evaluate


def posted_reply(
    curves: Curves, facing: Facing, start: Floats, most: Callable[[Curves], Floats]
) -> tuple[Floats, ...]:
    """Effort, noise, and utility and pay without the base."""
    bonus, tolerance, price = facing.strength, facing.shape, _BonusPrice(curves, facing)
    if first_order_suffices(curves):
        effort = respond(price, np.log(bonus), start, np.zeros(curves.n), curves.top)
    else:
        effort = _among_peaks(curves, facing, price, start, most(curves))
    cost, noise = curves.values(effort)
    paid = bonus * hit_chance(tolerance, noise + facing.peer_variance(noise))
    return effort, noise, paid - cost, paid


def _among_peaks(curves: Curves, facing: Facing, price: _BonusPrice, start: Floats, most: Floats) -> Floats:
    """A sensor who deviates does not move the others' noise, so peaks are compared at one peer variance."""

    def loss(effort: Floats, peers: Floats) -> Floats:
        cost, noise = curves.values(effort)
        return cost - facing.strength * hit_chance(facing.shape, noise + peers)

    effort = np.where(start > 0, np.minimum(start, most), most / 2)
    for _ in range(2):
        peers = facing.peer_variance(curves.value("noise", effort))
        low, high = best_local(lambda a: loss(a, peers), most)  # noqa: B023
        effort = respond(price, np.log(facing.strength), (low + high) / 2, low, high)
    peers = facing.peer_variance(curves.value("noise", effort))
    works = loss(effort, peers) + _MARGIN * facing.strength * (effort > 1e-3 * most) < loss(0 * effort, peers)
    return np.where(works, effort, 0.0)
