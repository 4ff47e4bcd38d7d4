"""IPOPT on a model that a user has extended."""

from collections.abc import Iterator

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.engine import watch
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.solvers.nlp.choices import Choices
from contract_opt.solvers.nlp.margins import marginal_cost_of_a_model
from contract_opt.solvers.nlp.roles import allowed_roles, nearest
from contract_opt.solvers.nlp.running import FROM_NEARBY, Runner
from contract_opt.solvers.nlp.subproblems import TIE_WEIGHT, Subproblems
from contract_opt.solvers.posing.cuts import solved_with_cuts
from contract_opt.solvers.posing.elastic import Conflict
from contract_opt.solvers.posing.objectives import follow_the_users_objective, take_values, tie_breaking
from contract_opt.solvers.posing.searching import ModelSearch, Solved

_TIE = 1e-9  # of an objective's unit: designs this close are equally good
_LIGHTER = 0.01  # times the tie's weight, in the run that shows whether that weight decides the answer
_STILL_FALLING = 1e-3  # of the user's objective's unit
_NO_OPTIMUM = (
    "Your objective keeps improving as the pay grows, so it may have no optimum. This design stops where a "
    "further gain costs a million times what it did at the start. Add a row that limits the budget."
)


class IpoptSearch(ModelSearch):
    """It begins with the discrete choices of a design for the problem without the user's changes."""

    name, is_global = "ipopt", False

    def __init__(
        self, game: Game, program: Program, verbose: bool, usual: tuple[Floats, Flags], ideal: float
    ) -> None:
        """`usual` is that design's efforts and panel, and `ideal` its objective if no design has a lower."""
        self._game, self._runner = game, Runner(verbose)
        roles = allowed_roles(game, program)
        self._choices = Choices(Subproblems(game, program.copy, self._runner), roles)
        self._first = tuple(map(nearest, roles, *usual))
        self._ideal = ideal if program.edits.objective is None else np.nan

    def solutions(self) -> Iterator[Solved]:
        for program in self._choices.best_first(self._first, self._ideal):
            marginal_cost = marginal_cost_of_a_model(program, self._game)
            notes = () if self._has_an_optimum(program) else (_NO_OPTIMUM,)
            if not notes:
                self._break_ties(program)
            yield Solved(program, marginal_cost, notes=notes)

    def conflict(self) -> Conflict | None:
        return self._choices.conflict

    def failure(self) -> str:
        return self._runner.failure

    def _has_an_optimum(self, solved: Program) -> bool:
        """Whether the user's objective stays put when the problem's own counts for much less beside it."""
        if solved.edits.units is None or watch.out_of_time():
            return True
        program = solved.copy()
        follow_the_users_objective(program, _LIGHTER * TIE_WEIGHT)
        if not self._runner.converges(program, FROM_NEARBY):
            return True
        gain = solved.value(solved.edits.objective) - program.value(program.edits.objective)
        return gain <= _STILL_FALLING * solved.edits.units[0]

    def _break_ties(self, solved: Program) -> None:
        """The solution stays as it is if IPOPT fails, since it is then still among the best."""
        program = tie_breaking(solved, _TIE)
        if program is None or watch.out_of_time():
            return
        if solved_with_cuts(self._game, program, lambda: self._runner.converges(program, FROM_NEARBY)):
            take_values(program, solved)
