"""A rough start for the general solvers, which also tells them the problem's units.

Every sensor spends the same sum beyond its idle cost, well more than an error goal needs and well
less than a budget allows. That is never the answer, but it is of the answer's size.
"""

import numpy as np

from contract_opt.arrays import HUGE, Flags, Floats, first_where
from contract_opt.curves.curves import Curves
from contract_opt.curves.population import Population
from contract_opt.problem.game import Game
from contract_opt.programs.start import Start


def rough_start(game: Game) -> Start:
    curves, goal = game.pool.curves, game.goal

    def efforts(spend: Floats | float) -> Floats:
        return first_where(
            lambda a: ~(curves.cost(a) - curves.idle_cost < spend), 0 * curves.top, curves.top, 19
        )

    def suffices(spend: Floats) -> Flags:
        return np.atleast_1d(goal.violation(0, game.estimator.total(efforts(spend)), curves.n) <= 0)

    if goal.spends:
        spend = 0.6 * (goal.limit - curves.idle_cost.sum()) / curves.n
    else:
        spend = 1.5 * first_where(suffices, np.zeros(1), np.array([1e300]), 13)[0]
    effort = efforts(spend) if spend > 0 else np.ones(curves.n)
    effort = np.minimum(np.where(effort < HUGE, effort, 1.0), 0.9 * curves.top)
    return Start.at(game.pool, _short_of_the_floor(curves, effort))


def _short_of_the_floor(curves: Population, effort: Floats) -> Floats:
    """A sensor stops where its noise is near its floor and fading fast: further on, slopes give no scale."""
    floor = curves.map(Curves.noise_floor)
    negligible = 0.03 * np.mean(curves.noise(effort) - floor)

    def faded(at: Floats) -> Flags:
        left = curves.noise(at) - floor
        return (left <= negligible) & ~(at * curves.value("noise_fall", at) < 4 * left)

    enough = first_where(faded, 0 * effort, effort, 19)
    return np.where(enough > 0, enough, effort)


def restart(game: Game, start: Start, effort: Floats) -> Start:
    """A method's own last result, nudged inside the bounds, as its next start and scale."""
    effort = np.where(np.isfinite(effort), effort, start.effort)
    return Start.at(
        game.pool, np.minimum(np.maximum(effort, 0.02 * start.effort), 0.99 * game.pool.curves.top)
    )
