"""A coarse table of each sensor's least pay against its noise, for pay that depends on the others' noise.

Once the error is assumed, the sensors are separate, and one multiplier picks a row for each. IPOPT takes its
start from that. Nothing here is a bound.
"""

from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import HUGE, Flags, Floats
from contract_opt.bounds.plans import Plan
from contract_opt.curves.curves import Curves
from contract_opt.engine.limit import Limit, lagrangian_value
from contract_opt.engine.multiplier import Dual, search_multiplier
from contract_opt.problem.game import Game

IDLE, WORKING = 0, 1  # a plan's choices
_ROUGHLY = 1e-4  # the table's spacing errs by more than this


@dataclass(frozen=True)
class RoughPayTable:
    """Arrays [row, sensor], whose first row is no effort. Figures are infinite if no contract will do."""

    effort: Floats
    pay: Floats
    imprecision: Floats

    @classmethod
    def at(cls, game: Game, effort: Floats, own_error: float) -> "RoughPayTable":
        """For these efforts, if the sensors' own error comes to this."""
        curves, estimator = game.pool.curves, game.estimator
        asked, noise = curves.map(_LeastPay(game, own_error), effort, _least_peer_variance(game))
        asked = np.where(effort > 0, asked, curves.map(game.contract.idle_pay))
        noise = np.where(effort > 0, noise, curves.idle_noise)
        if estimator.is_sum:
            imprecision = estimator.measure.imprecision(noise)
        else:  # ordinary least squares stands in for any regression
            imprecision = estimator.given(None).error_shares(np.ones(curves.n)) * noise
        usable = (asked <= min(game.contract.most_payment, HUGE)) & (imprecision < np.inf)
        return cls(effort, np.where(usable, asked, np.inf), np.where(usable, imprecision, np.inf))

    def with_idle(self, idle: Flags) -> "RoughPayTable":
        """In which just these sensors idle."""
        allowed = (self.effort == 0) == idle
        pay, imprecision = (np.where(allowed, column, np.inf) for column in (self.pay, self.imprecision))
        return replace(self, pay=pay, imprecision=imprecision)

    def values(self, multiplier: float) -> Floats:
        """Each entry's Lagrangian value."""
        return lagrangian_value(self.pay, self.imprecision, multiplier)

    def plan(self, multiplier: float) -> Plan:
        """Each sensor's row of least value."""
        cells = self.values(multiplier).argmin(axis=0), np.arange(self.effort.shape[1])
        choice = np.where(self.effort[cells] > 0, WORKING, IDLE)
        return Plan.of(multiplier, self.effort[cells], self.pay[cells], self.imprecision[cells], choice)

    def balanced(self, limit: Limit, guess: float) -> Dual[Plan]:
        """The plans on either side of the limit."""
        return search_multiplier(self.plan, limit, guess, stride=1.0, tolerance=_ROUGHLY)

    def typical_multiplier(self) -> float:
        """The median cost of accuracy between neighbouring rows."""
        slopes = np.diff(self.pay, axis=0) / -np.diff(self.imprecision, axis=0)
        usable = slopes[(slopes > 0) & (slopes < np.inf)]
        if not len(usable):
            return 1.0
        return float(np.median(usable))


@dataclass(frozen=True)
class _LeastPay:
    """A function of a block of sensors, for `Population.map`."""

    game: Game
    own_error: float

    def __call__(self, curves: Curves, effort: Floats, floor: Floats) -> tuple[Floats, Floats]:
        """The least pay and the noise, if the sensors' peers are no quieter than the floor."""

        def peer_variance(noise: Floats) -> Floats:
            return np.maximum(
                self.game.estimator.peer_variance(noise, self.own_error, self.game.sizes), floor
            )

        return self.game.contract.least_pay(curves, effort, peer_variance)


def _least_peer_variance(game: Game) -> Floats:
    """Of what each sensor is judged against, if all the others do their utmost."""
    estimator, least_noise = game.estimator, game.pool.curves.least_noise
    if not estimator.is_sum:
        return estimator.given(None).peer_variance(least_noise)
    floor = estimator.least_peer_variance(least_noise)
    if floor is None:
        return np.zeros(game.pool.n)
    return floor
