"""Who should idle. Pay jumps at zero effort, so each choice is a program of its own.

A coarse table of each sensor's pay against its noise ranks the choices, and gives IPOPT a start.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.coupled.legacy import Region, pivot_between
from contract_opt.bounds.coupled.table import Balance, Limit, Schedule, Table
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import Goal

_WINDOW = 10  # sensors at the margin, whose every subset is listed


class Ranking:
    def __init__(self, game: Game, goal: Goal) -> None:
        """`goal` is the game's, or a tighter one."""
        self._curves, self._goal, n = game.pool.curves, goal, game.pool.n
        self._region = Region.whole(self._curves.top, (n, n))
        if goal.spends:  # pay depends on the error, which takes some rounds to settle
            self._limit, error, rounds = Limit(True, goal.limit), 0.0, 6
        else:
            self._limit, error, rounds = Limit(False, goal.allowed_total(n)), goal.limit, 2
        most, points = self._curves.map(game.contract.most_effort), int(np.clip(2000 / n, 20, 200))
        shares = np.union1d(np.geomspace(1e-12, 1, points), np.linspace(0, 1, points))
        effort = overall = shares[:, None] * most
        for _ in range(rounds):
            self._table = Schedule(game, error, self._region).table(effort)
            self._balance = self._table.balance(self._region, self._limit, np.nan, 0.5)
            around = self._restricted(np.full(n, False)).plan(self._balance.multiplier, self._region).effort
            effort = np.vstack([overall, np.minimum(np.geomspace(0.5, 2, points)[:, None] * around, most)])
            if goal.spends and np.isfinite(total := self._balance.best.totals[1]):
                error = game.estimator.own_error(total, n)

    def choices(self) -> Iterator[tuple[Floats, float]]:
        """Rough efforts, zero for those who idle, with a rough objective; the most promising first."""
        for idle, estimate in self._listed():
            balance = self._restricted(idle).balance(self._region, self._limit, self._balance.multiplier, 0.5)
            lax, keen, allowed = balance.lax, balance.keen, self._limit.amount
            pay, total, _ = (lax if self._goal.spends else keen).totals
            _, used = self._goal.ordered(pay, total)
            if pay < np.inf and used <= allowed + 0.05 * abs(allowed):
                yield lax.effort + balance.share * (keen.effort - lax.effort), estimate

    def _listed(self) -> Iterator[tuple[Flags, float]]:
        usual, window = self._margin(self._balance)
        flags = np.array(list(product((False, True), repeat=len(window))))
        twins = self._curves.kind[window]
        _, first = np.unique(flags @ (1.0 * (twins[:, None] == twins)), axis=0, return_index=True)
        flags, estimates = flags[first], self._estimates(usual, window, flags[first])
        for choice in np.argsort(estimates):
            idle = usual.copy()
            idle[window] = flags[choice]
            yield idle, estimates[choice]

    def _margin(self, balance: Balance) -> tuple[Flags, Indices]:
        """Who idles when the table just meets the goal, and the sensors who are nearest to changing."""
        lax, keen = (replace(plan, choice=1 * (plan.effort > 0)) for plan in (balance.lax, balance.keen))
        pivot = pivot_between(lax, keen, balance.share, self._limit.spends)
        idle = (lax.mixed(keen, pivot.after) if pivot else keen).effort == 0
        values = self._table.values(balance.multiplier)
        order = np.lexsort((values[1:].min(axis=0) - values[0], idle))
        first = np.clip(np.count_nonzero(~idle) - _WINDOW // 2, 0, max(len(idle) - _WINDOW, 0))
        return idle, order[first : first + _WINDOW]

    def _estimates(self, usual: Flags, window: Indices, flags: Flags) -> Floats:
        """Each choice's Lagrangian bound, by the table."""
        steps, estimates = np.geomspace(1e-3, 15, 15), np.full(len(flags), -np.inf)
        centre = self._balance.multiplier
        if not 0 < centre < np.inf:
            centre = self._table.typical_multiplier()
        for multiplier in centre * np.exp(np.r_[-steps, 0, steps]):
            values = self._table.values(multiplier)
            idle, working = values[0], values[1:].min(axis=0)
            rest = np.delete(np.where(usual, idle, working), window).sum()
            least = rest + np.where(flags, idle[window], working[window]).sum(axis=1)
            estimates = np.fmax(estimates, self._goal.bound(least, multiplier, len(usual)))
        return estimates

    def _restricted(self, idle: Flags) -> Table:
        table = self._table
        allowed = (table.effort == 0) == idle
        return replace(
            table,
            pay=np.where(allowed, table.pay, np.inf),
            imprecision=np.where(allowed, table.imprecision, np.inf),
        )
