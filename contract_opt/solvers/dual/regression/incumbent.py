"""The best design so far, and the steps from a pattern of roles to a design."""

from collections.abc import Sequence

import numpy as np

from contract_opt.arrays import Indices
from contract_opt.bounds.regression.regions import Sites, has_equal_weights, holds_a_panel
from contract_opt.engine import watch
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.at_cost import (
    best_weighted,
    is_convex_in_precision,
    least_squares_dual,
    price_never_falls,
)
from contract_opt.solvers.dual.regression.designs import Candidate, candidate
from contract_opt.solvers.dual.regression.lotteries import Lottery
from contract_opt.solvers.dual.regression.rounding import pattern_of
from contract_opt.solvers.dual.regression.switching import switches_that_pay
from contract_opt.solvers.dual.regression.table import OptionTable
from contract_opt.solvers.dual.regression.windows import WindowCentres, best_for_pattern
from contract_opt.solvers.dual.regression.workload import Workload

_ROUGH_WIDTH = 3e-3  # of the windows in which a pattern is compared with others
_TRIES_FOR_EACH = 3  # design that is wanted from a batch of patterns
_ALIKE = 0.7  # in the log of noise: starts this near each other are taken to lead to the same design
_MOST_SWITCHES = 3  # rounds of them; each settles nearly all the sensors that are still in doubt


class Incumbent:
    """`found` lists each design that beat those before it."""

    def __init__(self, game: Game, work: Workload, ceiling: float) -> None:
        self.game, self.objective, self._work = game, ceiling, work
        self.found: list[Candidate] = []
        self.is_convex = game.contract.is_first_best and (
            has_equal_weights(game) or is_convex_in_precision(game)
        )
        bends = game.pool.envelope is not None or not (has_equal_weights(game) or price_never_falls(game))
        self._start_matters = bends and not self.is_convex and not game.pool.all_in_levels
        self._screened: set[bytes] = set()
        self._settled: dict[bytes, Candidate | None] = {}
        self._in_windows: tuple[Indices, WindowCentres] | None = None

    def offer(self, found: Candidate | None) -> bool:
        """Keeps a design if it is the best so far."""
        if found is None or not found.objective < self.objective:
            return False
        self.found.append(found)
        self.objective = found.objective
        return True

    def is_new(self, role: Indices) -> bool:
        """Whether a pattern has yet to be screened."""
        return role.tobytes() not in self._screened

    def screen(self, table: OptionTable, patterns: Sequence[tuple[Indices, Lottery | None]]) -> None:
        """Relaxes some patterns together, each from a lottery near it, and works out the most promising.

        While there is no design, even a pattern that the table finds out of reach is worked out.
        """
        new = list({role.tobytes(): (role, near) for role, near in patterns if self.is_new(role)}.values())
        if not new:
            return
        self._screened.update(role.tobytes() for role, _ in new)
        regions = Sites.stacked([pattern_of(self.game, role) for role, _ in new])
        lotteries = table.relaxed(regions, [near for _, near in new], self.objective)
        relaxed = [(role, lottery) for (role, _), lottery in zip(new, lotteries, strict=True) if lottery]
        self.work_out_the_best(table, relaxed, 1)

    def work_out_the_best(
        self, table: OptionTable, relaxed: list[tuple[Indices, Lottery]], count: int
    ) -> None:
        """In order of their bounds, until so many give a design or the rest cannot beat the incumbent."""
        ranked = sorted(relaxed, key=lambda pair: table.rank(pair[1]))
        for role, lottery in ranked[: _TRIES_FOR_EACH * count]:
            if count and table.likely_bound(lottery) <= self.objective:
                count -= self.settle(table, role, lottery) is not None
            if watch.out_of_time():
                return

    def settle(self, table: OptionTable, role: Indices, lottery: Lottery) -> Candidate | None:
        """The best efforts for a pattern, from a lottery near it."""
        start = WindowCentres.of(table.options, role, lottery)
        key = role.tobytes()
        if self._start_matters:
            key += np.round(np.log(self.game.pool.curves.noise(start.effort)) / _ALIKE).tobytes()
        if key not in self._settled:
            self._screened.add(role.tobytes())
            self._settled[key] = self._worked_out(table, role, start)
        return self._settled[key]

    def finish(self, table: OptionTable) -> None:
        """Looks closer at the best design that windows have found: at its roles, and then at its efforts.

        Until now a table's own error has decided the role of any sensor that is nearly indifferent.
        """
        for _ in range(_MOST_SWITCHES):
            if (best := self._in_windows) is None or watch.out_of_time():
                return
            for role, start in switches_that_pay(table, *best):
                self._worked_out(table, role, start)
                if self._in_windows is not best:
                    break
            else:
                break
        assert self._in_windows is not None
        (role, start), work = self._in_windows, self._work
        if start.width > work.last_width:
            pattern = pattern_of(self.game, role)
            self.offer(best_for_pattern(self.game, pattern, start, work.window, work.last_width, np.inf)[0])

    def _worked_out(self, table: OptionTable, role: Indices, start: WindowCentres) -> Candidate | None:
        game, pattern = self.game, pattern_of(self.game, role)
        if not holds_a_panel(game, pattern[None])[0]:
            return None
        if (pattern.low == pattern.high).all():
            self.offer(found := candidate(game, pattern.low, pattern.must, np.nan))
        elif self.is_convex and has_equal_weights(game):
            plan = least_squares_dual(
                game, pattern, table.top, start.lottery.per_error(game)
            ).within_the_limit
            self.offer(found := candidate(game, plan.effort, pattern.must, plan.multiplier))
        elif self.is_convex:
            self.offer(found := best_weighted(game, pattern.must, start.effort))
        else:
            # Where efforts are had at cost, an exact design may close its region.
            width = self._work.last_width if game.contract.is_first_best else _ROUGH_WIDTH
            found, end = best_for_pattern(game, pattern, start, self._work.window, width, self.objective)
            if self.offer(found):
                self._in_windows = role, end
        return found
