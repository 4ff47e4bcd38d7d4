"""The worst that a contract can bring about when each sensor's parameters lie anywhere in their ranges."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_opt.arrays import Floats, Indices, part
from contract_opt.contracts.bonus.kind import BonusContract
from contract_opt.contracts.bonus.threshold import first_order_suffices
from contract_opt.contracts.kind import ContractKind, Facing
from contract_opt.contracts.terms import Contract, taken
from contract_opt.curves.envelope import best_efforts
from contract_opt.curves.population import Population
from contract_opt.estimators.estimate import Estimate
from contract_opt.sensors.box_search import highest
from contract_opt.sensors.ranges import Ranges

_MOST_ROUNDS, _MOST_SEARCHES = 400, 30
_SETTLED = 1e-12
_BLUNTED_UP_TO = 3.0  # the t² below which more noise from the others always weakens a bonus


@dataclass(frozen=True)
class Extremes:
    """Each sensor's extremes. No one choice of parameters need bring them all about."""

    most_noise: Floats
    least_noise: Floats
    least_utility: Floats
    most_payment: Floats
    own_error: float
    # Where the most noise, the least noise and the least utility are. The last axis of the box is not a
    # parameter, but the others' noise, from its least to its most.
    points: tuple[Floats, Floats, Floats]
    searched: tuple[str, ...]  # the axes along which the worst was searched for, not proved
    settled: bool  # whether replies to the range of noise stay within it


class Replies:
    """What sensors do under a contract, whatever their curves."""

    def __init__(self, kind: ContractKind[Any], contract: Contract, estimate: Estimate, near: Floats) -> None:
        self.kind, self.contract, self.estimate = kind, contract, estimate
        self._near = np.where(near > 0, near, 1.0)

    def effort(self, curves: Population, rows: Indices, others: Floats) -> Floats:
        """The sensors in `rows` have these curves, and the rest add `others` to their residuals."""
        terms: Any = taken(self.contract, rows)
        own = part(self.estimate.own_share, rows)
        if not isinstance(terms, BonusContract):
            return best_efforts(curves, None, terms.gamma * own, self._near[rows])
        if not all(first_order_suffices(group) for _, group in curves.groups):
            return self.kind.replies(curves, terms, own, others, self._near[rows])

        def stationary(block: Any, bonus: Floats, shape: Floats, peers: Floats, start: Floats) -> Floats:
            return self.kind.posted_reply(block, Facing(bonus, shape, peers, 0.0), start)[0]

        facing = terms.bonus, terms.tolerance / np.sqrt(own), others / own, self._near[rows]
        moved = (terms.bonus > 0) & (terms.tolerance > 0) & (others < np.inf)
        return np.where(moved, curves.map(stationary, *facing), 0.0)

    def equilibrium(self, curves: Population, believed: Floats) -> Floats:
        """The efforts that best replies reach from a first belief about everyone's noise."""
        rows = np.arange(curves.n)
        for _ in range(_MOST_ROUNDS):
            effort = self.effort(curves, rows, self.estimate.others(believed))
            noise = curves.noise(effort)
            if self.kind.is_first_best or _same(noise, believed):
                break
            believed = noise
        return effort

    def utility(self, curves: Population, rows: Indices, others: Floats) -> Floats:
        cost, noise = curves.values(self.effort(curves, rows, others))
        variance = part(self.estimate.own_share, rows) * noise + others
        return self.kind.mean(taken(self.contract, rows), variance) - cost


def extremes_of(ranges: Ranges, replies: Replies, noise: Floats) -> Extremes:
    """`noise` is that of the nominal equilibrium, from which the range grows until it is invariant."""
    estimate, span = replies.estimate, _Span(ranges, replies, noise)
    settled = span.grow()
    others = estimate.others(span.most)

    def loss(point: Floats, rows: Indices) -> Floats:
        return -replies.utility(ranges.at(point, rows), rows, others[rows])

    dearest, most_loss = highest(loss, _with_others(ranges.dearest, 1.0))
    payment = replies.kind.mean(replies.contract, estimate.residual_variance(span.least))
    searched = (*ranges.unproved, *["the others' noise"] * span.others_searched)
    points = (span.noisiest, span.quietest, dearest)
    return Extremes(
        span.most, span.least, -most_loss, payment, estimate.own_error(span.most), points, searched, settled
    )


class _Span:
    """Each sensor's least and most noise."""

    def __init__(self, ranges: Ranges, replies: Replies, noise: Floats) -> None:
        self._ranges, self._replies = ranges, replies
        self.least = self.most = noise
        self.noisiest = self.quietest = np.zeros((len(ranges.widths) + 1, len(noise)))
        self.others_searched = False

    def grow(self) -> bool:
        """Searches are costly, so between two of them the sensors reply at the points last found."""
        everyone = np.arange(len(self.most))
        for _ in range(_MOST_SEARCHES):
            self.others_searched = not self._others_blunt()
            worst = _with_others(self._ranges.noisiest, np.nan if self.others_searched else 1.0)
            self.noisiest, most = highest(self._noise, worst)
            self.quietest, least = highest(lambda point, rows: -self._noise(point, rows), -worst)
            if not self._widen(-least, most) or self._replies.kind.is_first_best:
                return True
            for _ in range(_MOST_ROUNDS):
                least, most = (self._noise(point, everyone) for point in (self.quietest, self.noisiest))
                if not self._widen(least, most):
                    break
            else:
                return False
        return False

    def _widen(self, least: Floats, most: Floats) -> bool:
        """Whether that changed anything."""
        before = self.least, self.most
        self.least, self.most = np.minimum(self.least, least), np.maximum(self.most, most)
        return not (_same(self.least, before[0]) and _same(self.most, before[1]))

    def _noise(self, point: Floats, rows: Indices) -> Floats:
        curves, share = self._ranges.at(point, rows), (1 + point[-1]) / 2
        low, high = (self._replies.estimate.others(noise)[rows] for noise in (self.least, self.most))
        others = np.where((share > 0) & (high > low), low + share * (high - low), low)
        return curves.noise(self._replies.effort(curves, rows, others))

    def _others_blunt(self) -> bool:
        """Whether no sensor works harder when the others are noisier."""
        contract = self._replies.contract
        if not isinstance(contract, BonusContract):
            return True
        variance = self._replies.estimate.residual_variance(self.least)
        return bool(np.all((contract.tolerance**2 <= _BLUNTED_UP_TO * variance) | (contract.bonus == 0)))


def _with_others(point: Floats, position: float) -> Floats:
    return np.vstack([point, np.full(point.shape[1], position)])


def _same(noise: Floats, other: Floats) -> bool:
    return bool(np.allclose(noise, other, rtol=_SETTLED, atol=0))
