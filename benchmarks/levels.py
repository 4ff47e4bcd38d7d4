"""Effort in levels: the knapsack against an integer program in HiGHS, and its gap for a crowd."""

from functools import partial

import numpy as np
import pandas as pd
from measure import duration, race, require_agreement, table

import contract_opt as co

LEVELS = 5
CASES = [  # sensors, what the row shows, its options, and whether HiGHS runs too
    (1_000, "plain", {}, True),
    (1_000, "weights", {"weights": "optimal"}, True),
    (1_000, "recruit", {"recruit": True}, False),
    (1_000, "bonus", {"max_payment": 100}, False),
    (1_000, "posted", {"offer": "posted"}, False),
    (100_000, "plain", {}, False),
    (100_000, "weights", {"weights": "optimal"}, False),
    (100_000, "recruit", {"recruit": True}, False),
]


def random_levels(n: int, seed: int = 0) -> co.Sensors:
    """Each step costs a random sum and removes a random share of the noise, so many lie above the hull."""
    rng, effort = np.random.default_rng(seed), np.arange(1.0, LEVELS + 1)
    cost = np.cumsum(rng.lognormal(0, 0.5, (n, LEVELS)) * np.sqrt(effort), axis=1)
    noise = rng.lognormal(1, 0.5, (n, 1)) * np.cumprod(rng.uniform(0.4, 0.95, (n, LEVELS)), axis=1)
    columns = {"sensor": np.repeat(np.arange(n), LEVELS), "effort": np.tile(effort, n)}
    return co.Sensors.from_levels(pd.DataFrame(columns | {"cost": cost.ravel(), "noise": noise.ravel()}))


def _solved(sensors: co.Sensors, solver: str, options: dict) -> co.Design:
    """A new Problem each time, since one remembers its search."""
    return co.solve(co.Problem(sensors, mse=1.0 / sensors.n, **options), solver)


def levels() -> str:
    rows, populations = [], {n: random_levels(n) for n in {case[0] for case in CASES}}
    for n, name, options, with_highs in CASES:
        solvers = ["dual", "cvxpy"] if with_highs else ["dual"]
        runs = {solver: partial(_solved, populations[n], solver, options) for solver in solvers}
        times, designs = race(runs, rounds=2)
        require_agreement({solver: design.budget for solver, design in designs.items()}, 1e-7)
        design, highs = designs["dual"], duration(times["cvxpy"]) if with_highs else "not run"
        figures = f"{design.budget:,.2f}", f"{design.certificate.gap:.0e}", duration(times["dual"])
        rows.append([name, f"{n:,}", *figures, highs])
    return table(["problem", "sensors", "budget", "gap", "dual", "HiGHS"], rows)
