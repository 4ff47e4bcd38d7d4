"""The solution of Farokhi, Shames and Cantoni for identical sensors, one function to an equation."""

import numpy as np

from contract_opt.arrays import Floats, first_where
from contract_opt.curves.curves import Curves
from contract_opt.errors import NotApplicableError
from contract_opt.game.problem import Problem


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


def symmetric_effort(problem: Problem) -> Floats:
    sensor, n = problem.sensors._curves.one(0), problem.sensors.n
    if problem.budget is not None:
        return inverse_cost(sensor, problem.budget / n)
    return inverse_noise(sensor, n * problem._allowed_error)


def require_symmetric(problem: Problem) -> None:
    options = [name for name in ("weights", "recruit", "max_payment") if name in problem._keywords()]
    if options:
        raise NotApplicableError(f"The closed form does not cover {options[0]}. Use solve(problem).")
    if not problem.sensors._curves.identical:
        raise NotApplicableError(
            "The closed form needs identical sensors, and these differ. Use solve(problem)."
        )
