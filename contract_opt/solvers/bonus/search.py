"""IPOPT on each promising choice of who idles, with the other choices ruled out by bounds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.game.bonus.bound import MOST_STEPS, STALLED, least_values
from contract_opt.game.bonus.reach import Reach
from contract_opt.game.goal import Goal
from contract_opt.game.problem import Problem
from contract_opt.solvers.allocation import Allocation
from contract_opt.solvers.bonus.fixed import FixedChoice, Solution
from contract_opt.solvers.bonus.ranking import Ranking, totals
from contract_opt.solvers.finish import all_idle

EXACT_UP_TO = 6  # sensors, for which the number of programs solved has no limit

_PROVED = 5e-7  # a choice that cannot beat the best by this much, relatively, is ruled out
_PROMISING = 1.02  # the table is about this accurate
_FEW_PROMISING = 1.5  # with few sensors, each one's noise also moves the others' pay


def attempts(problem: Problem, verbose: bool) -> Iterator[Allocation]:
    if all_idle(problem):
        yield Allocation(np.zeros(problem.sensors.n), 0.0, marginal_cost=0.0, exhaustive=True)
        return
    program = FixedChoice(problem, verbose)
    for ranking in _rankings(problem):
        if found := _best(problem, ranking, program):
            yield found
            return


def _rankings(problem: Problem) -> Iterator[Ranking]:
    """The noise that a lax target allows may blunt every incentive, so tighter ones are tried after it."""
    yield (first := Ranking(problem))
    if problem.budget is None and problem.max_payment is not None:
        least = Reach(problem).least_total(problem.max_payment) * (1 + 1e-6)
        yield from (Ranking(problem, total) for total in np.linspace(first.total, least, 9)[1:].tolist())


def _best(problem: Problem, ranking: Ranking, program: FixedChoice) -> Allocation | None:
    curves = problem.sensors._curves
    choices, proved = ranking.choices()
    estimates, likely = ranking.estimates(choices)
    floors, best = _Floors(problem, choices), None
    solves = len(choices) if curves.n <= EXACT_UP_TO else 64 if proved else 2 + min(200 // curves.n, 6)
    for c in np.argsort(estimates):
        if best and proved and floors.closed[c]:
            continue
        hint = ranking.efforts(choices[c])
        if best and proved and floors.close(c, likely[c], hint):
            continue
        reach = _FEW_PROMISING if curves.n <= EXACT_UP_TO else _PROMISING if proved else 1 - _PROVED
        hopeless = best and estimates[c] > reach * best.objective
        if hopeless or solves <= (0 if best else -10):
            proved = False
            break
        solves -= 1
        found = program.solve(curves.distinct.flagged(choices[c]), hint[curves.distinct.of])
        if found and (best is None or found.objective < best.objective):
            best = floors.beat = found
        if best and (proved or curves.n <= EXACT_UP_TO):
            floors.close(c, found.allocation.multiplier if found else likely[c], hint)
    if best is None:
        return None
    exhaustive = proved and bool(floors.closed.all())
    return replace(best.allocation, witnesses=(ranking.multiplier,), exhaustive=exhaustive)


class _Floors:
    """For each choice, a total noise below which it has no design that is as cheap as the one to beat."""

    beat: Solution

    def __init__(self, problem: Problem, choices: Indices) -> None:
        self.problem, self.choices, self.goal = problem, choices, Goal(problem)
        kinds = problem.sensors._curves.distinct
        self.count = kinds.count
        self.floor = totals(choices, kinds.count, kinds.curves.idle_noise, kinds.curves.least_noise)

    @property
    def closed(self) -> Flags:
        """The choices that hold nothing better."""
        error = self.beat.objective * (1 - _PROVED) if self.goal.spends else self.goal.limit
        return self.floor > error * self.problem.sensors.n**2

    def close(self, choice: int, multiplier: float, hint: Floats) -> bool:
        """Tries to rule out one choice. The extreme multipliers show that it cannot meet the goal at all."""
        for factor in (1, 1e-9, 1e6):
            self._raise(choice, factor * multiplier, hint)
        return bool(self.closed[choice])

    def _raise(self, choice: int, multiplier: float, hint: Floats) -> None:
        """Every step also serves the other choices."""
        budget = self.goal.limit if self.goal.spends else self.beat.objective * (1 - _PROVED)
        for _ in range(MOST_STEPS if 0 < multiplier < np.inf else 0):
            if self.closed[choice]:
                break
            total = self.floor[choice]
            values = totals(self.choices, self.count, *least_values(self.problem, total, multiplier, hint))
            self.floor = np.where(
                self.floor >= total, np.fmax(self.floor, (values - budget) / multiplier), self.floor
            )
            if not self.floor[choice] > total * (1 + 100 * STALLED):
                break
