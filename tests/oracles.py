"""Brute force, sharing no code with the package beyond reading a problem's formulas."""

from itertools import combinations

import numpy as np
import sympy
from crowd_oracles import chance, forecast_error
from scipy.optimize import minimize


def curves(problem):
    """For each sensor: its cost in money, its noise, and its effort limit."""
    found = []
    if "levels" in repr(problem.sensors):
        return [_in_levels(own) for _, own in problem.sensors.levels().groupby("sensor", sort=False)]
    for _, row in problem.sensors.to_frame().iterrows():
        numbers = {name: float(x) for name, x in row.drop(["cost", "noise"]).dropna().items()}
        cost, noise = (sympy.sympify(row[role], locals=numbers) for role in ("cost", "noise"))
        a = sympy.Symbol("a")
        found.append((sympy.lambdify(a, cost / row["alpha"]), sympy.lambdify(a, noise), row["max_effort"]))
    return found


def _in_levels(table):
    """Any effort counts as the level at or below it."""

    def column(name):
        return lambda a: table[name].to_numpy()[np.searchsorted(table["effort"], a, "right") - 1]

    return column("cost"), column("noise"), np.inf


def linear_maps(design):
    """From the hired sensors' reports: to the fitted value at each of them, and to what is estimated."""
    hired, regression = np.flatnonzero(design.weight), design.problem.regression
    weight = design.weight[hired]
    if regression is None:
        return np.tile(weight, (len(hired), 1)), weight[None]
    features = regression["features"][hired]
    to_coefficients = np.linalg.solve((features.T * weight) @ features, features.T * weight)
    return features @ to_coefficients, regression.get("at", regression["features"]) @ to_coefficients


def worth(design, row, variance, risk_aversion):
    """Expected pay on one sensor's terms, and that less the risk premium."""
    contract, problem = design.contract, design.problem
    if hasattr(contract, "gamma"):
        fine = contract.gamma[row] * variance if contract.gamma[row] else np.zeros_like(variance)
        pay, spread = contract.delta[row] - fine, 2 * fine**2
    else:
        hit = chance(problem, design.checked or problem.batch, contract.tolerance[row], variance)
        hit = np.where(variance < np.inf, hit, 0.0)
        pay = contract.base[row] + contract.bonus[row] * hit
        spread = contract.bonus[row] ** 2 * hit * (1 - hit)
    return pay, pay - risk_aversion / 2 * spread if risk_aversion else pay


@np.errstate(all="ignore")
def assert_equilibrium(design):
    """On a dense grid nobody gains by another effort, other terms or leaving, and the figures are true."""
    problem, contract, effort = design.problem, design.contract, design.effort
    sensors, hired = curves(problem), np.flatnonzero(design.weight)
    risk = problem.sensors.to_frame().get("risk_aversion", 0 * effort)
    noises = np.array([sensors[i][1](effort[i]) for i in hired], dtype=float)
    fitted, estimated = linear_maps(design)
    shares, error = (np.eye(len(hired)) - fitted) ** 2, (estimated**2 @ noises).mean()
    size, drawn = design.panel_size, 1.0
    if problem.panel_size:
        shares = np.where(np.eye(len(hired)), (1 - 1 / size) ** 2, (size - 1) / size**2 / (len(hired) - 1))
        error, drawn = noises.mean() / size, size / len(hired)
    paid, slack = problem.check_cost * (design.checked or 0) / problem.batch, 1e-7 * design.budget
    for row, i in enumerate(hired):
        cost, noise, limit = sensors[i]
        trials = np.r_[effort[i], 0, (effort.max() or 1) * np.geomspace(1e-5, 30, 30_000)].clip(max=limit)
        variance = forecast_error(problem, noise(trials) + 0 * trials, against_truth=bool(design.checked))
        if not design.checked:
            variance = shares[row, row] * variance + np.delete(shares[row] * noises, row).sum()
        pay, own = worth(design, i, variance, np.asarray(risk)[i])
        utility = (own - cost(trials))[0]
        assert utility >= -slack, f"sensor {i} would opt out"
        for terms in hired if problem.offer == "menu" else [i]:
            elsewhere = worth(design, terms, variance, np.asarray(risk)[i])[1] - cost(trials)
            assert np.nanmax(elsewhere) <= utility + slack, f"sensor {i} would deviate"
        paid += drawn * pay[0]
    assert np.isclose(design.budget, paid, rtol=1e-7, atol=0)
    assert np.isclose(design.mse, problem.shared_variance + error, rtol=1e-9, atol=0)
    assert getattr(design, problem.goal) <= problem.target * (1 + 1e-8)
    if problem.max_payment:
        assert contract.base[hired].min() >= (problem.min_payment or 0) - slack
        assert (contract.base + contract.bonus).max() <= problem.max_payment * (1 + 1e-8)


@np.errstate(all="ignore")
def least_error(problem):
    """Of a plain average or a least-squares fit, with everyone hired and at the utmost effort."""
    noises = np.array([float(noise(min(limit, 1e60))) for _, noise, limit in curves(problem)])
    if problem.regression is None:
        size = problem.panel_size if isinstance(problem.panel_size, int) else len(noises)
        return problem.shared_variance + noises.mean() / size
    features = np.asarray(problem.regression["features"])
    return problem.shared_variance + ((features @ np.linalg.pinv(features)) ** 2 @ noises).mean()


def cheapest_panel(problem):
    """The least budget over every panel of two or more, each by SLSQP. For convex curves."""
    sensors = curves(problem)
    panels = (panel for size in range(2, len(sensors) + 1) for panel in combinations(sensors, size))
    return min(_least_cost(panel, problem.mse, problem.weights == "optimal") for panel in panels)


def _least_cost(panel, mse, weighted):
    def slack(effort):
        noise = np.array([noise(a) for (_, noise, _), a in zip(panel, effort, strict=True)])
        return np.log(mse * (1 / noise).sum() if weighted else mse * len(panel) ** 2 / noise.sum())

    found = minimize(
        lambda effort: np.log(sum(cost(a) for (cost, _, _), a in zip(panel, effort, strict=True))),
        np.ones(len(panel)),
        method="SLSQP",
        bounds=[(0, 60)] * len(panel),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-13, "maxiter": 300},
    )
    return np.exp(found.fun) if slack(found.x) > -1e-9 else np.inf
