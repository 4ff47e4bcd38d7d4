"""IPOPT on the worst case, for each promising choice of who is paid flat."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.robust.bound import certain_game, noisiest_point, played, ranges_of
from contract_opt.contracts.terms import assembled
from contract_opt.problem.extremes import Replies
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.programs.start import Start
from contract_opt.solvers.bridge.run import run_ipopt
from contract_opt.solvers.insuring import Insured, insured_bonus, insured_slopes
from contract_opt.solvers.method import Proposal
from contract_opt.solvers.nlp.coupled import likely_start
from contract_opt.solvers.nlp.program import posed
from contract_opt.solvers.nlp.running import CONVERGED, OPTIONS, marginal_cost
from contract_opt.solvers.start import rough_start

# A reply has corners where an effort meets a bound. They are rounded at first, and then less and less.
_SMOOTHINGS = (1e-4, 1e-8, 1e-13)
_MOST_MOVES = 6
_MARGIN = 1e-9  # of the room under a cap, left for the base that is worked out afterwards


@dataclass(frozen=True)
class _Solved:
    insured: Insured
    multiplier: float


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    if best := _Resting(game, verbose).best():
        yield Proposal(best.insured.contract, best.insured.effort, Evidence(), best.multiplier)


class _Resting:
    """A slope that is too gentle for the worst case is worse than none, so flat pay is a discrete choice."""

    def __init__(self, game: Game, verbose: bool) -> None:
        self._game, self._verbose = game, verbose
        noisiest = certain_game(game, noisiest_point(game))
        tailored_bonus = not game.contract.pays_cost and game.offer == "tailored"
        likely = likely_start(noisiest) if tailored_bonus else None
        rough = rough_start(noisiest)
        self._first = np.zeros(game.pool.n, dtype=bool) if likely is None else likely.effort == 0
        effort = rough.effort if likely is None else np.where(self._first, rough.effort, likely.effort)
        self._start = Start.at(game.pool, effort)
        self._idle = played(game, np.full(game.pool.n, -np.inf)).worst
        self._tried: dict[bytes, _Solved | None] = {}

    def best(self) -> _Solved | None:
        n = self._game.pool.n
        flat = self._solved(np.full(n, True))
        if flat and not self._game.goal.spends:
            return flat
        best = self._better(self._solved(self._first), flat)
        allowed = int(np.clip(400 // n, 4, 40)) if self._game.offer == "tailored" else 0
        while best and len(self._tried) < allowed:
            before = best
            for resting in self._neighbours(best):
                if len(self._tried) >= allowed or (best := self._better(self._solved(resting), best)) is not before:
                    break
            if best is before:
                break
        return best

    @staticmethod
    def _better(found: _Solved | None, best: _Solved | None) -> _Solved | None:
        if found and (best is None or found.insured.objective < best.insured.objective * (1 - 1e-9)):
            return found
        return best

    def _neighbours(self, solved: _Solved) -> Iterator[Flags]:
        """First all who cost more than their accuracy is worth, then one sensor at a time, then swaps."""
        worst, idle, n = solved.insured.worst, self._idle, self._game.pool.n
        saved = idle.most_noise - worst.most_noise
        resting = saved <= 1e-6 * worst.most_noise
        fixed = getattr(solved.insured.contract, "delta" if self._game.contract.pays_cost else "base")
        worth = solved.multiplier * saved / (fixed + worst.most_payment + idle.least_utility)
        yield resting
        yield resting | (worth < 1)
        doubtful = [row for row in np.argsort(np.where(resting, 1.0, worth)) if resting[row] or worth[row] < 3]
        for rows in (*combinations(doubtful, 1), *combinations(doubtful[:8], 2)):
            yield resting ^ np.isin(np.arange(n), rows)

    def _solved(self, resting: Flags) -> _Solved | None:
        if (key := resting.tobytes()) not in self._tried:
            if not self._is_possible(resting):
                return None
            self._tried[key] = self._flat() if resting.all() else self._run(resting)
        return self._tried[key]

    def _is_possible(self, resting: Flags) -> bool:
        game = self._game
        noise = np.where(resting, self._idle.most_noise, game.pool.curves.least_noise).sum()
        return bool(noise < np.inf and game.goal.violation(0.0, noise, game.pool.n) <= 0)

    def _flat(self) -> _Solved | None:
        game, nothing = self._game, np.zeros(self._game.pool.n)
        if game.contract.pays_cost:
            insured = insured_slopes(game, np.log(nothing))
        else:
            insured = insured_bonus(game, nothing, nothing, nothing)
        return _Solved(insured, 0.0) if insured.valid else None

    def _run(self, resting: Flags) -> _Solved | None:
        for strategy in ("monotone", "adaptive"):
            program, best = self._posed(resting), None
            for smoothing in (*_SMOOTHINGS, *_SMOOTHINGS[-1:] * _MOST_MOVES):
                is_last = smoothing == _SMOOTHINGS[-1]
                program.model.smoothing.set_value(smoothing)
                options = OPTIONS | {"mu_strategy": strategy, "mu_init": max(10 * smoothing, 1e-7)}
                if run_ipopt(program.model, options, self._verbose).status not in CONVERGED:
                    break
                insured = self._insured(program, resting)
                per_error = self._game.goal.stated_pay(self._game.estimator.total_for(1.0, len(resting)))
                if insured.valid and (best is None or insured.objective < best.insured.objective):
                    best = _Solved(insured, marginal_cost(program, self._game) / per_error)
                if not self._follow(program) and is_last:
                    break
            if best or resting.any():  # only the main choice gets a second strategy
                break
        return best

    def _posed(self, resting: Flags) -> Program:
        """The nominal efforts decide nothing here, so they are held, and found afterwards."""
        program = posed(self._game, self._start, extendable=True)
        model = program.model
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        model.effort.fix()
        model.incentive.deactivate()
        model.participation.deactivate()
        for i, rests in zip(program.keys, resting.tolist(), strict=True):
            if rests:
                program.worst_case.rest(program, i)
        if not self._game.contract.pays_cost:
            kind = self._game.contract
            for row in model.payment_cap.values():
                row.set_value(row.body <= kind.most_payment - _MARGIN * kind.strongest)
        return program

    def _follow(self, program: Program) -> bool:
        game = self._game
        if not ranges_of(game).unproved:
            return False
        contract = assembled(game.contract.terms, **game.contract.read(program))
        replies = Replies(game.contract, contract, game.estimator.given(None), self._start.effort)
        effort = replies.equilibrium(game.pool.curves, program.values(program.model.least_noise))
        return program.worst_case.follow(program, game.replay(contract, effort).worst)

    def _insured(self, program: Program, resting: Flags) -> Insured:
        game = self._game
        terms = {name: self._shared(column).clip(min=0) for name, column in game.contract.read(program).items()}
        if game.contract.pays_cost:
            return insured_slopes(game, np.log(terms["gamma"] * game.estimator.shares(game.pool.n)[0]))
        tolerance = np.where(resting, 0.0, terms["tolerance"])
        keenest = program.values(program.model.case_effort).reshape(-1, game.pool.n).max(axis=0)
        return insured_bonus(game, terms["bonus"], tolerance, keenest)

    def _shared(self, column: Floats) -> Floats:
        """IPOPT leaves terms that should be the same a rounding apart."""
        return np.full(len(column), column[0]) if self._game.offer == "posted" else column
