"""IPOPT on each promising choice of who idles, where pay jumps at zero effort."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import Floats
from contract_opt.bounds.coupled.bound import Coupled
from contract_opt.contracts.kind import Allocation
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import MseGoal
from contract_opt.problem.rescaled import plain_least_squares
from contract_opt.programs.program import Program
from contract_opt.programs.start import Start
from contract_opt.solvers.method import Proposal, priced
from contract_opt.solvers.nlp.margins import marginal_cost
from contract_opt.solvers.nlp.ranking import Ranking
from contract_opt.solvers.nlp.running import Runner, limit_costs
from contract_opt.solvers.posing.cuts import solved_with_cuts
from contract_opt.solvers.posing.program import posed
from contract_opt.solvers.posing.solution import solution

_SLACK = 2e-9  # within the certificate's tolerance
_STRATEGIES = ((1.3, {"mu_strategy": "monotone", "mu_init": 1e-3}), (3.0, {"mu_strategy": "adaptive"}))


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    """The best design of the first ranking that gives any."""
    for ranking in _rankings(game):
        if best := _best(game, ranking, Runner(verbose)):
            yield priced(game, best)
            return


def likely_start(game: Game) -> Start | None:
    """At the most promising choice of who idles, if that is a choice."""
    if game.contract.pays_cost or game.offer != "tailored":
        return None
    choices = (effort for ranking in _rankings(game) for effort, _ in ranking.choices())
    return next((_start(game, effort) for effort in choices), None)


def _rankings(game: Game) -> Iterator[Ranking]:
    """The noise that a lax target allows may blunt every incentive, so tighter ones are tried after it."""
    if not game.estimator.is_sum:
        game = plain_least_squares(game)
    yield Ranking(game, game.goal)
    if game.goal.spends:
        return
    least = Coupled(game).least_error(game.goal.limit, 1e-6)
    if least < game.goal.limit:
        for error in np.linspace(game.goal.limit, 1.001 * least, 9)[1:].tolist():
            yield Ranking(game, MseGoal(game.estimator, error, shared_variance=0.0))


def _start(game: Game, effort: Floats) -> Start:
    return Start.at(game.pool, 0.97 * effort)


def _best(game: Game, ranking: Ranking, runner: Runner) -> Allocation | None:
    n, best, least = game.pool.n, None, np.inf
    for tried, (effort, estimate) in enumerate(islice(ranking.choices(), 64 if n <= 12 else 12)):
        # With few sensors the table is less sure, since each one's noise also moves the others' pay.
        if best and (estimate > least + abs(least) / n**2 or tried >= 2 + 700 // n):
            break
        allocation = _solved(game, effort, runner)
        if allocation and (objective := _true_objective(game, allocation.effort)) < least:
            best, least = allocation, objective
    return best


def _solved(game: Game, effort: Floats, runner: Runner) -> Allocation | None:
    """IPOPT's efforts, if those who start at zero stay there and are paid flat."""
    if not effort.any():
        return Allocation(effort, 0.0)
    curves, program = game.pool.curves, posed(game, _start(game, effort))
    most_cost = curves.cost(curves.map(game.contract.most_effort))
    limit_costs(program, np.minimum(1.01 * most_cost, game.contract.most_payment))
    for row in np.flatnonzero(effort == 0):
        i = program.keys[row]
        program.model.effort[i].fix()
        program.model.incentive[i].deactivate()
        game.contract.rest(program, i)
    if not solved_with_cuts(game, program, partial(_converges, game, program, runner)):
        return None
    per_error = game.estimator.total_per_error(pyo.value(program.own_error), game.pool.n)
    return Allocation(solution(game, program)[1], marginal_cost(program, game) / per_error)


def _converges(game: Game, program: Program, runner: Runner) -> bool:
    """Each strategy begins at the same point."""
    start = [(variable, variable.value) for variable in program.model.component_data_objects(pyo.Var)]
    for room, strategy in _STRATEGIES:
        if game.contract.fenced(program, room, partial(runner.converges, program, strategy)):
            return True
        for variable, value in start:
            variable.set_value(value, skip_validation=True)
    return False


def _true_objective(game: Game, effort: Floats) -> float:
    """Under the cheapest contract for these efforts; infinite if there is none, or it misses the goal."""
    n, total, noise = game.pool.n, game.estimator.total(effort), game.pool.curves.noise(effort)
    lenient = game.contract.capped_at(game.contract.most_payment * (1 + _SLACK))
    pay = lenient.pay_for(game.pool.curves, effort, game.estimator.chosen(noise).peer_variance(noise)).sum()
    if pay < np.inf and game.goal.violation(pay, total, n) <= _SLACK:
        return game.goal.objective(pay, total, n)
    return np.inf
