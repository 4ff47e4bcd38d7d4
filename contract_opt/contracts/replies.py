"""A sensor's best reply to terms whose worth is not linear in the variance of its residual."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from contract_opt.arrays import Column, Floats, part
from contract_opt.contracts.kind import Facing
from contract_opt.curves.curves import Curves, Rows
from contract_opt.curves.response import respond
from contract_opt.curves.search import affordable, best_local
from contract_opt.estimators.scores import Score

_MARGIN = 1e-9  # of the pay: by this much work must beat idling
_DISTANT = 1e-3  # of the greatest effort: a lesser one is next to idling, and needs no margin
_EXPONENT_BITS = 12  # of a float, which find an effort to within half its size


class Curved(Protocol):
    """`variance` is that of the sensor's distance from what it is judged against."""

    score: Score

    def worth(self, facing: Facing, risk_aversion: Column, variance: Floats) -> tuple[Floats, Floats]:
        """What the terms are worth to the sensor, and their expected pay, both without the base."""

    def log_incentive(self, facing: Facing, risk_aversion: Column, variance: Floats) -> tuple[Floats, Floats]:
        """The log of how fast that worth falls with the variance, per unit of strength; and its slope."""

    def first_order_suffices(self, curves: Curves) -> bool:
        """Whether a stationary effort is the best."""

    def most_effort(self, curves: Curves) -> Floats:
        """No greater effort can be a best reply."""


class NeededStrength:
    """The strength at which an effort is stationary. `respond` takes it in place of the price of accuracy."""

    def __init__(self, kind: Curved, curves: Curves, facing: Facing) -> None:
        self.kind, self.curves, self.facing, self.n = kind, curves, facing, curves.n

    def take(self, rows: Rows) -> "NeededStrength":
        """For some of the sensors."""
        facing = self.facing
        strength, shape, peers = (
            part(column, rows) for column in (facing.strength, facing.shape, facing.peers)
        )
        return NeededStrength(
            self.kind, self.curves.take(rows), Facing(strength, shape, peers, facing.overlap)
        )

    def function(self, *names: str) -> Callable[[Floats], list[Floats]]:
        """The log of that strength and its slope, as a function of effort."""
        score, facing = self.kind.score, self.facing
        parts = score.curves(self.curves).function("log_price", "growth", "noise", "noise_fall")
        overlap = facing.overlap if score.uses_peers else 0.0

        def evaluate(effort: Floats) -> list[Floats]:
            log_price, growth, own_noise, fall = parts(effort)
            noise = own_noise if score.prior is None else self.curves.value("noise", effort)
            peers = facing.peer_variance(noise)
            variance = own_noise + score.peer_variance(peers)
            incentive, slope = self.kind.log_incentive(facing, self.curves.risk_aversion, variance)
            # At a given total, what a sensor takes off its own noise is added to its peers'.
            peers_rise = np.where(peers > 0, overlap * score.steepening(noise), 0.0)
            return [log_price - incentive, growth + slope * fall * (1 - peers_rise)]

        return evaluate


def best_reply(kind: Curved, curves: Curves, facing: Facing, start: Floats) -> tuple[Floats, ...]:
    """Effort, noise, and utility and pay without the base."""
    strength = NeededStrength(kind, curves, facing)
    if kind.first_order_suffices(curves):
        effort = respond(strength, np.log(facing.strength), start, np.zeros(curves.n), curves.top)
    else:
        effort = _among_peaks(strength, start)
    cost, noise = curves.values(effort)
    variance = kind.score.distance_variance(noise, facing.peer_variance(noise))
    worth, paid = kind.worth(facing, curves.risk_aversion, variance)
    return effort, noise, worth - cost, paid


def _among_peaks(strength: NeededStrength, start: Floats) -> Floats:
    """A sensor who deviates does not move the others' noise, so peaks are compared at one peer variance."""
    kind, curves, facing = strength.kind, strength.curves, strength.facing
    most = kind.most_effort(curves)

    def loss(effort: Floats) -> Floats:
        cost, noise = curves.values(effort)
        return cost - kind.worth(facing, curves.risk_aversion, kind.score.distance_variance(noise, peers))[0]

    # A coarse grid misses a narrow peak unless it is kept to the efforts that could beat idling.
    peers = facing.peers
    at_stake = loss(np.zeros(curves.n)) + kind.worth(facing, 0.0, np.zeros(curves.n))[1]
    most = np.minimum(most, affordable(curves, np.fmin(at_stake, np.inf), _EXPONENT_BITS))
    effort = np.where(start > 0, np.minimum(start, most), most / 2)
    for _ in range(2 if facing.overlap else 1):
        peers = facing.peer_variance(curves.value("noise", effort))
        low, high = best_local(loss, most)
        effort = respond(strength, np.log(facing.strength), (low + high) / 2, low, high)
    peers = facing.peer_variance(curves.value("noise", effort))
    margin = _MARGIN * curves.value("cost", effort) * (effort > _DISTANT * most)
    return np.where(loss(effort) + margin < loss(0 * effort), effort, 0.0)
