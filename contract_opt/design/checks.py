"""How many checks to buy: a best-first branch and bound over ranges of that number, for any method."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from contract_opt.bounds.checks import (
    FIRST_BEST,
    bound_of_range,
    label_of,
    more_checks_are_never_dearer,
    ranges_up_to,
)
from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.sizes import in_the_game
from contract_opt.design.result import Design, evidence_of, judged, objective_of
from contract_opt.design.sizes import reason_for_none
from contract_opt.engine import watch
from contract_opt.engine.tolerances import EXACT_GAP, PROVED_GAP
from contract_opt.errors import ContractOptError, NotApplicableError
from contract_opt.problem.problem import Problem, game_of
from contract_opt.solvers.dual.method import evidence_for

_MOST_SOLVED = 40  # numbers of checks. Bisection takes 14 for the longest batch, and the rest go to the proof
_FEW = 12  # numbers of checks, which are all solved if a range of them has no bound


def best_checks(problem: Problem, solve: Callable[[Problem], Design]) -> Design:
    """The best design over every number of checks; among equals, that with the fewest."""
    search = _Checks(problem, solve)
    with watch.subproblem():
        search.run()
    design = search.best_design()
    evidence = replace(evidence_of(design), alternatives=search.alternatives())
    terms = design.contract, design.effort, design.solver
    return judged(problem, *terms, evidence, design.marginal_cost, size=design.checked)


class _Checks:
    """The numbers that have been solved, each of which ends a range."""

    def __init__(self, problem: Problem, solve: Callable[[Problem], Design]) -> None:
        self._problem, self._game, self._solve = problem, game_of(problem), solve
        self._evidence: dict[int, Evidence] = {}
        self._objectives: dict[int, float] = {}  # of the numbers that have a design
        self._hopes: dict[range, float] = {}
        self._errors: list[ContractOptError] = []
        self._design: Design | None = None
        self._best, self._objective = 0, np.inf

    def run(self) -> None:
        """Solves both ends, then splits the most promising range until none could hold a better design."""
        possible = self._game.possible_checks
        self._visit(possible[-1])
        self._visit(possible[0])
        if len(possible) <= _FEW and not more_checks_are_never_dearer(self._game):
            for checked in possible:
                self._visit(checked)
        while len(self._evidence) < _MOST_SOLVED and not watch.out_of_time():
            if not (
                in_doubt := list(filter(self._is_in_doubt, ranges_up_to(list(self._evidence), possible)))
            ):
                return
            checks = min(in_doubt, key=self._hope)
            # In logs, since what a further check saves falls with their number.
            self._visit(math.isqrt(checks[0] * checks[-1]))

    def best_design(self) -> Design:
        """If no number has one, the reason is raised."""
        if self._design is None:
            raise reason_for_none(self._errors)
        return self._design

    def alternatives(self) -> dict[str, Evidence]:
        """The evidence for every other number that was solved and, if needed, for all the rest."""
        others = {
            label_of(checked): found for checked, found in self._evidence.items() if checked != self._best
        }
        possible = self._game.possible_checks
        if len(self._evidence) < len(possible) and not more_checks_are_never_dearer(self._game):
            at_cost = self._problem.replace(
                max_payment=None, min_payment=None, offer="tailored", prior=None, checked=possible[0]
            )
            others[FIRST_BEST] = evidence_for(game_of(at_cost), np.inf)
        return others

    def _is_in_doubt(self, checks: range) -> bool:
        """Whether a number in the range, not yet solved, could be better, or as good with fewer checks."""
        if len(checks) == 1:
            return False
        gap = max(PROVED_GAP, watch.wanted_gap())
        if checks[-1] == self._best:
            return True  # fewer checks may do as well, and the proof needs the next below in any case
        return self._hope(checks) < self._objective * (1 - gap)

    def _hope(self, checks: range) -> float:
        """The range's bound, plus the gap that its top has on its own, which no splitting would close."""
        if checks not in self._hopes:
            top, evidence = checks[-1], self._evidence[checks[-1]]
            ceiling = self._objectives.get(top, self._objective)
            hope = bound_of_range(self._game, checks, evidence, ceiling).objective
            if top in self._objectives:
                hope += ceiling - bound_of_range(self._game, checks[-1:], evidence, ceiling).objective
            self._hopes[checks] = hope
        return self._hopes[checks]

    def _visit(self, checked: int) -> None:
        """Solves the problem with so many checks, and keeps its evidence even if it has no design."""
        if checked in self._evidence or (self._design is not None and watch.out_of_time()):
            return
        problem = self._problem.replace(checked=checked)
        try:
            design = self._solve(problem)
        except NotApplicableError:
            raise
        except ContractOptError as error:
            self._errors.append(error)
            game = game_of(problem)
            self._evidence[checked] = evidence_for(game, in_the_game(game, self._objective))
            return
        self._evidence[checked] = evidence_of(design)
        self._objectives[checked] = objective = objective_of(design)
        margin = EXACT_GAP if checked < self._best else -EXACT_GAP
        if self._design is None or objective < self._objective * (1 + margin):
            self._design, self._best, self._objective = design, checked, objective
