"""Reproducible populations of unlike sensors. All figures are invented."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.errors import InputError, unknown
from contract_opt.problem.problem import Problem
from contract_opt.sensors.columns import MAX_SENSORS, as_seed, number, whole_number
from contract_opt.sensors.sensors import Sensors

MAX_SPREAD = 3.0

# Each takes four lognormal columns, and gives the sensors and the mean variance asked of them.
Recipe = Callable[[Floats, Floats, Floats, Floats], tuple[Sensors, float]]


def _paper_like(alpha: Floats, th: Floats, rho: Floats, s: Floats, **keywords: Any) -> Sensors:
    return Sensors(
        "exp(th * a)", "s * rho / (rho + a)", {"th": th, "rho": rho, "s": s}, alpha=alpha, **keywords
    )


def _lognormal(alpha: Floats, th: Floats, rho: Floats, s: Floats) -> tuple[Sensors, float]:
    """The paper's curves, with every parameter spread."""
    return _paper_like(alpha, th, rho, s), 0.3 * s.mean()


def _with_experts(
    alpha: Floats, th: Floats, rho: Floats, s: Floats, *, one_in: int, precise: float, dear: float
) -> tuple[Sensors, float]:
    """Some sensors are so many times as precise as the rest, and so many times as dear."""
    expert = np.arange(len(s)) % one_in == 0
    return _lognormal(np.where(expert, alpha / dear, alpha), th, rho, np.where(expert, s / precise, s))


def _mixed(alpha: Floats, th: Floats, rho: Floats, s: Floats) -> tuple[Sensors, float]:
    """Three groups with different formulas."""
    formulas = [
        ("exp(th * a)", "s * rho / (rho + a)"),
        ("0.5 + th * a", "s * (0.05 + rho / a)"),
        ("1 + th * a**2", "s / sqrt(rho + a)"),
    ]
    groups = [
        Sensors(cost, noise, {"th": th[rows], "rho": rho[rows], "s": s[rows]}, alpha=alpha[rows])
        for (cost, noise), rows in zip(formulas, np.array_split(np.arange(len(s)), 3), strict=True)
        if len(rows)
    ]
    return Sensors.concat(groups), 0.3 * s.mean()


def _tight_limits(alpha: Floats, th: Floats, rho: Floats, s: Floats) -> tuple[Sensors, float]:
    """The target is a tenth above what the effort limits allow, so many of them bind."""
    sensors = _paper_like(alpha, th, rho, s, max_effort=2.0)
    return sensors, 1.1 * sensors.noise_at(2.0).mean()


def _badly_scaled(alpha: Floats, th: Floats, rho: Floats, s: Floats) -> tuple[Sensors, float]:
    """`lognormal` with money in 1e9, effort in 1e4 and variance in 1e-12."""
    return _lognormal(alpha * 1e-9, th * 1e-4, rho * 1e4, s * 1e-12)


def _s_shaped(alpha: Floats, th: Floats, rho: Floats, s: Floats) -> tuple[Sensors, float]:
    """A little effort achieves nothing, so the curves are not convex."""
    parameters = {"th": th, "rho": rho, "s": s}
    sensors = Sensors("0.2 + th * a", "s * (0.1 + 1 / (1 + (a / rho)**4))", parameters, alpha=alpha)
    return sensors, 0.6 * s.mean()


SCENARIOS: dict[str, Recipe] = {
    "lognormal": _lognormal,
    "two-tiers": partial(_with_experts, one_in=2, precise=4, dear=2),
    "experts": partial(_with_experts, one_in=20, precise=25, dear=10),
    "mixed": _mixed,
    "tight-limits": _tight_limits,
    "badly-scaled": _badly_scaled,
    "s-shaped": _s_shaped,
}


def scenario(name: str, *, n: int = 100, spread: float = 0.5, seed: int = 0, **changes: Any) -> Problem:
    """A problem with an `mse` goal that suits its population.

    Parameters
    ----------
    name : str
        "lognormal", "two-tiers", "experts", "mixed", "tight-limits", "badly-scaled" or "s-shaped".
    n : int, default 100
        How many sensors.
    spread : float, default 0.5
        The standard deviation, in logs, of their lognormal parameters.
    seed : int, default 0
        The seed of that draw.
    **changes
        Passed to `Problem.replace`.

    Examples
    --------
    >>> co.solve(co.scenario("experts", n=20)).certificate.ok
    True
    """
    if not isinstance(name, str) or name not in SCENARIOS:
        raise unknown("scenario", name, SCENARIOS)
    n = whole_number(n, "n", 2, MAX_SENSORS)
    if number(spread, "spread", zero=True) > MAX_SPREAD:
        raise InputError(
            f"spread is {spread:g}. It is the standard deviation of the parameters' logarithms, and must be "
            f"at most {MAX_SPREAD:g}."
        )
    sensors, variance = SCENARIOS[name](*np.random.default_rng(as_seed(seed)).lognormal(0, spread, (4, n)))
    return Problem(sensors, mse=variance / n).replace(**changes)
