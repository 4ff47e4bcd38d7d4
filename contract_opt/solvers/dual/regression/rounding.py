"""From a lottery to patterns of roles, and to the cut that would do most to settle them.

A sensor's *role* is to stay out, or else the piece of its efforts that it is on.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.regions import EFFORT, HIRING, OUT
from contract_opt.bounds.regression.efforts import pieces_of
from contract_opt.bounds.regression.regions import Sites, fewest_sites
from contract_opt.engine.proof import Cut
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.barrier import PRECISION
from contract_opt.solvers.dual.regression.lotteries import Lottery
from contract_opt.solvers.dual.regression.options import Options

_NEGLIGIBLE = 1e-3  # a share of a sensor's chances, or of the whole pay, that is only the barrier's doing
_SURE = 0.98


def pattern_of(game: Game, role: Indices) -> Sites:
    """The region in which each sensor has this role."""
    hired = role != OUT
    low, high = pieces_of(game)[:, np.maximum(role, 0), np.arange(len(role))]
    return Sites(np.where(hired, low, 0.0), np.where(hired, high, 0.0), hired, hired)


@dataclass(frozen=True)
class Roles:
    """A lottery summed by role, in arrays [sensor, role]. The first role is to stay out."""

    game: Game
    options: Options
    lottery: Lottery

    def _summed(self, amounts: Floats) -> Floats:
        roles = self.options.role[0]
        return amounts @ (roles[:, None] == np.arange(OUT, roles.max() + 1))

    @cached_property
    def chance(self) -> Floats:
        return self._summed(self.lottery.chance)

    @cached_property
    def pay(self) -> Floats:
        """The part of each sensor's expected pay that comes from each role."""
        chance = self.lottery.chance
        return self._summed(np.where(chance > 0, chance * np.abs(self.options.pay), 0.0))

    @cached_property
    def doubts(self) -> Floats:
        """[sensor, boundary]: the chance of the roles below each boundary, times the pay of those above."""
        below = self.chance.cumsum(axis=1)[:, :-1]
        below[:, 1:] -= self.chance[:, :1]  # an outsider's piece is no question
        above = self.pay[:, ::-1].cumsum(axis=1)[:, -2::-1] + self.chance[:, ::-1].cumsum(axis=1)[
            :, -2::-1
        ] * 1e-9 * (self.pay.sum() or 1.0)
        return below * above

    @property
    def are_settled(self) -> bool:
        """Whether every sensor has, in effect, one role."""
        return bool(
            self.doubts.max()
            <= _NEGLIGIBLE * self.pay.sum() / np.count_nonzero(self.chance[:, 0] < _SURE).clip(1)
        )

    def roundings(self, count: int) -> list[Indices]:
        """Patterns in which more and more of the doubtful take the role that gives most of their precision.

        A rare role can give much of it, if effort pays in proportion. So the doubtful are ranked by what that
        role does for the error, over the chance of their other roles.
        """
        precision = self._summed(self.lottery.chance / self.options.noise)
        sensors = np.arange(len(precision))
        upper = np.where(precision.any(axis=1), precision.argmax(axis=1), self.chance.argmax(axis=1))
        if_not = np.where(np.arange(precision.shape[1]) == upper[:, None], 0.0, self.chance)
        lower, chance = if_not.argmax(axis=1), self.chance[sensors, upper]
        share = -self.lottery.price[:, PRECISION] * precision[sensors, upper]
        if self.lottery.measure.power > 0:
            share = chance
        merit = np.where(chance > _SURE, np.inf, share / share.sum() / (1 - chance) + _NEGLIGIBLE * chance)
        order = np.argsort(-merit, kind="stable")
        fewest = np.count_nonzero(merit == np.inf)
        most = np.count_nonzero((chance > 1 - _SURE) | (share > (1 - _SURE) * share.max()))
        if self.game.recruit:
            fewest = max(fewest, fewest_sites(self.game))
        patterns = []
        for taken in np.unique(np.linspace(fewest, max(fewest, most), count + 2).round().astype(int)):
            role = np.where(if_not.any(axis=1), lower, upper)
            role[order[:taken]] = upper[order[:taken]]
            patterns.append(role + OUT)
        return patterns

    def middle_rounding(self) -> Indices:
        """The one of those in which about half of the doubtful do."""
        patterns = self.roundings(1)
        return patterns[len(patterns) // 2]

    def likeliest(self) -> Indices:
        """Each sensor's likeliest role."""
        return self.chance.argmax(axis=1) + OUT

    def cut_between_roles(self, region: Sites, equal_weights: bool) -> Cut | None:
        """At the greatest doubt; None if the region leaves each sensor one role.

        Equal weights bind only those who must be hired, so under them even a sure member is worth a cut.
        """
        doubts = self.doubts.copy()
        is_open = region.may & ~region.must
        doubts[:, 0] = np.where(
            is_open, doubts[:, 0] + equal_weights * 0.3 * self.pay.sum(axis=1) * (1 - self.chance[:, 0]), -1.0
        )
        sensor, boundary = np.unravel_index(doubts.argmax(), doubts.shape)
        if boundary == 0:
            return (HIRING, sensor) if is_open[sensor] else None
        if doubts[sensor, boundary] == 0:
            return None
        return self.cut_above(int(sensor), int(boundary) - 1)

    def cut_above(self, sensor: int, piece: int) -> Cut:
        """Between one of a sensor's pieces and the next."""
        low, high = pieces_of(self.game)[..., sensor]
        below, above = np.nanmax(high[: piece + 1]), np.nanmin(low[piece + 1 :])
        return EFFORT, sensor, (below + above) / 2 if below > 0 else 0.0

    def cut_within_a_role(self) -> Cut | None:
        """At an effort of the table that lies between two likely ones, where the pay varies most."""
        chance, effort = self.lottery.chance, self.options.effort
        is_likely = chance > 10 * _NEGLIGIBLE
        least = np.min(effort, axis=1, where=is_likely, initial=np.inf, keepdims=True)
        most = np.max(effort, axis=1, where=is_likely, initial=0.0, keepdims=True)
        mean = (chance * effort).sum(axis=1, keepdims=True)
        distance = np.where((least < effort) & (effort < most), np.abs(effort - mean), np.inf)
        pay = np.where(chance > 0, self.options.pay, 0.0)
        spread = (chance * np.abs(pay - (chance * pay).sum(axis=1, keepdims=True))).sum(axis=1)
        spread[distance.min(axis=1) == np.inf] = 0.0
        if not spread.max() > 10 * _NEGLIGIBLE * self.pay.sum():
            return None
        sensor = int(spread.argmax())
        return EFFORT, sensor, effort[sensor, distance[sensor].argmin()]
