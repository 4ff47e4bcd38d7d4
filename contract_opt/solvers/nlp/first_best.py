"""IPOPT, once, on a program that is smooth throughout."""

from collections.abc import Iterator

import numpy as np

from contract_opt.arrays import TINY
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.solvers.interior import corner, finished
from contract_opt.solvers.method import Proposal, priced
from contract_opt.solvers.nlp.running import Runner, limit_costs, limit_efforts
from contract_opt.solvers.posing.program import posed
from contract_opt.solvers.start import PriceScale, rough_start

_SPARE_SPENDING = 10  # no one sensor spends this many times what all did at the start


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    """IPOPT's last point, whatever its status, which is for the certificate to judge."""
    if allocation := corner(game):
        yield priced(game, allocation)
        return
    program = _bounded_program(game)
    Runner(verbose).converges(program, {"mu_strategy": "adaptive"})
    effort = program.values(program.model.effort)
    yield priced(game, finished(game, effort, _multiplier(game, program), program.start.effort))


def _bounded_program(game: Game) -> Program:
    """With each effort kept off the cliffs of an exponential cost, and of an exponential price."""
    start, prices = rough_start(game), PriceScale.of(game)
    if prices:
        start = prices.confined(start)
    program = posed(game, start)
    spent = start.money * game.pool.n
    if game.goal.has_a_budget:
        spent = game.goal.limit
    limit_costs(program, game.pool.curves.idle_cost + _SPARE_SPENDING * spent)
    if prices:
        limit_efforts(program, prices.most_effort())
    _measure_by_the_fixed_pay(program)
    return program


def _measure_by_the_fixed_pay(program: Program) -> None:
    """Expected pay is delta less a fine, and over a high noise floor both can be a million times the pay.

    In the pay's own unit, the error of each Newton step in their product would look too large to accept.
    """
    model = program.model
    unit = np.maximum(program.values(model.delta), program.start.money)
    program.place(model.delta, unit)
    program.place(model.participation, unit)


def _multiplier(game: Game, program: Program) -> float:
    """Money per unit of total imprecision, from IPOPT's multipliers."""
    model = program.model
    multiplier = abs(model.dual[model.pooling]) / game.estimator.attendance
    if game.goal.has_a_budget:
        multiplier /= max(abs(model.dual[model.spending]), TINY)
    return multiplier
