"""IPOPT on a program that is smooth throughout."""

from collections.abc import Iterator

from contract_opt.problem.game import Game
from contract_opt.solvers.interior import corner, finished
from contract_opt.solvers.method import Proposal, priced
from contract_opt.solvers.nlp.program import posed
from contract_opt.solvers.nlp.running import Runner, limit_costs
from contract_opt.solvers.start import restart, rough_start

_STRATEGIES = (
    {"mu_strategy": "adaptive"},
    {"mu_strategy": "monotone"},
    {"mu_strategy": "monotone", "mu_init": 1e-4},
    {"mu_strategy": "adaptive", "mu_oracle": "probing"},
)


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    """IPOPT's result and then, for as long as more are wanted, its result when rescaled at the last."""
    if allocation := corner(game):
        yield priced(game, allocation)
        return
    start = rough_start(game)
    for strategy in _STRATEGIES:
        program = posed(game, start)
        model = program.model
        # No sensor spends ten times what all did at the start.
        spare = game.goal.limit if game.goal.spends else start.money * game.pool.n
        limit_costs(program, game.pool.curves.idle_cost + 10 * spare)
        converged = Runner(verbose).converges(program, strategy)
        effort = program.values(model.effort)
        multiplier = abs(model.dual[model.pooling]) / game.estimator.attendance
        if game.goal.spends:
            multiplier = multiplier / abs(model.dual[model.spending] or 1e-300)
        yield priced(game, finished(game, effort, multiplier, start.effort))
        if converged:
            start = restart(game, start, effort)
