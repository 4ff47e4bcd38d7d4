"""IPOPT on a posted offer or a menu, where an idle sensor's terms matter to the others."""

from collections.abc import Iterator
from functools import partial

from contract_opt.bounds.relaxation import Evidence
from contract_opt.problem.game import Game
from contract_opt.solvers.method import Proposal
from contract_opt.solvers.nlp.choices import Choices
from contract_opt.solvers.nlp.extendable import extendable_program
from contract_opt.solvers.nlp.margins import marginal_cost
from contract_opt.solvers.nlp.roles import roles_in
from contract_opt.solvers.nlp.running import Runner
from contract_opt.solvers.nlp.subproblems import Subproblems
from contract_opt.solvers.posing.solution import willing_solution


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    """The search begins with everyone at work."""
    roles = roles_in(game)
    choices = Choices(Subproblems(game, partial(extendable_program, game), Runner(verbose)), roles)
    per_error = game.estimator.total_per_error(0.0, game.pool.n) * game.estimator.attendance
    for program in choices.best_first(tuple(options[0] for options in roles)):
        multiplier = marginal_cost(program, game) / per_error
        yield Proposal(*willing_solution(game, program), Evidence((multiplier,)), multiplier)
