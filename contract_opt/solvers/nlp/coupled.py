"""IPOPT where pay depends on the others' noise: a bonus, or sensors who dislike risk.

Pay then jumps at zero effort, so the program is smooth only once it is settled who idles. IPOPT runs on the
most promising of those choices in turn, until the next one is estimated to lose.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.kind import Allocation
from contract_opt.engine import watch
from contract_opt.engine.tolerances import OVERSPEND
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.programs.start import Start
from contract_opt.solvers.method import Proposal, priced
from contract_opt.solvers.nlp.margins import marginal_cost
from contract_opt.solvers.nlp.ranking import Ranking, rankings
from contract_opt.solvers.nlp.running import Runner, limit_costs
from contract_opt.solvers.posing.cuts import solved_with_cuts
from contract_opt.solvers.posing.program import posed
from contract_opt.solvers.posing.solution import solution

_OPTIONS = {"mu_strategy": "monotone", "mu_init": 1e-3}  # a small barrier, since the table's start is near
_INSIDE = 0.97  # of the table's efforts, which may lie at the very edge of what can be induced
_BEYOND = 1.01  # of the cost of the most effort that can be induced, so that this bound never binds
_ROOM_FOR_TERMS = 1.3  # times a bonus's threshold, within which IPOPT looks first
_FEW_SENSORS, _CHOICES_AMONG_FEW, _CHOICES_AMONG_MANY = 12, 64, 12  # the most choices that are tried
# Once there is a design, work is limited: two choices, and as many more as have this many sensors in all.
_SENSORS_IN_ALL_RUNS = 700


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    """The best design of the first ranking that gives any."""
    runner = Runner(verbose)
    for ranking in rankings(game):
        if best := _best_of(game, ranking, runner):
            yield priced(game, best)
        if best or watch.out_of_time():
            return


def likely_start(game: Game) -> Start | None:
    """At the most promising choice of who idles, if that is a choice."""
    if game.contract.is_first_best or game.offer != "tailored":
        return None
    for ranking in rankings(game):
        for candidate in ranking.candidates():
            return _start_near(game, candidate.effort)
    return None


def _start_near(game: Game, effort: Floats) -> Start:
    """A little short of a candidate's efforts."""
    return Start.at(game.pool, _INSIDE * effort)


def _best_of(game: Game, ranking: Ranking, runner: Runner) -> Allocation | None:
    """Among the candidates that are worth a run."""
    n, best, least, its_estimate = game.pool.n, None, np.inf, np.inf
    most_choices = _CHOICES_AMONG_FEW if n <= _FEW_SENSORS else _CHOICES_AMONG_MANY
    # The table leaves out what one sensor's noise does to the others' pay, which is of this order.
    error_estimate = 1 / n**2
    for tried, candidate in enumerate(islice(ranking.candidates(), most_choices)):
        # A table for weighted least squares overstates every choice, the best one too.
        cannot_win = candidate.estimate > max(least, its_estimate) + (
            error_estimate - watch.wanted_gap()
        ) * abs(least)
        if best and (cannot_win or tried >= 2 + _SENSORS_IN_ALL_RUNS // n):
            break
        allocation = _local_optimum(game, candidate.effort, runner)
        if allocation and (objective := _true_objective(game, allocation.effort)) < least:
            best, least, its_estimate = allocation, objective, candidate.estimate
        if watch.out_of_time():
            break
    return best


def _local_optimum(game: Game, effort: Floats, runner: Runner) -> Allocation | None:
    """IPOPT's efforts from this start. None if it does not converge."""
    if not effort.any():
        return Allocation(effort, 0.0)
    program = _program_for(game, effort)
    run = partial(
        game.contract.with_bounded_terms,
        program,
        _ROOM_FOR_TERMS,
        partial(runner.converges, program, _OPTIONS),
    )
    if not solved_with_cuts(game, program, run):
        return None
    per_error = game.estimator.total_per_error(program.value(program.own_error), game.pool.n)
    return Allocation(solution(game, program)[1], marginal_cost(program, game) / per_error)


def _program_for(game: Game, effort: Floats) -> Program:
    """In which those who start at zero effort stay there, and are paid flat."""
    curves, program = game.pool.curves, posed(game, _start_near(game, effort))
    most_cost = curves.cost(curves.map(game.contract.most_effort))
    limit_costs(program, np.minimum(_BEYOND * most_cost, game.contract.most_payment))
    for row in np.flatnonzero(effort == 0):
        i = program.keys[row]
        program.model.effort[i].fix()
        program.model.incentive[i].deactivate()
        game.contract.rest(program, i)
    return program


def _true_objective(game: Game, effort: Floats) -> float:
    """Under the cheapest contract for these efforts; infinite if there is none, or it misses the goal."""
    n, total, noise = game.pool.n, game.estimator.total(effort), game.pool.curves.noise(effort)
    lenient = game.contract.capped_at(game.contract.most_payment * (1 + OVERSPEND))
    pay = lenient.pay_for(game.pool.curves, effort, game.estimator.chosen(noise).peer_variance(noise)).sum()
    if pay < np.inf and game.goal.violation(pay, total, n) <= OVERSPEND:
        return game.goal.objective(pay, total, n)
    return np.inf
