"""Every accepted combination of up to three options, on ordinary sensors."""

from itertools import combinations

import numpy as np

import contract_opt as co

OPTIONS = ("weights", "recruit", "cap", "posted", "menu", "panel", "regression", "risk", "uncertainty")
SIZES = (30, 300)
SPREAD = 0.4  # of the log of each parameter
FEATURES = 3


def ordinary_problem(n: int, options: tuple[str, ...], seed: int = 0) -> co.Problem:
    """Cost `fee + c * a` and noise `s / (r + a)`, with a target of 40% of the noise at no effort."""
    random = np.random.default_rng([seed, n])
    fee, c, s, r, aversion = random.lognormal(0, SPREAD, (5, n))
    features = np.c_[np.ones(n), random.normal(size=(n, FEATURES - 1))]
    sensors = co.Sensors(
        "fee + c * a",
        "s / (r + a)",
        {"fee": fee, "c": c, "s": s, "r": r},
        risk_aversion=0.1 * aversion * ("risk" in options),
    )
    keywords = {
        "weights": {"weights": "optimal"},
        "recruit": {"recruit": True},
        "cap": {"max_payment": 60},
        "posted": {"offer": "posted"},
        "menu": {"offer": "menu"},
        "panel": {"panel_size": n // 3},
        "regression": {"regression": {"features": features}},
        "uncertainty": {"uncertainty": {"c": 0.1, "s": 0.1}},
    }
    mse = 0.4 * np.mean(s / r) / n
    if "panel" in options:
        mse *= 3
    if "regression" in options:
        mse *= FEATURES
    chosen = {key: value for name in options for key, value in keywords.get(name, {}).items()}
    return co.Problem(sensors, mse=mse, **chosen)


def accepted_combinations() -> list[tuple[str, ...]]:
    """Those that `Problem` takes, the fewest options first."""
    accepted = []
    for count in range(4):
        for options in combinations(OPTIONS, count):
            if {"posted", "menu"} <= set(options):
                continue
            try:
                ordinary_problem(SIZES[0], options)
            except co.InputError:
                continue
            accepted.append(options)
    return accepted
