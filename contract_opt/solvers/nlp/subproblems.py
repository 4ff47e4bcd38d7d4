"""IPOPT on one smooth part of a user's model: a choice of roles, or a relaxation of who is hired.

The user's rows are first taken as they stand. If IPOPT fails on them, it solves the elastic form, as SNOPT
does. That either names the rows that cannot be met, or ends at a point that meets them, from which it goes
on.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.solvers.nlp.active_set import converges_on_bounds, hold_at_bounds, offer_exact_prices
from contract_opt.solvers.nlp.roles import Choice, cast
from contract_opt.solvers.nlp.running import FROM_AFAR, FROM_NEARBY, Runner
from contract_opt.solvers.posing.cuts import solved_with_cuts
from contract_opt.solvers.posing.elastic import Conflict, Elastic, settled_conflict, state_ranges_as_rows
from contract_opt.solvers.posing.objectives import follow_the_users_objective, take_values

# The weight of the problem's own objective beside a user's, which keeps what that ignores from straying.
TIE_WEIGHT = 1e-6
# The objective's weight beside the misses. A row is met once its multiplier is below the inverse of this.
_ELASTIC_WEIGHTS = (1e-3, 1e-6, 1e-9)
# For a relaxation, whose solution is no design. A larger barrier scatters the sensors who are nearly out.
_ROUGHLY = {"tol": 1e-8, "mu_init": 1e-3}
_PROGRESS = 0.9  # misses that a lower weight does not bring below this share will not go away

Outcome = Program | Conflict | None  # solved, shown to be in conflict, or neither
_Prepare = Callable[[Program], None]
_Run = Callable[[Program, dict[str, Any]], bool]


class Subproblems:
    """Each is solved on a fresh copy of the program."""

    def __init__(self, game: Game, fresh: Callable[[], Program], runner: Runner) -> None:
        """`fresh` gives an unsolved program, which may be changed."""
        self.game, self.fresh, self.runner = game, fresh, runner
        self._expects_conflict = False  # after one, the next part is likely to have one too

    def of_choice(self, choice: Choice, to_beat: float = np.inf) -> Outcome:
        """With each sensor held to its role. None also if cuts take the objective up to `to_beat`."""

        def run(program: Program, options: dict[str, Any]) -> bool:
            hold_at_bounds(program, only_fixed=options is not FROM_NEARBY)
            return converges_on_bounds(program, self.runner, options)

        outcome = self._solved(partial(self._cast, choice), run)
        if not isinstance(outcome, Program):
            return outcome
        if solved_with_cuts(self.game, outcome, partial(run, outcome, FROM_AFAR), to_beat, is_solved=True):
            return outcome
        return None

    def relaxed(self, relax: _Prepare) -> Outcome:
        """With the discrete choices made continuous by `relax`.

        Its rows may leave no interior, as one does that forbids paying a sensor. The elastic form has one.
        """

        def run(program: Program, options: dict[str, Any]) -> bool:
            return self.runner.converges(program, options | _ROUGHLY)

        return self._nearest(relax, run)

    def _cast(self, choice: Choice, program: Program) -> None:
        """Makes a fresh program that of the choice."""
        cast(self.game, program, choice)
        follow_the_users_objective(program, TIE_WEIGHT)

    def _prepared(self, prepare: _Prepare, elastic: bool = False) -> Program:
        """A fresh program, ready for IPOPT."""
        program = self.fresh()
        if elastic:
            state_ranges_as_rows(program)
        if self.game.offer == "tailored":
            offer_exact_prices(program)
        prepare(program)
        return program

    def _solved(self, prepare: _Prepare, run: _Run) -> Outcome:
        """As it stands or, if that fails, by way of the elastic form."""
        program = self._prepared(prepare)
        if conflict := settled_conflict(program):
            return conflict
        if not self._expects_conflict:
            if run(program, FROM_AFAR):
                return program
            if not program.edits.labels:
                return None
            program = self._prepared(prepare)
        nearest = self._nearest(prepare, run)
        self._expects_conflict = isinstance(nearest, Conflict)
        if not isinstance(nearest, Program):
            return nearest
        take_values(nearest, program)
        if run(program, FROM_NEARBY):
            return program
        return None

    def _nearest(self, prepare: _Prepare, run: _Run) -> Outcome:
        """The elastic form, by an exact penalty that rises for as long as the misses fall."""
        program = self._prepared(prepare, elastic=True)
        elastic, conflict = Elastic(program), None
        for weight in _ELASTIC_WEIGHTS:
            elastic.minimise_misses(weight)
            if not run(program, FROM_AFAR):
                break
            before, conflict = conflict, elastic.conflict()
            if conflict is None:
                elastic.restore_objective()
                return program
            if before is not None and conflict.size > _PROGRESS * before.size:
                break
        return conflict
