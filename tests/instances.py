"""Instances that many tests share."""

import re
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import contract_opt as co

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
METHODS = ("ipopt", "cvxpy", "dual")

# Effort enters as a / u, money through m and variance through v.
COSTS = ("m * exp(k * a / u)", "m * k * a / u", "m * (1 + k * (a / u)**2)", "m * (k + (a / u)**1.5)")
NOISES = ("v * s / (1 + a / u)", "v * (0.1 + s * exp(-a / u))", "v * s * u / a", "v * s / (1 + sqrt(a / u))")


def paper(n=10, **keywords):
    return co.Problem(co.Sensors("exp(a)", "1 / (1 + a)", n=n), **(keywords or {"sensor_variance": 0.25}))


def three(names=("ann", "bob", "cy"), **keywords):
    parameters = {"theta": [0.5, 1, 2], "rho": [1, 2, 0.5]}
    sensors = co.Sensors("exp(theta * a)", "rho / (rho + a)", parameters, alpha=[1, 2, 0.5], names=names)
    return co.Problem(sensors, mse=0.1).replace(**keywords)


def s_shaped():
    return co.Problem(co.Sensors("a", "1 / (1 + a**4)", n=10), sensor_variance=0.6)


def reference(name):
    return co.load(REFERENCE / f"{name}.toml")


def convex(cost, noise, n, seed, spread=0.5, limited=False, m=1.0, v=1.0, u=1.0):
    """A problem whose target is what some efforts reach."""
    rng = np.random.default_rng(seed)
    k, s, alpha = rng.lognormal(0, spread, (3, n))
    used = set(re.findall(r"\w+", f"{cost} {noise}"))
    parameters = {name: x for name, x in {"k": k, "s": s, "m": m, "v": v, "u": u}.items() if name in used}
    effort = u * rng.uniform(0.3, 3)
    sensors = co.Sensors(cost, noise, parameters, alpha=alpha, max_effort=1.3 * effort if limited else None)
    return co.Problem(sensors, mse=sensors.noise_at(effort).sum() / n**2)


recipes = st.fixed_dictionaries(
    {
        "cost": st.sampled_from(COSTS),
        "noise": st.sampled_from(NOISES),
        "n": st.integers(2, 12),
        "seed": st.integers(0, 10**6),
        "limited": st.booleans(),
    }
)


def stations(n, **options):
    """Unlike sensors, whose long names differ only in the middle."""
    random = np.random.default_rng(0)
    parameters = {name: random.lognormal(0, 0.4, n) for name in ("fee", "wage", "s")}
    names = [f"Riverside air quality monitoring station {i} (rooftop, PM2.5)" for i in range(n)]
    sensors = co.Sensors("fee + wage * a", "0.5 + 7 * s / (1 + a)", parameters, names=names)
    return co.Problem(sensors, **({"mse": 2.5 / n} | options))
