"""The relaxation of a posted quadratic contract, whose slope settles everything else.

A region is an interval of slopes. Across it, what is covered and what is fined are each fixed at whichever
end of the interval makes the budget lower, which can only understate it. A member's line is then concave in
the slope, so it is least at one of the ends. The bound needs no multiplier.
See "The slope" in docs/theory/offers.md.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.posted.averaged import Averaged, can_list_panels
from contract_opt.bounds.posted.fixed import FixedPanel
from contract_opt.bounds.posted.offers import Market, Offers
from contract_opt.bounds.relaxation import GameRelaxation, Replayed
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.curves.envelope import TIE_MARGIN
from contract_opt.engine.proof import Cut, require
from contract_opt.engine.tolerances import CONVERGED
from contract_opt.problem.game import Game

Interval = tuple[float, float]

LIMIT_SLACK = 10 * CONVERGED  # by this much an offer may pass the goal's limit, and still count as within it
_INSIDE_A_TIE = TIE_MARGIN / 100  # a relative interval too narrow to hold two ties and a valid slope between


class PostedSlopes(GameRelaxation[Interval]):
    """A cut lists slopes in rising order. For another market, override `name`, `holds_for` and `market`."""

    name = "posted slopes"

    def __init__(self, game: Game, replayed: Replayed | None = None) -> None:
        super().__init__(game, replayed)
        self.used_a_grid = not game.contract.score.pool(game.pool).curves.price_rises()
        self.used_a_grid &= not game.pool.all_in_levels

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        """Under uncertainty too, since the nominal values are one of the cases."""
        kind = game.contract
        if (
            game.offer != "posted"
            or game.peers
            or not (kind.terms is QuadraticContract and kind.is_first_best)
        ):
            return False
        return not game.recruit or (kind.score.is_plain and can_list_panels(game))

    @cached_property
    def market(self) -> Market:
        """The sensors who meet the offer."""
        return market_of(self.game, self.replayed.replay.effort if self.replayed else None)

    def whole(self) -> Interval:
        return 0.0, np.inf

    def split(self, region: Interval, cut: Cut) -> list[Interval]:
        ends = [region[0], *cut, region[1]]
        parts = list(pairwise(ends))
        require(all(low < high for low, high in parts), "slopes in rising order, within the region")
        return parts

    def bound(self, region: Interval, multipliers: Floats, ceiling: float) -> float:
        return self.least_bound([region], [multipliers], ceiling)

    def least_bound(
        self, regions: Sequence[Interval], multipliers: Sequence[Floats], ceiling: float
    ) -> float:
        """In order of slope, so that neighbours share the offers at their common end."""
        slope, offers = np.nan, None
        for low, high in sorted(regions):
            at_low = offers if low == slope else None
            slope, offers = high, self.market.at(high)
            if not self.are_too_noisy(offers):
                bounds = self.bounds(at_low or self.market.at(low), offers)
                ceiling = float(np.minimum(ceiling, bounds.min()))
        return ceiling

    def are_too_noisy(self, offers: Offers) -> bool:
        """Whether every panel misses an error goal at this slope, and so at any gentler one."""
        goal = self.game.goal
        return not goal.has_a_budget and bool((offers.error > goal.limit * (1 + LIMIT_SLACK)).all())

    def bounds(self, low: Offers, high: Offers) -> Floats:
        """For each panel, the least objective between two slopes; infinite if no offer there is valid."""
        goal = self.game.goal
        held = high.covered - low.fined  # both fall with the slope, so this is the least of their difference
        # At an infinite slope a line is ±∞, as it finally rises or falls. One that is NaN, from no slope
        # times infinite noise, says nothing, and `fmax` passes over it.
        at_ends = (end.spent + end.slope[:, None] * (end.own + held) for end in (low, high))
        highest_line = np.fmax.reduce(np.minimum(*at_ends), axis=1)
        objective, used = goal.ordered(np.fmax(highest_line, low.cost), high.error)
        misses_the_goal = used > goal.limit * (1 + LIMIT_SLACK)
        # Pay jumps at a tie, and no valid offer lies within one.
        in_a_tie = low.tied & high.tied & (high.slope < low.slope * (1 + _INSIDE_A_TIE))
        is_empty = misses_the_goal | in_a_tie | self.market.draws_outsiders(low, high)
        return np.where(is_empty, np.inf, objective)


def market_of(game: Game, near: Floats | None = None) -> Market:
    """`near` are efforts from which to look for the first replies."""
    if game.estimator.is_sum and game.contract.score.is_plain:
        return Averaged(game, None if game.recruit else near)
    return FixedPanel(game)
