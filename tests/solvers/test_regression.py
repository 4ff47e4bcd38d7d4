"""Published designs, and features as users have them."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from combinations import Recipe
from instances import METHODS, three
from oracles import assert_equilibrium
from scipy.optimize import brentq

import contract_opt as co

SITES = np.linspace(-1, 1, 7)


def experiment(vectors, copies, solver="dual"):
    """Efforts are the shares of an A-optimal design. Copies of a vector judge each other."""
    features = np.repeat(vectors, copies, axis=0)
    sensors = co.Sensors("a", "1 / a", n=len(features), max_effort=0.2)
    regression = {"features": features, "at": np.eye(features.shape[1])}
    design = co.solve(co.Problem(sensors, budget=1, weights="optimal", regression=regression), solver)
    return design.effort.reshape(-1, copies).sum(axis=1), design.mse * features.shape[1]


def on_a_line(features, **keywords):
    sensors = co.Sensors("1 + k * a**2", "1 / (1 + a)", {"k": np.linspace(0.5, 2, 7)})
    return co.Problem(sensors, mse=0.15, regression={"features": features}, **keywords)


@pytest.mark.parametrize("solver", METHODS)
def test_the_a_optimal_parabola(solver):
    shares, trace = experiment(np.vander(np.linspace(-1, 1, 5), 3), 3, solver)
    assert shares == pytest.approx([0.25, 0, 0.5, 0, 0.25], abs=1e-4) and trace == pytest.approx(8)


def test_the_a_optimal_design_of_boyd_and_vandenberghe():
    """Convex Optimization, section 7.5.2."""
    angles = np.r_[np.linspace(0.75 * np.pi, np.pi, 10), np.linspace(0, -0.5 * np.pi, 10)]
    shares, trace = experiment(np.repeat([3, 1.5], 10)[:, None] * np.c_[np.cos(angles), np.sin(angles)], 3)
    assert shares[[0, 9, 19]] == pytest.approx([0.297, 0.378, 0.325], abs=1e-3)
    assert trace == pytest.approx(0.8495, abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"weights": "optimal"}, {"max_payment": 400}, {"offer": "posted"}])
def test_a_constant_alone_is_the_average(options):
    fitted = co.solve(three(regression={"features": np.ones(3)}, **options))
    assert fitted.budget == pytest.approx(co.solve(three(**options)).budget, rel=1e-5)


@pytest.mark.parametrize("weights", ["equal", "optimal"])
def test_features_far_from_zero_give_the_same_design(weights):
    plain = co.solve(on_a_line(np.vander(SITES, 3), weights=weights).replace(mse=0.25))
    years = co.solve(on_a_line(np.vander(2020 + 3 * SITES, 3), weights=weights).replace(mse=0.25))
    assert years.effort == pytest.approx(plain.effort, rel=1e-6)
    assert_equilibrium(plain)


def test_labelled_features_are_matched_by_name():
    features = pd.DataFrame({"one": 1.0, "x": [0, 1, 3]}, index=["ann", "bob", "cy"])
    designs = [co.solve(three(mse=0.3, regression={"features": x})) for x in (features, features[::-1])]
    assert designs[0].effort == pytest.approx(designs[1].effort)


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (pd.DataFrame({"one": 1, "x": SITES, "y": 2 * SITES + 1}), "'y' is a combination of 'one', 'x'"),
        (pd.DataFrame({"one": 1, "only": SITES == 1}), "sensor 6.*no residual"),
        (pd.DataFrame({"one": 1, "x": np.where(SITES > 0.9, np.nan, SITES)}), "sensor 6, column 'x'"),
        (pd.DataFrame({"one": 1, "kind": list("aabbccd")}), "sensor 6.*no residual"),
        (np.ones(6), "6 rows for 7 sensors"),
    ],
)
def test_bad_features(features, message):
    with pytest.raises(co.InputError, match=message):
        on_a_line(features)


def test_a_budget_too_small_for_any_panel_with_residuals():
    with pytest.raises(co.InfeasibleError) as caught:
        co.solve(on_a_line(np.vander(SITES, 2), recruit=True).replace(budget=2.5))
    assert caught.value.best == 3


@pytest.mark.parametrize("recruit", [False, True])
def test_a_design_that_would_rest_on_as_many_sites_as_features_is_refused(recruit):
    regression = {"features": np.vander(np.arange(5), 2), "at": [[10, 1]]}
    sensors = co.Sensors("1 + a", "1 / a", n=5)
    with pytest.raises(co.NotApplicableError, match="nothing to be judged"):
        co.solve(co.Problem(sensors, mse=0.1, weights="optimal", recruit=recruit, regression=regression))


def test_a_bonus_under_a_cap_that_only_quiet_peers_allow():
    recipe = Recipe(521, frozenset({"max_payment", "min_payment", "regression", "shared_variance"}))
    problem = recipe.problem().replace(max_payment=63)
    assert co.solve(problem).budget == pytest.approx(co.solve(problem, "ipopt").budget, rel=1e-5)


def test_the_convex_program_for_users_has_the_same_optimum():
    for weights in ("equal", "optimal"):
        problem = on_a_line(np.vander(SITES, 2), weights=weights)
        assert co.cvxpy_problem(problem).solve() == pytest.approx(co.solve(problem).budget, rel=1e-5)


@pytest.mark.parametrize("weights", ["equal", "optimal"])
@pytest.mark.parametrize("seed", range(3))
def test_no_design_with_one_worker_beats_the_answer_or_its_bound_on_s_shaped_curves(seed, weights):
    rng, features = np.random.default_rng(seed), np.c_[np.ones(5), np.linspace(-1, 1, 5)]
    k, s = rng.lognormal(0, 0.6, (2, 5))

    def error(noise):
        weighted = features.T / noise if weights == "optimal" else features.T
        return ((features @ np.linalg.solve(weighted @ features, weighted)) ** 2 @ noise).mean()

    # Every effort from 3^(1/4) up is on the lower envelope.
    trials = [np.eye(5)[i] * a for i in range(5) for a in np.linspace(1.32, 3, 200)]
    mse = 0.8 * error(s)
    least = min(1.5 + k @ a for a in trials if error(s / (1 + a**4)) <= mse)
    sensors = co.Sensors("0.3 + k * a", "s / (1 + a**4)", {"k": k, "s": s})
    design = co.solve(co.Problem(sensors, mse=mse, weights=weights, regression={"features": features}))
    assert design.certificate.bound <= design.budget <= least


@pytest.mark.parametrize("options", [{"weights": "optimal"}, {"recruit": True}])
def test_a_small_regression_in_levels_is_the_best_of_every_choice(options):
    rng, features = np.random.default_rng(4), np.c_[np.ones(5), np.linspace(-1, 1, 5)]
    cost = np.outer(rng.lognormal(0, 0.5, 5), [1, 2, 4])
    noise = np.outer(rng.lognormal(0, 0.5, 5), [1, 0.5, 0.3])
    least = np.inf
    for level in map(np.array, product(range(-("recruit" in options), 3), repeat=5)):
        hired = np.flatnonzero(level >= 0)
        rows, own = features[hired], noise[hired, level[hired]]
        if len(hired) > 2 and cost[hired, level[hired]].sum() <= 9:
            weighted = rows.T / own if "weights" in options else rows.T
            least = min(least, ((features @ np.linalg.solve(weighted @ rows, weighted)) ** 2 @ own).mean())
    table = {
        "sensor": np.repeat(range(5), 3),
        "effort": [0, 1, 2] * 5,
        "cost": cost.ravel(),
        "noise": noise.ravel(),
    }
    sensors = co.Sensors.from_levels(table)
    design = co.solve(co.Problem(sensors, budget=9, regression={"features": features}, **options))
    assert design.certificate.proved and design.mse == pytest.approx(least)


@pytest.mark.parametrize("options", [{}, {"weights": "optimal"}])
def test_a_target_just_beyond_the_cap_is_refused_with_the_limit(options):
    """With a constant alone and like sensors, the utmost effort solves M·φ(1) = price·(η + η/(n − 1))."""
    utmost = brentq(lambda a: np.exp(a) * (1 + a) * 4 / 3 - 100 * np.exp(-0.5) / np.sqrt(2 * np.pi), 0, 9)
    limit, sensors = 1 / (1 + utmost) / 4, co.Sensors("exp(a)", "1 / (1 + a)", n=4)
    regression = {"features": np.ones((4, 1))}
    with pytest.raises(co.InfeasibleError, match="payment cap") as refusal:
        co.solve(co.Problem(sensors, mse=0.99 * limit, max_payment=100, regression=regression, **options))
    assert refusal.value.best == pytest.approx(limit, rel=1e-5)


def test_a_target_far_beyond_the_cap_is_told_what_cap_it_takes():
    sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=4)
    with pytest.raises(co.InfeasibleError, match="It takes a max_payment of about"):
        co.solve(co.Problem(sensors, mse=0.03, max_payment=100, regression={"features": np.ones((4, 1))}))
