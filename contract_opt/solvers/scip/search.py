"""SCIP's spatial branch and bound on the Pyomo program. See "SCIP" in docs/reference/programs.md.

The program is the one that a user gets. It gains bounds on its variables and its discrete choices written
out, and rows against deviations are added as they are for IPOPT. SCIP starts from no other method's design.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.kind import Allocation
from contract_opt.engine import watch
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.solvers.method import Proposal, priced
from contract_opt.solvers.posing.cuts import solved_with_cuts
from contract_opt.solvers.posing.earnings import state_earnings
from contract_opt.solvers.posing.elastic import Conflict, Elastic, state_ranges_as_rows
from contract_opt.solvers.posing.objectives import follow_the_users_objective, take_values, tie_breaking
from contract_opt.solvers.posing.program import posed
from contract_opt.solvers.posing.searching import ModelSearch, Solved
from contract_opt.solvers.posing.solution import willing_solution
from contract_opt.solvers.scip.box import bound_the_variables, budget_of, ceiling_on_the_budget
from contract_opt.solvers.scip.discrete import state_hiring, state_pieces, state_replies, state_semicontinuity
from contract_opt.solvers.scip.refinement import refined
from contract_opt.solvers.scip.running import ScipRun, run_scip
from contract_opt.solvers.scip.terms import fill_in_the_terms, leave_out_the_terms, terms_follow_from_efforts
from contract_opt.solvers.start import scaled_start

# A small box is much quicker to search, so a wider one is taken only if the last holds no design.
_ROOMS = (1.0, 30.0, 1e3, 1e5)
_PRESSED = 0.99  # of the ceiling: a design that spends more may be held back by it
_TIE = 1e-7  # of an objective's unit: designs this close are equally good, as far as SCIP can tell


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    """SCIP's design for a problem."""
    program = posed(game, scaled_start(replace(game, recruit=False)), extendable=True)
    for solved in ScipSearch(game, program, verbose).solutions():
        contract, effort = willing_solution(game, solved.program)
        proposal = Proposal(contract, effort, Evidence())
        if game.offer == "tailored" and game.ranges is None:  # an idle sensor's slope, say, is arbitrary
            hired = solved.program.panel() if game.recruit else None
            proposal = priced(game, Allocation(effort, np.inf, hired))
        if not game.convex or watch.wanted_gap() or watch.out_of_time():
            proposal = replace(proposal, multiplier=np.nan)  # the sensors' prices then need not be the margin
        yield replace(proposal, solver_bound=solved.solver_bound, notes=solved.notes)


class ScipSearch(ModelSearch):
    """On a copy of the program for each size of box."""

    name, is_global = "scip", True

    def __init__(self, game: Game, program: Program, verbose: bool) -> None:
        self._game, self._program, self._verbose = game, program, verbose
        self._last = ScipRun("not started", has_solution=False, bound=-np.inf)
        self._with_terms = True

    def solutions(self) -> Iterator[Solved]:
        """The best in the smallest box that has one and does not hold it back."""
        solved = None
        for room in _ROOMS:
            found = self._best_within(room)
            solved = found or solved
            if watch.out_of_time() or (found and not self._is_held_back(found.program, room)):
                break
            if not found and not self._last.is_infeasible:
                break
        if solved:
            yield solved

    def conflict(self) -> Conflict | None:
        """From the elastic form, if SCIP has shown that there is no design."""
        if not (self._last.is_infeasible and self._program.edits.labels):
            return None
        program, room = self._program.copy(), _ROOMS[1]
        state_ranges_as_rows(program)
        self._prepare(program, room)
        elastic = Elastic(program)
        elastic.minimise_misses(0.0)
        state_replies(program, room)
        if not run_scip(program.model, self._verbose).has_solution:
            return None
        return elastic.conflict()

    def failure(self) -> str:
        if self._last.is_infeasible:
            return "SCIP found that no design meets every row"
        if self._last.was_cut_short:
            return "SCIP reached its limit on nodes, which a time_limit would lift"
        return f"SCIP ended with the status {self._last.status!r}"

    def _best_within(self, room: float) -> Solved | None:
        """With the ties among the best designs broken."""
        program = self._program.copy()
        self._prepare(program, room)
        if not self._solve(program, room):
            return None
        run, untied = self._last, tie_breaking(program, _TIE)
        if untied is not None and not watch.out_of_time() and self._solve(untied, room):
            take_values(untied, program)
        bound = run.bound * program.edits.sense
        return Solved(program, solver_bound=bound, notes=(self._in_words(run, program, bound, room),))

    def _prepare(self, program: Program, room: float) -> None:
        """Makes a copy of the program ready for SCIP."""
        game = self._game
        earnings = state_earnings(program)
        self._with_terms = not terms_follow_from_efforts(game, program)
        most_pay = bound_the_variables(game, program, room)
        state_hiring(game, program, earnings, most_pay)
        if game.recruit:
            state_semicontinuity(program)
        state_pieces(game, program, self._with_terms)
        if not self._with_terms:
            leave_out_the_terms(program)
        follow_the_users_objective(program)

    def _solve(self, program: Program, room: float) -> bool:
        """Whether the program now holds a solution that no sensor would deviate from."""

        def run() -> bool:
            state_replies(program, room)
            self._last = run_scip(program.model, self._verbose)
            if not self._last.has_solution:
                return False
            take_values(refined(self._game, program), program)
            if not self._with_terms:
                fill_in_the_terms(self._game, program)
            return True

        return solved_with_cuts(self._game, program, run)

    def _is_held_back(self, program: Program, room: float) -> bool:
        """Under the problem's own objective, a wider box holds only dearer designs."""
        if program.edits.objective is None or self._game.goal.has_a_budget:
            return False
        return program.value(budget_of(program)) > _PRESSED * ceiling_on_the_budget(self._game, program, room)

    def _in_words(self, run: ScipRun, program: Program, bound: float, room: float) -> str:
        """SCIP's bound, as SCIP's."""
        what = "the mse" if self._game.goal.has_a_budget else "the budget"
        if program.edits.objective is not None:
            ceiling = ceiling_on_the_budget(self._game, program, room)
            what = f"your objective, among designs that cost at most {ceiling:.6g},"
        words = f"SCIP's own bound on {what} is {bound:.7g}. The certificate has not checked it."
        if run.status == "totalnodelimit":
            words += " SCIP stopped at its limit on nodes; give a time_limit to let it search for longer."
        if self._is_held_back(program, room):
            words += " Your objective keeps improving as the pay grows, so it may have no optimum."
        return words
