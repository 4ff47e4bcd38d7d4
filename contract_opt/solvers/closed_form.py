"""The solution of Farokhi, Shames and Cantoni for identical sensors, one function to an equation."""

from collections.abc import Iterator

import numpy as np

from contract_opt.arrays import Floats, first_where
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.contracts.terms import assembled
from contract_opt.curves.curves import Curves
from contract_opt.estimators.estimate import own_share
from contract_opt.problem.game import Game
from contract_opt.solvers.method import Method, Proposal


def inverse_noise(sensor: Curves, variance: float) -> Floats:
    """η⁻¹(ε), the least effort with that variance: zero if it needs none."""
    return first_where(lambda effort: ~(sensor.value("noise", effort) > variance), np.zeros(1), sensor.top)


def inverse_cost(sensor: Curves, pay: float) -> Floats:
    """f⁻¹(αβ/n), the most effort that a share β/n of the budget covers."""
    return first_where(lambda effort: ~(sensor.value("cost", effort) < pay), np.zeros(1), sensor.top)


def optimal_gamma(sensor: Curves, effort: Floats, n: int) -> Floats:
    """γ = −(n/(n−1))² f′/(α η′), or flat pay for no effort."""
    return np.where(effort > 0, (n / (n - 1)) ** 2 * sensor.price(effort), 0.0)


def least_delta(sensor: Curves, effort: Floats, gamma: Floats, n: int) -> Floats:
    """δ = γ (n−1)/n · η + f/α, at which a sensor is just willing."""
    cost, noise = sensor.values(effort)
    return gamma * (n - 1) / n * noise + cost


def symmetric_effort(game: Game) -> Floats:
    sensor, n = game.pool.curves.one(0), game.pool.n
    if game.goal.has_a_budget:
        return inverse_cost(sensor, game.goal.limit / n)
    return inverse_noise(sensor, n * game.goal.limit)


class ClosedForm(Method):
    name, summary = "closed_form", "the paper's formulas, for identical sensors"

    def refusal(self, game: Game) -> str | None:
        if game.options:
            return f"The closed form does not cover {game.options[0]}. Use solve(problem)."
        if game.pool.levels:
            return "The closed form needs the slopes of formulas, and levels have none. Use solve(problem)."
        if not game.pool.curves.identical:
            return "The closed form needs identical sensors, and these differ. Use solve(problem)."
        if game.pool.curves.free_effort.any():
            return "The closed form needs a cost that rises with effort. Use solve(problem)."
        return None

    def attempts(self, game: Game, verbose: bool) -> Iterator[Proposal]:
        sensor, n, effort = game.pool.curves.one(0), game.pool.n, symmetric_effort(game)
        gamma = optimal_gamma(sensor, effort, n)
        delta = least_delta(sensor, effort, gamma, n)
        contract = assembled(QuadraticContract, gamma=np.full(n, gamma), delta=np.full(n, delta))
        multiplier = float(gamma[0] * own_share(1 / n))
        yield Proposal(contract, np.full(n, effort), Evidence((multiplier,)), multiplier)
