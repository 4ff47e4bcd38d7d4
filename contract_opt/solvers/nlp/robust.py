"""IPOPT on the worst case, for each promising choice of who is paid flat and who is held at its limit.

Each choice is a dip of its own in the worst budget, since a slope can cost money in a sensor's best case
before, or after, it does anything in the worst.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.robust.bound import certain_game, noisiest_point, played, ranges_of
from contract_opt.contracts.terms import assembled
from contract_opt.problem.extremes import Replies
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.programs.start import Start
from contract_opt.solvers.insuring import Insured, insured_bonus, insured_slopes
from contract_opt.solvers.method import Proposal
from contract_opt.solvers.nlp.coupled import likely_start
from contract_opt.solvers.nlp.margins import marginal_cost
from contract_opt.solvers.nlp.running import Runner
from contract_opt.solvers.posing.program import posed
from contract_opt.solvers.posing.solution import solved_terms
from contract_opt.solvers.start import rough_start

FREE, FLAT, AT_LIMIT, BELOW_LIMIT = range(4)  # the last two: in every case

# A reply has corners where an effort meets a bound. They are rounded at first, and then less and less.
_SMOOTHINGS = (1e-4, 1e-8, 1e-13)
_MOST_MOVES = 6  # of the cases that follow a search
_MARGIN = 1e-9  # of the room under a cap, left for the base that is worked out afterwards
_CLEARLY_WORTH = 2.0  # accuracy over its cost, above which flat pay is not tried for a sensor


@dataclass(frozen=True)
class _Solved:
    choice: Indices
    insured: Insured
    multiplier: float


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    if best := _Choices(game, verbose).best():
        yield Proposal(best.insured.contract, best.insured.effort, Evidence(), best.multiplier)


class _Choices:
    def __init__(self, game: Game, verbose: bool) -> None:
        self._game, self._runner, self._n = game, Runner(verbose), game.pool.n
        self._own_share = game.estimator.shares(self._n)[0]
        noisiest = certain_game(game, noisiest_point(game))
        effort, self._first = rough_start(noisiest).effort, np.full(self._n, FREE)
        if likely := likely_start(noisiest):
            self._first[likely.effort == 0] = FLAT
            effort = np.where(likely.effort == 0, effort, likely.effort)
        self._start = Start.at(game.pool, effort)
        self._idle = played(game, np.full(self._n, -np.inf)).worst
        corners = [ranges_of(game).at(corner) for corner in ranges_of(game).worst_corners]
        self._gamma_at_limit = np.array([curves.price(curves.top) for curves in corners]) / self._own_share
        self._tried: dict[bytes, _Solved | None] = {}

    def best(self) -> _Solved | None:
        flat = self._solved(np.full(self._n, FLAT))
        if flat and not self._game.goal.spends:
            return flat
        best = _better(self._solved(self._first), flat)
        best = _better(self._utmost(), best)
        if self._game.offer != "tailored":  # no sensor has terms of its own to change
            return best
        allowed = np.clip(400 // self._n, 4, 40)
        before = None
        while best and best is not before:
            before = best
            for choice in self._neighbours(best):
                if len(self._tried) >= allowed or best is not before:
                    break
                best = _better(self._solved(choice), best)
        return best

    def _neighbours(self, solved: _Solved) -> Iterator[Indices]:
        """First all who cost more than their accuracy is worth, then one sensor at a time, then two."""
        worst, idle = solved.insured.worst, self._idle
        saved = idle.most_noise - worst.most_noise
        rests = saved <= 1e-6 * worst.most_noise
        added_pay = solved.insured.payment + idle.least_utility
        worth = np.where(rests, 1.0, solved.multiplier * saved / added_pay)
        choice = np.where(rests, FLAT, solved.choice)
        yield choice
        yield np.where(worth < 1, FLAT, choice)
        other_state = np.where(rests, FREE, FLAT)
        moves = [(row, other_state[row]) for row in np.argsort(worth) if worth[row] < _CLEARLY_WORTH]
        moves += self._moves_at_limits(solved)
        for together in (*combinations(moves, 1), *combinations(moves[:8], 2)):
            changed = choice.copy()
            for row, state in together:
                changed[row] = state
            yield changed

    def _moves_at_limits(self, solved: _Solved) -> list[tuple[int, int]]:
        game = self._game
        if not game.contract.pays_cost:
            return []
        gamma, first = solved.insured.contract.gamma, self._gamma_at_limit.min(axis=0)
        near = np.flatnonzero((game.pool.curves.max_effort < np.inf) & (gamma > first / 5))
        moves = [(row, FREE) for row in np.flatnonzero(solved.choice >= AT_LIMIT).tolist()]
        other_side = np.where(gamma > first, BELOW_LIMIT, AT_LIMIT)
        return moves + [(row, other_side[row]) for row in near.tolist()]

    def _solved(self, choice: Indices) -> _Solved | None:
        game, rests = self._game, choice == FLAT
        least = np.where(rests, self._idle.most_noise, game.pool.curves.least_noise).sum()
        if not (least < np.inf and game.goal.violation(0.0, least, self._n) <= 0):
            return None
        key = choice.tobytes()
        if key not in self._tried:
            self._tried[key] = self._run(choice, "monotone")
            if self._tried[key] is None and choice is self._first:
                self._tried[key] = self._run(choice, "adaptive")
        return self._tried[key]

    def _flat(self, choice: Indices) -> _Solved | None:
        nothing = np.zeros(self._n)
        insured = self._insured(defaultdict(lambda: nothing), choice, nothing)
        return _if_valid(choice, insured, np.inf if self._game.goal.spends else 0.0)

    def _utmost(self) -> _Solved | None:
        """Everyone at its limit, which may be the only design, and so leaves IPOPT no interior."""
        game, log_slope = self._game, np.log(self._gamma_at_limit.max(axis=0) * self._own_share)
        if not game.contract.pays_cost or np.isinf(game.pool.curves.max_effort).any():
            return None
        if game.offer == "posted":
            log_slope[:] = log_slope.max()
        return _if_valid(np.full(self._n, AT_LIMIT), insured_slopes(game, log_slope), np.inf)

    def _run(self, choice: Indices, strategy: str) -> _Solved | None:
        if (choice == FLAT).all():
            return self._flat(choice)
        game, program, best = self._game, self._posed(choice), None
        per_error = game.goal.stated_pay(game.estimator.total_for(1.0, self._n))
        for smoothing in (*_SMOOTHINGS, *_SMOOTHINGS[-1:] * _MOST_MOVES):
            program.model.smoothing.set_value(smoothing)
            options = {"mu_strategy": strategy, "mu_init": max(10 * smoothing, 1e-7)}
            if not self._runner.converges(program, options):
                break
            keenest = program.values(program.model.case_effort).reshape(-1, self._n).max(axis=0)
            insured = self._insured(solved_terms(game, program), choice, keenest)
            if insured.valid and (best is None or insured.objective < best.insured.objective):
                best = _Solved(choice, insured, marginal_cost(program, game) / per_error)
            if not self._follow(program) and smoothing == _SMOOTHINGS[-1]:
                break
        return best

    def _posed(self, choice: Indices) -> Program:
        """The nominal efforts decide nothing here, so they are held, and found afterwards."""
        program = posed(self._game, self._start, extendable=True)
        model = program.model
        model.effort.fix()
        model.incentive.deactivate()
        model.participation.deactivate()
        for i, state, at_limit in zip(program.keys, choice, self._gamma_at_limit.T, strict=True):
            if state == FLAT:
                program.worst_case.rest(program, i)
            elif state == AT_LIMIT:
                model.gamma[i].fix(float(at_limit.max()))
            elif state == BELOW_LIMIT:
                model.gamma[i].setub(float(at_limit.min()))
        for requirement in self._game.requirements:
            requirement.leave_room(program, _MARGIN)
        return program

    def _follow(self, program: Program) -> bool:
        game = self._game
        if not ranges_of(game).unproved:
            return False
        contract = assembled(game.contract.terms, **game.contract.read(program))
        replies = Replies(game.contract, contract, game.estimator.given(None), self._start.effort)
        effort = replies.equilibrium(game.pool.curves, program.values(program.model.least_noise))
        return program.worst_case.follow(program, game.replay(contract, effort).worst)

    def _insured(self, terms: dict[str, Floats], choice: Indices, keenest: Floats) -> Insured:
        game = self._game
        if game.contract.pays_cost:
            return insured_slopes(game, np.log(terms["gamma"].clip(min=0) * self._own_share))
        tolerance = np.where(choice == FLAT, 0.0, terms["tolerance"])
        return insured_bonus(game, terms["bonus"].clip(min=0), tolerance, keenest)


def _if_valid(choice: Indices, insured: Insured, multiplier: float) -> _Solved | None:
    return _Solved(choice, insured, multiplier) if insured.valid else None


def _better(found: _Solved | None, best: _Solved | None) -> _Solved | None:
    """At a tie, the plainer."""
    if found is None or best is None:
        return found or best
    margin = 1e-8 if _plainness(found) > _plainness(best) else -1e-8
    if found.insured.objective < best.insured.objective * (1 + margin):
        return found
    return best


def _plainness(solved: _Solved) -> tuple[int, bool]:
    """Flat pay beats the trace of a slope that IPOPT leaves, and the least slope at a limit a steeper one."""
    return int(np.count_nonzero(solved.choice == FLAT)), bool((solved.choice == AT_LIMIT).all())
