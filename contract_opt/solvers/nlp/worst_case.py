"""IPOPT on the program for uncertain parameters, once it is settled what regime each sensor is in.

A reply has corners where an effort meets a bound. They are rounded, and IPOPT follows the solution as the
rounding shrinks: a smoothing continuation. Where no corner of the ranges is known to be worst, the cases then
follow what a search finds. See docs/theory/uncertainty.md.
"""

from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.robust.points import ranges_of
from contract_opt.contracts.terms import assembled
from contract_opt.problem.extremes import Replies
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.programs.start import Start
from contract_opt.solvers.insuring import Insured, insured_bonus, insured_slopes
from contract_opt.solvers.nlp.margins import marginal_cost
from contract_opt.solvers.nlp.running import Runner
from contract_opt.solvers.posing.program import posed
from contract_opt.solvers.posing.solution import solved_terms

# Each rounding, with the barrier that IPOPT starts from. That is small once the last solution is near.
_CONTINUATION = ((1e-4, 1e-3), (1e-8, 1e-7), (1e-13, 1e-7))
_MOST_MOVES = 6  # of the cases, after the last rounding
_UNDER_THE_CAP = 1e-9  # of the range of pay, left for the base that is worked out afterwards


class Regime(IntEnum):
    """What one sensor's terms do, whatever its parameters turn out to be."""

    FREE = 0  # anything
    FLAT = 1  # they give no incentive
    AT_LIMIT = 2  # they hold it at its limit on effort
    BELOW_LIMIT = 3  # they keep it below that limit


@dataclass(frozen=True)
class Solution:
    """A valid design, and the regimes that it was found in."""

    regimes: Indices
    insured: Insured
    multiplier: float


class WorstCasePrograms:
    """One program for each choice of regimes."""

    def __init__(self, game: Game, start: Start, runner: Runner) -> None:
        self._game, self._start, self._runner = game, start, runner
        self._own_share = game.estimator.shares(game.pool.n)[0]
        ranges = ranges_of(game)
        corners = (ranges.at(corner) for corner in ranges.worst_corners)
        at_limit = np.array([curves.price(curves.top) for curves in corners]) / self._own_share
        # The slopes gamma at which each sensor reaches its limit in some case, and in every case.
        self.first_at_limit, self._always_at_limit = at_limit.min(axis=0), at_limit.max(axis=0)

    def solved(self, regimes: Indices) -> Solution | None:
        """The best valid design along the continuation, which ends where IPOPT fails."""
        if (regimes == Regime.FLAT).all():
            return self._all_flat(regimes)
        program, best = self._posed(regimes), None
        last = _CONTINUATION[-1]
        for smoothing, barrier in (*_CONTINUATION, *[last] * _MOST_MOVES):
            program.model.smoothing.set_value(smoothing)
            if not self._runner.converges(program, {"mu_strategy": "monotone", "mu_init": barrier}):
                break
            found = self._read(program, regimes)
            if found and (best is None or found.insured.objective < best.insured.objective):
                best = found
            has_moved = self._move_the_cases(program)
            if smoothing == last[0] and not has_moved:
                break
        return best

    def all_at_their_limits(self) -> Solution | None:
        """This may be the only valid design, which leaves IPOPT no interior to find it in."""
        game = self._game
        if not game.contract.is_first_best or np.isinf(game.pool.curves.max_effort).any():
            return None
        log_slope = np.log(self._always_at_limit * self._own_share)
        if game.offer == "posted":
            log_slope[:] = log_slope.max()
        return _if_valid(np.full(game.pool.n, Regime.AT_LIMIT), insured_slopes(game, log_slope), np.inf)

    def _all_flat(self, regimes: Indices) -> Solution | None:
        """There is nothing for IPOPT to decide."""
        nothing = np.zeros(self._game.pool.n)
        insured = self._insured(defaultdict(lambda: nothing), regimes, nothing)
        return _if_valid(regimes, insured, self._game.goal.slack_multiplier)

    def _posed(self, regimes: Indices) -> Program:
        """The nominal efforts decide nothing here, so they are held, and found afterwards."""
        program = posed(self._game, self._start, extendable=True)
        model = program.model
        model.effort.fix()
        model.incentive.deactivate()
        model.participation.deactivate()
        for row, (i, regime) in enumerate(zip(program.keys, regimes, strict=True)):
            if regime == Regime.FLAT:
                program.worst_case.rest(program, i)
            elif regime == Regime.AT_LIMIT:
                model.gamma[i].fix(float(self._always_at_limit[row]))
            elif regime == Regime.BELOW_LIMIT:
                model.gamma[i].setub(float(self.first_at_limit[row]))
        for requirement in self._game.requirements:
            requirement.leave_room(program, _UNDER_THE_CAP)
        return program

    def _read(self, program: Program, regimes: Indices) -> Solution | None:
        """The design that a solved program holds, if it is valid over the whole ranges."""
        game, n = self._game, self._game.pool.n
        most_effort = program.values(program.model.case_effort).reshape(-1, n).max(axis=0)
        insured = self._insured(solved_terms(game, program), regimes, most_effort)
        per_error = game.goal.stated_rate(game.estimator.total_for(1.0, n))
        return _if_valid(regimes, insured, marginal_cost(program, game) / per_error)

    def _move_the_cases(self, program: Program) -> bool:
        """To where a search finds the solution's contract does worse. False if it finds nothing worse."""
        game = self._game
        if not ranges_of(game).unproved:
            return False
        contract = assembled(game.contract.terms, **game.contract.read(program))
        replies = Replies(game.contract, contract, game.estimator.given(None), self._start.effort)
        effort = replies.equilibrium(game.pool.curves, program.values(program.model.least_noise))
        return program.worst_case.follow(program, game.replay(contract, effort).worst)

    def _insured(self, terms: dict[str, Floats], regimes: Indices, near: Floats) -> Insured:
        """These incentives, with the least fixed pay that keeps everyone in. Efforts are `near` these."""
        game = self._game
        if game.contract.is_first_best:
            return insured_slopes(game, np.log(terms["gamma"].clip(min=0) * self._own_share))
        tolerance = np.where(regimes == Regime.FLAT, 0.0, terms["tolerance"])
        return insured_bonus(game, terms["bonus"].clip(min=0), tolerance, near)


def _if_valid(regimes: Indices, insured: Insured, multiplier: float) -> Solution | None:
    """None if the design misses the goal or the cap."""
    if not insured.valid:
        return None
    return Solution(regimes, insured, multiplier)
