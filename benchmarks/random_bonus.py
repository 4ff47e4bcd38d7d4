"""Random instances with bounded pay, on curves where a first-order condition is not enough."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import process_time

import numpy as np
from measure import duration, table

import contract_opt as co

INSTANCES = 100
CURVES = (
    ("k * a", "s / (1 + (a / r)**4)"),
    ("fee + k * a", "s * (0.1 + 1 / (1 + (a / r)**4))"),
    ("fee + k * a**2", "s * (0.05 + exp(-(a / r)**2))"),
    ("fee + k * a", "s * exp(-a / r)"),
    ("k * sqrt(a)", "s * exp(-a / r)"),
    ("fee + k * log(1 + a)", "s * (0.05 + 1 / (1 + (a / r)**2))"),
)


def random_bonus(seed: int) -> co.Problem:
    """From 3 to 10 sensors, with any of the options. The cap is 2 to 30 times the largest uncapped delta."""
    rng = np.random.default_rng(seed)
    n, (cost, noise) = int(rng.integers(3, 11)), CURVES[rng.integers(len(CURVES))]
    values = dict(
        zip(("k", "s", "r", "fee"), rng.lognormal(0, rng.choice([0, 0.2, 0.5]), (4, n)), strict=True)
    )
    used = set("".join(c if c.isalpha() else " " for c in f"{cost} {noise}").split())
    limit = 2.5 * values["r"] if rng.random() < 0.25 else None
    sensors = co.Sensors(
        cost, noise, {name: x for name, x in values.items() if name in used}, max_effort=limit
    )
    plain = co.Problem(sensors, mse=rng.uniform(0.25, 0.8) * sensors.noise_at(0).sum() / n**2)
    cap = np.exp(rng.uniform(np.log(2), np.log(30))) * co.solve(plain).contract.delta.max()
    options = {"weights": str(rng.choice(["equal", "equal", "optimal"])), "recruit": bool(rng.random() < 0.3)}
    return plain.replace(max_payment=cap, **options)


def _outcome(seed: int) -> tuple[float, float, float]:
    """The gap, the seconds, and by how much the budget goal then misses the error. NaN if infeasible."""
    problem, began = random_bonus(seed), process_time()
    try:
        design = co.solve(problem)
    except (co.InfeasibleError, co.NotApplicableError):
        return np.nan, np.nan, np.nan
    except co.SolverError:
        return np.inf, process_time() - began, np.inf
    seconds = process_time() - began
    try:
        inverse = co.solve(problem.replace(budget=design.budget * (1 + 1e-7))).mse
    except (co.SolverError, co.InfeasibleError, co.NotApplicableError):
        inverse = np.inf
    return design.certificate.gap, seconds, inverse / design.mse - 1


def bonus_gaps() -> str:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as executor:
        outcomes = np.array(list(executor.map(_outcome, range(INSTANCES))))
    gap, seconds, miss = outcomes[~np.isnan(outcomes[:, 0])].T
    within = [(gap <= limit).sum() for limit in (1e-6, 1e-4, 1e-2)]
    times = duration(np.median(seconds)), duration(seconds.max())
    row = [len(gap), *within, f"{gap.max():.2%}", (miss > 1e-4).sum(), *times]
    heading = [
        "solvable",
        "gap ≤ 1e-6",
        "≤ 1e-4",
        "≤ 1%",
        "worst gap",
        "budget goal worse",
        "median time",
        "longest",
    ]
    return table(heading, [row])
