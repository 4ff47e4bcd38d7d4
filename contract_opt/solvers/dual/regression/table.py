"""The one table of options over which a search relaxes all of its regions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.regression.efforts import limits_for, most_efforts, most_pay_of_each
from contract_opt.bounds.regression.peers import PeerRange
from contract_opt.bounds.regression.regions import Sites, holds_a_panel
from contract_opt.engine.tolerances import EXACT_GAP
from contract_opt.problem.ample import ample_pay
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.barrier import Stopping
from contract_opt.solvers.dual.regression.lotteries import Lottery, solve_lotteries
from contract_opt.solvers.dual.regression.options import Focus, Options, tabulated
from contract_opt.solvers.dual.regression.workload import Grid

_TABLE_ERROR = 3e-3  # about how far the best lottery over a table lies above the best over all options
_ROUGHLY = 3e-4  # a tenth of that
_PLAINLY_ABOVE = 1.0  # multipliers that are left unfinished can be far worse off the table than on it
_NEAR_MISS = 0.1  # a table can be this far from the edge of what a cap allows
_SPREAD = 0.1  # of the dual's value at a parent's multipliers, relatively


@dataclass(frozen=True)
class OptionTable:
    """Options up to the `top` efforts, finest around the `focus`."""

    game: Game
    top: Floats
    focus: Focus
    options: Options

    @classmethod
    def of(cls, game: Game, ceiling: float, grid: Grid, focus: Focus | None = None) -> "OptionTable":
        """For designs that beat the ceiling. Where nothing limits the pay, a generous sum is assumed."""
        most_pay, most_error = limits_for(game, ceiling)
        if most_pay == game.contract.most_payment == np.inf:
            most_pay = ample_pay(game.estimator, game.goal)
        focus = focus or Focus.on_equal_shares(game, most_pay)
        top = most_efforts(game, most_pay)
        peers = _peers(game, Sites.whole(game)[None], top, most_error)
        options = tabulated(game, top, peers, grid, focus)
        if game.contract.is_first_best:
            return cls(game, top, focus, options)
        is_too_dear = (options.pay > most_pay_of_each(game, most_pay)[:, None]) & (options.effort > 0)
        return cls(game, top, focus, replace(options, pay=np.where(is_too_dear, np.inf, options.pay)))

    @property
    def error(self) -> float:
        """Relative. A table of levels lists every option that there is."""
        return 0.0 if self.game.pool.all_in_levels else _TABLE_ERROR

    def relaxed(
        self, regions: Sites, parents: Sequence[Lottery | None], ceiling: float
    ) -> list[Lottery | None]:
        """The best lottery in each of some stacked regions; None where the table has none.

        A region is left unfinished once it plainly cannot beat the ceiling.
        """
        game, found = self.game, list[Lottery | None]([None] * len(parents))
        if not len(places := np.flatnonzero(holds_a_panel(game, regions))):
            return found
        peers = _peers(game, regions[places], self.top, limits_for(game, ceiling)[1])
        margin = 3 * self.error if game.contract.is_first_best else _PLAINLY_ABOVE
        cutoff = ceiling + margin * abs(ceiling) if ceiling < np.inf else np.inf
        stopping = Stopping(_ROUGHLY, _ROUGHLY if self.error else EXACT_GAP, cutoff)
        before = [parents[place] for place in places.tolist()]
        solved = solve_lotteries(game, self.options, regions[places], peers, before, _SPREAD, stopping)
        for place, lottery in zip(places, solved, strict=True):
            found[place] = lottery
        return found

    def rank(self, lottery: Lottery | None) -> tuple[float, float]:
        """For sorting: by the likely bound, and then by how nearly the goal is met."""
        return self.likely_bound(lottery), lottery.miss if lottery else np.inf

    def likely_bound(self, lottery: Lottery | None) -> float:
        """No design in the lottery's region is likely to be better.

        A region that only just misses the goal on the table is not given up.
        """
        if lottery is None or lottery.miss > (_NEAR_MISS if self.error else 0.0):
            return np.inf
        least = lottery.bound if lottery.is_feasible else lottery.objective
        return least - self.error * abs(least)


def _peers(game: Game, regions: Sites, top: Floats, most_error: float) -> PeerRange | None:
    if game.contract.is_first_best:
        return None
    return PeerRange.within(game, regions, top, most_error)
