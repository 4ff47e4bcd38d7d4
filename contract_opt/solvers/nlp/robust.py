"""IPOPT under uncertain parameters: a first-improvement local search over the sensors' regimes.

A slope can cost money in a sensor's best case before, or after, it does anything in the worst. So the worst
budget has a local minimum for each choice of who is paid flat, and who is held at its limit.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.robust.points import certain_game, noisiest_point
from contract_opt.engine import watch
from contract_opt.engine.tolerances import VALID
from contract_opt.problem.game import Game
from contract_opt.programs.start import Start
from contract_opt.solvers.insuring import played
from contract_opt.solvers.method import Proposal
from contract_opt.solvers.nlp.coupled import likely_start
from contract_opt.solvers.nlp.running import Runner
from contract_opt.solvers.nlp.worst_case import Regime, Solution, WorstCasePrograms
from contract_opt.solvers.start import rough_start

_SENSORS_IN_ALL_RUNS = 400  # a run takes time in proportion to its sensors, so this limits the work
_FEWEST_RUNS, _MOST_RUNS = 4, 40
_NO_GAIN = 1e-6  # of its noise: a sensor whose terms remove less in the worst case is as good as paid flat
_CLEARLY_WORTH = 2.0  # accuracy over its cost, above which flat pay is not tried for a sensor
_NEAR_THE_LIMIT = 0.2  # of the slope that takes a sensor to its limit, above which that regime is tried
_PAIRED = 8  # of the most promising moves, which are also tried two at a time

_Move = tuple[int, int]  # a sensor, and its new regime


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    """The best design that the search finds."""
    if best := _RegimeSearch(game, Runner(verbose)).best():
        yield Proposal(best.insured.contract, best.insured.effort, Evidence(), best.multiplier)


class _RegimeSearch:
    """No choice of regimes is solved twice."""

    def __init__(self, game: Game, runner: Runner) -> None:
        """The first choice and the start are those that would suit the noisiest case, if it were certain."""
        self._game, n = game, game.pool.n
        noisiest = certain_game(game, noisiest_point(game))
        effort, self._first = rough_start(noisiest).effort, np.full(n, Regime.FREE)
        if likely := likely_start(noisiest):
            self._first[likely.effort == 0] = Regime.FLAT
            effort = np.where(likely.effort == 0, effort, likely.effort)
        self._programs = WorstCasePrograms(game, Start.at(game.pool, effort), runner)
        self._under_flat_pay = played(game, np.full(n, -np.inf)).worst
        self._tried: dict[bytes, Solution | None] = {}
        self._most_runs = np.clip(_SENSORS_IN_ALL_RUNS // n, _FEWEST_RUNS, _MOST_RUNS)

    def best(self) -> Solution | None:
        """Among flat pay for all, the utmost from all, and the local search from the first choice."""
        flat = self._solved(np.full(self._game.pool.n, Regime.FLAT))
        if flat and not self._game.goal.has_a_budget:
            return flat  # it meets the target, and nothing is cheaper
        best = _better(self._solved(self._first), flat)
        best = _better(self._programs.all_at_their_limits(), best)
        if best is None or self._game.offer != "tailored":  # then no sensor has terms of its own to change
            return best
        while better := self._first_improvement(best):
            best = better
        return best

    def _first_improvement(self, best: Solution) -> Solution | None:
        """The first neighbour that is better. None if there is none, or the work or the time runs out."""
        for regimes in self._neighbours(best):
            if len(self._tried) >= self._most_runs or watch.out_of_time():
                break
            if (better := _better(self._solved(regimes), best)) is not best:
                return better
        return None

    def _neighbours(self, solution: Solution) -> Iterator[Indices]:
        """First flat pay for all who cost more than their accuracy is worth, then one move, then two."""
        noise = solution.insured.worst.most_noise
        gains_nothing = self._under_flat_pay.most_noise - noise <= _NO_GAIN * noise
        worth = np.where(gains_nothing, 1.0, self._worth(solution))
        regimes = np.where(gains_nothing, Regime.FLAT, solution.regimes)
        yield regimes
        yield np.where(worth < 1, Regime.FLAT, regimes)
        opposite = np.where(gains_nothing, Regime.FREE, Regime.FLAT)
        moves = [(row, opposite[row]) for row in np.argsort(worth) if worth[row] < _CLEARLY_WORTH]
        moves += self._moves_at_limits(solution)
        for together in (*combinations(moves, 1), *combinations(moves[:_PAIRED], 2)):
            changed = regimes.copy()
            for row, regime in together:
                changed[row] = regime
            yield changed

    def _worth(self, solution: Solution) -> Floats:
        """The value of the noise that each sensor's terms remove, over what they add to its flat pay."""
        removed = self._under_flat_pay.most_noise - solution.insured.worst.most_noise
        flat_pay = -self._under_flat_pay.least_utility
        return solution.multiplier * removed / (solution.insured.payment - flat_pay)

    def _moves_at_limits(self, solution: Solution) -> list[_Move]:
        """Those who are held on one side of their limit are freed, and those near it go to the other side."""
        if not self._game.contract.is_first_best:
            return []
        gamma, first = solution.insured.contract.gamma, self._programs.first_at_limit
        held = np.isin(solution.regimes, (Regime.AT_LIMIT, Regime.BELOW_LIMIT))
        near = (self._game.pool.curves.max_effort < np.inf) & (gamma > _NEAR_THE_LIMIT * first)
        other_side = np.where(gamma > first, Regime.BELOW_LIMIT, Regime.AT_LIMIT)
        freed: list[_Move] = [(row, Regime.FREE) for row in np.flatnonzero(held).tolist()]
        return freed + [(row, other_side[row]) for row in np.flatnonzero(near).tolist()]

    def _solved(self, regimes: Indices) -> Solution | None:
        """None, without a run, if too many are paid flat for an error goal to be met."""
        game, is_flat = self._game, regimes == Regime.FLAT
        least = np.where(is_flat, self._under_flat_pay.most_noise, game.pool.curves.least_noise).sum()
        if not (least < np.inf and game.goal.violation(0.0, least, game.pool.n) <= 0):
            return None
        if (key := regimes.tobytes()) not in self._tried:
            self._tried[key] = self._programs.solved(regimes)
        return self._tried[key]


def _better(found: Solution | None, best: Solution | None) -> Solution | None:
    """The lower objective or, at a tie, the plainer design."""
    if found is None or best is None:
        return found or best
    margin = VALID if _plainness(found) > _plainness(best) else -VALID
    if found.insured.objective < best.insured.objective * (1 + margin):
        return found
    return best


def _plainness(solution: Solution) -> tuple[int, bool]:
    """Flat pay beats the trace of a slope that IPOPT leaves, and the least slope at a limit a steeper one."""
    regimes = solution.regimes
    return int(np.count_nonzero(regimes == Regime.FLAT)), bool((regimes == Regime.AT_LIMIT).all())
