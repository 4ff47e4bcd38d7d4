"""The kinds of sensor who meet a posted offer, and how each one's variance depends on the others."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from contract_opt.arrays import Column, Floats, Indices
from contract_opt.contracts.posted.form import Span
from contract_opt.curves.population import Kinds
from contract_opt.estimators.estimate import own_share
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.like_noise import LikeNoise


class Members(ABC):
    """Identical sensors are one *kind*, and are worked out once. Arrays run over kinds."""

    weight: Column  # what a unit of a member's noise adds to the total
    leverage_factor: Column  # what its variance is multiplied by, since its site blunts the terms

    def __init__(self, game: Game, kinds: Kinds) -> None:
        self.game, self.kinds, self.curves = game, kinds, kinds.curves
        self.score = game.contract.score
        self.must_be_alike = any(isinstance(requirement, LikeNoise) for requirement in game.requirements)

    @cached_property
    def first_order_suffices(self) -> bool:
        """Whether a stationary effort is always the best reply."""
        return all(self.game.contract.first_order_suffices(curves) for _, curves in self.curves.groups)

    @cached_property
    def risk_aversion(self) -> Column:
        """Zero, and not an array, if nobody minds risk."""
        if not self.game.pool.dislikes_risk:
            return 0.0
        return self.curves.map(lambda curves: np.full(curves.n, curves.risk_aversion))

    def joining_factor(self, size: Any) -> Any:
        """What a newcomer's variance is multiplied by, since it makes the panel one larger."""
        ratio: Any = own_share(1 / (size + 1)) / own_share(1 / size)
        return self.score.share_ratio(ratio)

    @abstractmethod
    def peers(
        self, errors: Span, sizes: Span, noise: Span, slots: tuple[Indices, Indices], own: Floats
    ) -> Span:
        """The variance of the estimate without a sensor, if its own noise is `own`.

        `errors` and `sizes` run over boxes, and `noise` over boxes and kinds. `slots` gives the box and the
        kind along the last axis of `own`.
        """


class AverageMembers(Members):
    """The peers' noise is the total less the sensor's own."""

    weight = leverage_factor = 1.0

    def peer_share(self, size: Any) -> Any:
        """β: how much another's noise counts in a sensor's variance."""
        own, others = self.game.estimator.shares(size)
        return others / own

    def peers(
        self, errors: Span, sizes: Span, noise: Span, slots: tuple[Indices, Indices], own: Floats
    ) -> Span:
        """At a given error, both β and β·total fall with the panel's size."""
        box, total_for = slots[0], self.game.estimator.total_for
        largest, smallest = self.peer_share(sizes.low), self.peer_share(sizes.high)
        if self.must_be_alike:  # each peer is then as noisy as the sensor itself
            return Span(*((self.peer_share(size) * (size - 1))[box] * own for size in sizes[::-1]))
        least = (smallest * total_for(errors.low, sizes.high))[box] - largest[box] * own
        most = (largest * total_for(errors.high, sizes.low))[box] - smallest[box] * own
        return Span(np.fmax(least, 0.0), np.maximum(np.fmin(most, np.inf), 0.0))


class FitMembers(Members):
    """Each site is a kind of its own, and its peers' variance rises with each other site's noise."""

    def __init__(self, game: Game) -> None:
        sites = np.arange(game.pool.n)
        super().__init__(game, Kinds(game.pool.curves, sites, np.ones_like(sites)))
        self.estimate = game.estimator.given(None)
        self.weight = game.estimator.error_per_imprecision(np.ones(game.pool.n))
        self.leverage_factor = self.estimate.own_share

    def peers(
        self, errors: Span, sizes: Span, noise: Span, slots: tuple[Indices, Indices], own: Floats
    ) -> Span:
        least, most = (np.array([self.estimate.peer_variance(row) for row in end])[slots] for end in noise)
        least = np.where(least < np.inf, least, 0.0)  # one infinite noise hides all the others'
        return Span(np.broadcast_to(least, own.shape), np.broadcast_to(most, own.shape))


def members_of(game: Game) -> Members:
    """For the game's estimator."""
    return AverageMembers(game, game.pool.curves.distinct) if game.estimator.is_sum else FitMembers(game)
