"""From a lottery to patterns of roles, and to the cut that would do most to settle them.

A sensor's *role* is to stay out, or else the piece of its efforts that it is on. A *pattern* gives one to
each sensor.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.regions import EFFORT, HIRING, OUT
from contract_opt.bounds.regression.efforts import pieces_of
from contract_opt.bounds.regression.regions import Sites, fewest_sites
from contract_opt.curves.measure import NOISE
from contract_opt.engine.proof import Cut
from contract_opt.engine.tolerances import EXACT_GAP
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.equations import PRECISION
from contract_opt.solvers.dual.regression.lotteries import Lottery
from contract_opt.solvers.dual.regression.options import Options

_NEGLIGIBLE = 1e-3  # of a typical member's pay: a doubt that is only the interior-point method's doing
_UNLIKELY = 0.02  # a chance, or a share, that is rounded away
_SURE_MEMBER = 0.3  # of its pay: what a cut on a member counts for, if it would tie that member's weight


def pattern_of(game: Game, role: Indices) -> Sites:
    """The region in which each sensor has this role."""
    hired = role != OUT
    low, high = pieces_of(game)[:, np.maximum(role, 0), np.arange(len(role))]
    return Sites(np.where(hired, low, 0.0), np.where(hired, high, 0.0), hired, hired)


@dataclass(frozen=True)
class RoleChances:
    """A lottery summed by role, in arrays [sensor, role]. The first role is to stay out."""

    game: Game
    options: Options
    lottery: Lottery

    def _summed(self, amounts: Floats) -> Floats:
        roles = self.options.role[0]
        return amounts @ (roles[:, None] == np.arange(OUT, roles.max() + 1))

    @cached_property
    def _chance(self) -> Floats:
        return self._summed(self.lottery.chance)

    @cached_property
    def _pay(self) -> Floats:
        """Each role's part of a sensor's expected pay. Even a role that is free counts a little."""
        chance = self.lottery.chance
        pay = self._summed(np.where(chance > 0, chance * np.abs(self.options.pay), 0.0))
        return pay + EXACT_GAP * (pay.sum() or 1.0) * self._chance

    @cached_property
    def _doubts(self) -> Floats:
        """[sensor, boundary]: the chance of the roles below each boundary, times the pay of those above."""
        below = np.c_[self._chance[:, 0], self._chance[:, 1:-1].cumsum(axis=1)]
        return below * self._pay[:, :0:-1].cumsum(axis=1)[:, ::-1]

    @property
    def are_settled(self) -> bool:
        """Whether every sensor has, in effect, one role."""
        members = max(np.count_nonzero(self._chance[:, 0] < 1 - _UNLIKELY), 1)
        return bool(self._doubts.max() <= _NEGLIGIBLE * self._pay.sum() / members)

    def likeliest(self) -> Indices:
        """Each sensor's likeliest role."""
        return self._chance.argmax(axis=1) + OUT

    def roundings(self, count: int) -> list[Indices]:
        """Patterns in which more and more of the doubtful take the role that gives most of their precision.

        A rare role can give much of it, if effort pays in proportion. So the doubtful are ranked by what that
        role does for the error, over the chance of their other roles.
        """
        precision = self._summed(self.lottery.chance / self.options.noise)
        sensors, roles = np.arange(len(precision)), np.arange(precision.shape[1])
        upper = np.where(precision.any(axis=1), precision.argmax(axis=1), self._chance.argmax(axis=1))
        of_the_others = np.where(roles == upper[:, None], 0.0, self._chance)
        lower = np.where(of_the_others.any(axis=1), of_the_others.argmax(axis=1), upper)
        share = chance = self._chance[sensors, upper]
        if self.lottery.measure is not NOISE:
            share = -self.lottery.price[:, PRECISION] * precision[sensors, upper]

        is_sure = chance > 1 - _UNLIKELY
        merit = np.nan_to_num(share / share.sum() / (1 - chance)) + _NEGLIGIBLE * chance
        rank = np.argsort(np.argsort(-np.where(is_sure, np.inf, merit), kind="stable"))
        fewest = max(int(is_sure.sum()), fewest_sites(self.game) * self.game.recruit)
        most = max(int(np.sum((chance > _UNLIKELY) | (share > _UNLIKELY * share.max()))), fewest)
        counts = np.unique(np.linspace(fewest, most, count).round())
        return [np.where(rank < taken, upper, lower) + OUT for taken in counts]

    def middle_rounding(self) -> Indices:
        """The one of those in which about half of the doubtful do."""
        patterns = self.roundings(3)
        return patterns[len(patterns) // 2]

    def cut_between_roles(self, region: Sites, ties_weights: bool) -> Cut | None:
        """At the greatest doubt; None if the region leaves each sensor one role.

        Equal weights bind only those who must be hired, so under them even a sure member is worth a cut.
        """
        doubts, is_open = self._doubts.copy(), region.may & ~region.must
        if ties_weights:
            doubts[:, 0] += _SURE_MEMBER * self._pay.sum(axis=1) * (1 - self._chance[:, 0])
        doubts[doubts == 0] = -1.0
        doubts[:, 0] = np.where(is_open, np.maximum(doubts[:, 0], 0.0), -1.0)
        sensor, boundary = map(int, np.unravel_index(doubts.argmax(), doubts.shape))
        if doubts[sensor, boundary] < 0:
            return None
        if boundary == 0:
            return HIRING, sensor
        low, high = pieces_of(self.game)[..., sensor]
        below, above = np.nanmax(high[:boundary]), np.nanmin(low[boundary:])
        if below == 0:
            return EFFORT, sensor, 0.0
        return EFFORT, sensor, (below + above) / 2

    def cut_within_a_role(self) -> Cut | None:
        """At an effort of the table that lies between two likely ones, where the pay varies most."""
        chance, effort = self.lottery.chance, self.options.effort
        is_likely = chance > _UNLIKELY / 2
        least = np.min(effort, axis=1, where=is_likely, initial=np.inf, keepdims=True)
        most = np.max(effort, axis=1, where=is_likely, initial=0.0, keepdims=True)
        mean = (chance * effort).sum(axis=1, keepdims=True)
        distance = np.where((least < effort) & (effort < most), np.abs(effort - mean), np.inf)
        pay = np.where(chance > 0, self.options.pay, 0.0)
        spread = (chance * np.abs(pay - (chance * pay).sum(axis=1, keepdims=True))).sum(axis=1)
        spread[distance.min(axis=1) == np.inf] = 0.0
        if not spread.max() > _UNLIKELY / 2 * self._pay.sum():
            return None
        sensor = int(spread.argmax())
        return EFFORT, sensor, effort[sensor, distance[sensor].argmin()]
