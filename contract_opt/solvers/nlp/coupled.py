"""IPOPT on each promising choice of who idles, where pay jumps at zero effort."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import Floats
from contract_opt.bounds.coupled.bound import Coupled
from contract_opt.bounds.regression import plain_least_squares
from contract_opt.contracts.bonus.program import LARGEST_BONUS
from contract_opt.contracts.kind import Allocation
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.programs.start import Start
from contract_opt.solvers.bridge.run import run_ipopt
from contract_opt.solvers.method import Proposal, priced
from contract_opt.solvers.nlp.cuts import solution, solved_with_cuts
from contract_opt.solvers.nlp.program import posed
from contract_opt.solvers.nlp.ranking import Ranking
from contract_opt.solvers.nlp.running import CONVERGED, OPTIONS, marginal_cost, prepare

_SLACK = 2e-9  # within the certificate's tolerance
_WIDEST = 100.0  # standard deviations
_STRATEGIES = ((1.3, {"mu_strategy": "monotone", "mu_init": 1e-3}), (3.0, {"mu_strategy": "adaptive"}))


def attempts(game: Game, verbose: bool) -> Iterator[Proposal]:
    n, best, least = game.pool.n, None, np.inf
    for ranking in _rankings(game):
        for tried, (effort, estimate) in enumerate(islice(ranking.choices(), 64 if n <= 12 else 12)):
            # With few sensors the table is less sure, since each one's noise also moves the others' pay.
            if best and (estimate > least + abs(least) / n**2 or tried >= 2 + 700 // n):
                break
            if (found := _solved(game, effort, verbose)) and found[0] < least:
                least, best = found
        if best:
            yield priced(game, best)
            return


def likely_start(game: Game) -> Start | None:
    """At the most promising choice of who idles."""
    choices = (effort for ranking in _rankings(game) for effort, _ in ranking.choices())
    return next((_start(game, effort) for effort in choices), None)


def _rankings(game: Game) -> Iterator[Ranking]:
    """The noise that a lax target allows may blunt every incentive, so tighter ones are tried after it."""
    game = game if game.estimator.is_sum else plain_least_squares(game)
    yield Ranking(game)
    if not game.goal.spends and (least := Coupled(game).least_error(game.goal.limit, 1e-6)) < game.goal.limit:
        yield from (
            Ranking(game, error) for error in np.linspace(game.goal.limit, 1.001 * least, 9)[1:].tolist()
        )


def _start(game: Game, effort: Floats) -> Start:
    return Start.at(game.pool, 0.97 * effort)


def _solved(game: Game, effort: Floats, verbose: bool) -> tuple[float, Allocation] | None:
    """The best design that IPOPT finds with these idling, judged by what it would really cost."""
    allocation = Allocation(effort, 0.0)
    if effort.any():
        program = posed(game, _start(game, effort))
        most_cost = game.pool.curves.cost(game.pool.curves.map(game.contract.most_effort))
        prepare(program, np.minimum(1.01 * most_cost, game.contract.most_payment))
        _rest(program, effort == 0)
        if not solved_with_cuts(game, program, lambda: _converges(program, verbose)):
            return None
        per_error = game.estimator.total_per_error(pyo.value(program.own_error), game.pool.n)
        allocation = Allocation(solution(game, program)[1], marginal_cost(program, game) / per_error)
    n, total = game.pool.n, game.estimator.total(allocation.effort)
    lenient = game.contract.capped_at(game.contract.most_payment * (1 + _SLACK))
    noise = game.pool.curves.noise(allocation.effort)
    peers = game.estimator.chosen(noise).peer_variance(noise)
    pay = lenient.pay_for(game.pool.curves, allocation.effort, peers).sum()
    if pay < np.inf and game.goal.violation(pay, total, n) <= _SLACK:
        return game.goal.objective(pay, total, n), allocation
    return None


def _rest(program: Program, idle: Floats) -> None:
    """An idle sensor is paid flat, and has nothing to decide. A worker's bonus stays of a sensible size."""
    model = program.model
    variables = [
        model.effort,
        *(
            term
            for term in (*program.terms.values(), model.component("threshold"))
            if isinstance(term, pyo.Var)
        ),
    ]
    rows = [model.incentive, model.participation, model.component("payment_cap")]
    for i, rests, unit in zip(program.keys, idle.tolist(), program.incentive_unit.tolist(), strict=True):
        if rests:
            for variable in variables:
                variable[i].fix()
            for row in filter(None, rows):
                row[i].deactivate()
        elif (
            rows[-1] and (most := 10 * LARGEST_BONUS * (unit + program.start.money)) < model.payment_cap[i].ub
        ):
            model.bonus[i].setub(max(most, 2 * model.bonus[i].value))


def _converges(program: Program, verbose: bool) -> bool:
    """A wide threshold has no slope to lead IPOPT back, so each is fenced until it presses."""
    model = program.model
    if model.component("threshold") is None:
        return any(
            run_ipopt(model, OPTIONS | strategy, verbose).status in CONVERGED for _, strategy in _STRATEGIES
        )
    variables = list(model.component_data_objects(pyo.Var))
    start, first = [variable.value for variable in variables], program.values(model.threshold)
    for room, strategy in _STRATEGIES:
        fence = room * np.maximum(first, 1.0)
        while fence.max() < _WIDEST:
            for threshold, most in zip(model.threshold.values(), fence.tolist(), strict=True):
                threshold.setub(most)
            if run_ipopt(model, OPTIONS | strategy, verbose).status not in CONVERGED:
                break
            if not (pressed := program.values(model.threshold) > 0.999 * fence).any():
                return True
            fence = np.where(pressed, 1.5 * fence, fence)
        for variable, value in zip(variables, start, strict=True):
            variable.set_value(value, skip_validation=True)
    return False
