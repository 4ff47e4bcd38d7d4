"""Levels as an integer program for HiGHS: a binary variable for each level that a contract can induce.

It is a multiple-choice knapsack, which HiGHS solves by branch and cut. See "Effort in levels" in
docs/theory/choices.md.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import cvxpy as cp
import numpy as np

from contract_opt.arrays import Flags
from contract_opt.contracts.kind import Allocation
from contract_opt.problem.game import Game
from contract_opt.solvers.method import Proposal, priced

MAX_SECONDS = 120.0  # for each program, after which HiGHS gives its best choice so far

_UNIT = 1e4  # sums are scaled to about this, since HiGHS's tolerances are absolute
_TIGHTENINGS = (0.0, 1e-8, 1e-6)  # of the goal, in case those tolerances let it be missed
_GAP = 1e-8  # at which HiGHS stops, well within the gap that the certificate calls optimal
_LEAST_GAIN = 1e-12  # a relative fall in the error that is more than rounding


class IntegerProgram:
    """`taken` [level, sensor] says who works at which level. `tightening` is a share taken off the goal."""

    def __init__(self, game: Game, tightening: float = 0.0) -> None:
        assert game.pool.levels is not None
        self._game, curves = game, game.pool.levels[1]
        self._limit = game.goal.limit * (1 - tightening)
        self.taken = cp.Variable(curves.levels.shape, boolean=True, name="level")
        self._pay = cp.sum(cp.multiply(curves.cost, self.taken))
        self._imprecision = game.estimator.measure.imprecision(curves.noise)
        self._total = cp.sum(cp.multiply(self._imprecision, self.taken))
        self._typical_pay = float(np.mean(curves.cost) * curves.n) or 1.0
        self._typical_total = float(np.abs(self._imprecision).min(axis=0).sum())
        # Where the error depends on how many are hired, a binary variable chooses the panel's size.
        self.sizes = np.array([float(curves.n)])
        if game.recruit and game.estimator.counts_heads:
            self.sizes = np.arange(2.0, curves.n + 1)
        self._has_size = cp.Variable(len(self.sizes), boolean=True, name="size")
        self._rows = [
            self.taken <= game.contract.inducible_levels(curves),
            cp.sum(self._has_size) == 1,
            *self._staffing(),
        ]

    def _staffing(self) -> list[cp.Constraint]:
        """Each sensor who is hired takes one level."""
        hired = cp.sum(self.taken, axis=0)
        if not self._game.recruit:
            return [hired == 1]
        if self._game.estimator.counts_heads:
            return [hired <= 1, cp.sum(hired) == self.sizes @ self._has_size]
        return [hired <= 1, cp.sum(hired) >= 2]

    def least_pay(self) -> cp.Problem:
        """Under an error goal."""
        accuracy = self._excess(self._limit) <= 0
        return cp.Problem(cp.Minimize(self._pay * (_UNIT / self._typical_pay)), [*self._rows, accuracy])

    def least_excess(self, error: float) -> cp.Problem:
        """Under a budget goal. The optimum is negative just when an own error below `error` can be had."""
        scale = _UNIT / (self._limit or self._typical_pay)
        spending = self._pay * scale <= self._limit * scale
        return cp.Problem(cp.Minimize(self._excess(error)), [*self._rows, spending])

    def own_error(self, taken: Flags) -> float:
        """The own error of a choice of levels."""
        return float(self._game.estimator.own_error(self._imprecision[taken].sum(), taken.sum()))

    def _excess(self, error: float) -> cp.Expression:
        """The total imprecision, less what that error allows a panel of the chosen size."""
        allowed = self._game.estimator.total_for(error, self.sizes) + np.zeros(len(self.sizes))
        return (self._total - allowed @ self._has_size) * (_UNIT / self._typical_total)


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    """HiGHS's choice and then, for as long as more are wanted, its choice under a slightly tighter goal."""
    assert game.pool.levels is not None
    first_error = float(game.pool.curves.least_noise.mean() / game.pool.n)  # any would do as a start
    for tightening in _TIGHTENINGS:
        program = IntegerProgram(game, tightening)
        if game.goal.has_a_budget:
            taken = _most_accurate(program, first_error, verbose)
        else:
            taken = _solved(program, program.least_pay(), verbose)
        if taken is None:
            return
        effort = np.where(taken, game.pool.levels[1].levels, 0.0).sum(axis=0)
        hired = taken.sum(axis=0) > 0 if game.recruit else None
        yield priced(game, Allocation(effort, np.nan, hired))


def _most_accurate(program: IntegerProgram, error: float, verbose: bool) -> Flags | None:
    """Where the size is free the error is a ratio, which Dinkelbach's iteration minimises."""
    best = _solved(program, program.least_excess(error), verbose)
    while best is not None and len(program.sizes) > 1:
        error = program.own_error(best)
        better = _solved(program, program.least_excess(error), verbose)
        if better is None or not program.own_error(better) < error * (1 - _LEAST_GAIN):
            break
        best = better
    return best


def _solved(program: IntegerProgram, problem: cp.Problem, verbose: bool) -> Flags | None:
    """The levels that HiGHS takes, or None if it finds no choice."""
    options = {"mip_rel_gap": _GAP, "time_limit": MAX_SECONDS, "disp": verbose}
    try:
        with nullcontext() if verbose else _output_to_errors():
            problem.solve(cp.SCIPY, scipy_options=options)
    except cp.SolverError:
        return None
    if program.taken.value is None:
        return None
    return np.round(program.taken.value) == 1


@contextmanager
def _output_to_errors() -> Iterator[None]:
    """HiGHS prints a stray line now and then, even if told not to, which would spoil JSON output."""
    try:
        kept = os.dup(1)
    except OSError:  # there is no standard output to spoil
        yield
        return
    try:
        os.dup2(2, 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
