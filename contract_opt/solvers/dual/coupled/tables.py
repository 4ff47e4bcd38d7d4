"""The multiplier at which a table of efforts meets a limit, followed from each table to a finer one."""

from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.coupled.schedule import FEW, PayTable
from contract_opt.bounds.plans import Plan
from contract_opt.bounds.regions import OUT, Region
from contract_opt.engine.grids import lowest_row
from contract_opt.engine.limit import Limit, lagrangian_value
from contract_opt.engine.multiplier import Dual, search_multiplier
from contract_opt.engine.tolerances import ROUNDING
from contract_opt.problem.game import Game

_CACHED = 8000  # sensors whose columns fit in a core's cache
_FIRST_STRIDE = 0.1
_MOST_SHRINKING = 16  # of the stride from one table to the next, which is as fast as windows ever shrink
_SHARE_OF_THE_SPACING = 0.01  # of a table's own error, to which its multiplier is worth finding


class TableDual:
    """Call it with each table in turn. `dual` is the solution for the last."""

    dual: Dual[Plan]

    def __init__(
        self,
        region: Region,
        limit: Limit,
        guess: float,
        stride: float = _FIRST_STRIDE,
        credit: float = 0.0,
        remembers: bool = False,
    ) -> None:
        """A `credit` is taken off the imprecision of each sensor that is hired.

        If it `remembers`, earlier tables' efforts stay on offer, as in column generation. Among a few sensors
        that keeps the multiplier from swinging between the slopes on either side of a kink.
        """
        self._remembers, self._earlier = remembers and len(region.low) <= FEW, list[PayTable]()
        self._region, self._limit, self._credit = region, limit, credit
        self._guess, self._stride = guess, stride

    @classmethod
    def for_an_error(cls, game: Game, region: Region, error: float, guess: float) -> "TableDual":
        """For a limit on the own error, which under equal weights allows more noise in a larger panel."""
        credit, fewest = _credit(game, region, error), region.sizes[0]
        allowed = game.estimator.total_for(error, fewest) - credit * fewest
        return cls(region, Limit(False, allowed), guess, credit=credit, remembers=True)

    @classmethod
    def for_a_budget(cls, game: Game, region: Region, budget: float, guess: float) -> "TableDual":
        """For a limit on the sum of pay."""
        return cls(
            region, Limit(True, budget), guess, credit=_credit(game, region, region.errors[0]), remembers=True
        )

    def __call__(self, table: PayTable) -> float:
        """The best multiplier for the table."""
        if self._remembers:
            self._earlier.append(table)
            table = PayTable.stacked(self._earlier)
        # The multiplier is about as uncertain as the efforts, and the bound's error is the square of that.
        tolerance = max(_SHARE_OF_THE_SPACING * min(self._stride, _FIRST_STRIDE) ** 2, ROUNDING / 100)
        self.dual = search_multiplier(
            lambda multiplier: self._plan(table, multiplier),
            self._limit,
            self._guess,
            stride=self._stride,
            tolerance=tolerance,
        )
        if 0 < (multiplier := self.dual.multiplier) < np.inf:
            moved = abs(np.log(multiplier / self._guess)) if 0 < self._guess < np.inf else np.inf
            self._stride = max(min(moved, self._stride) / 2, self._stride / _MOST_SHRINKING, ROUNDING)
            self._guess = multiplier
        return multiplier

    def _plan(self, table: PayTable, multiplier: float) -> Plan:
        """A sensor's choice is its row."""
        n = table.effort.shape[1]
        blocks = (slice(start, start + _CACHED) for start in range(0, n, _CACHED))
        values = (lagrangian_value(table.pay[:, b], table.imprecision[:, b], multiplier) for b in blocks)
        row = np.concatenate([lowest_row(block) for block in values])
        cells = row * n + np.arange(n)
        effort, pay, imprecision = (x.take(cells) for x in (table.effort, table.pay, table.imprecision))
        imprecision -= self._credit
        if not self._region.must.all():
            hired = self._region.hired(lagrangian_value(pay, imprecision, multiplier))
            row = np.where(hired, row, OUT)
        return Plan.of(multiplier, effort, pay, imprecision, row)


def _credit(game: Game, region: Region, error: float) -> float:
    """The total that an error allows is convex in the panel's size. This is the slope of its chord."""
    fewest, most = region.sizes
    if not game.estimator.counts_heads or fewest == most:
        return 0.0
    ends = game.estimator.total_for(error, np.array([fewest, most], dtype=float))
    return float(ends[1] - ends[0]) / (most - fewest)


def by_jumps(dual: Dual[Plan], width: Floats) -> Dual[Plan]:
    """The same, with choices that differ only where a sensor jumps, and not between neighbouring rows.

    Efforts that are further apart than a window's whole `width`, in logs, lie in different windows.
    """
    idles, works, works_more = range(3)
    cheap, accurate = dual.cheap, dual.accurate
    if cheap is accurate:
        return dual

    def with_choices(plan: Plan, working: Indices | int) -> Plan:
        choice = np.where(plan.effort > 0, working, idles)
        return replace(plan, choice=np.where(plan.hired, choice, OUT))

    jumps = (cheap.effort > 0) & (
        np.log(accurate.effort / cheap.effort) > 2 * width * (1 + _SHARE_OF_THE_SPACING)
    )
    return replace(
        dual,
        cheap=with_choices(cheap, works),
        accurate=with_choices(accurate, np.where(jumps, works_more, works)),
    )
