"""Weights, recruiting and curves that are not convex, against enumeration."""

from itertools import product

import numpy as np
import pytest
from instances import METHODS, paper, s_shaped, three
from oracles import assert_equilibrium, cheapest_panel, curves

import contract_opt as co


def panel(n, seed):
    fee, theta, s = np.random.default_rng(seed).lognormal(0, 0.7, (3, n))
    sensors = co.Sensors("fee + theta * a**2", "s / (1 + a)", {"fee": fee, "theta": theta, "s": s})
    return co.Problem(sensors, mse=0.6 * np.median(s) / n, recruit=True)


@pytest.mark.parametrize("weights", ["equal", "optimal"])
@pytest.mark.parametrize(("n", "seed"), [(3, 0), (5, 1), (6, 2), (7, 3)])
def test_recruiting_matches_enumeration(n, seed, weights):
    problem = panel(n, seed).replace(weights=weights)
    design = co.solve(problem)
    assert design.budget == pytest.approx(cheapest_panel(problem), rel=1e-6)
    assert co.solve(problem.replace(budget=design.budget * (1 + 1e-10))).mse == pytest.approx(
        design.mse, rel=1e-6
    )
    assert design.certificate.proved and not design.payment[~design.recruited].any()
    assert_equilibrium(design)


@pytest.mark.parametrize("weights", ["equal", "optimal"])
@pytest.mark.parametrize("seed", range(4))
def test_twelve_sensors_match_all_4083_panels(seed, weights):
    fee, c, s = np.random.default_rng(seed).lognormal(0, 0.6, (3, 12))
    hired = np.array([flags for flags in product((0, 1), repeat=12) if sum(flags) >= 2])
    if weights == "equal":  # the square-root rule
        noise, cost, budgets = (
            "s / a",
            "fee + c * a",
            (hired @ np.sqrt(c * s)) ** 2 / hired.sum(axis=1) ** 2 / 0.05,
        )
    else:  # precision a/s at cost c·a²
        noise, cost, budgets = "s / a", "fee + c * a**2", 20**2 / (hired @ (1 / (c * s * s)))
    sensors = co.Sensors(cost, noise, {"fee": fee, "c": c, "s": s})
    design = co.solve(co.Problem(sensors, mse=0.05, recruit=True, weights=weights))
    assert design.budget == pytest.approx((budgets + hired @ fee).min(), rel=1e-8)
    assert design.certificate.proved


@pytest.mark.parametrize("n", [12, 100])
def test_how_many_identical_sensors(n):
    design = co.solve(paper(n, mse=0.125, recruit=True))
    assert (design.recruited.sum(), design.budget) == (
        8,
        pytest.approx(8),
    )  # n·exp(1/(nε) − 1) is least at 1/ε


@pytest.mark.parametrize(("theta", "mse"), [(1, 0.00033), (0.5, 0.00033), (0.3, 0.0021)])
def test_how_many_in_a_large_identical_crowd(theta, mse):
    sizes = np.arange(2, 5001)
    log_budgets = np.log(sizes) + theta * np.maximum(1 / (sizes * mse) - 1, 0)
    design = co.solve(
        co.Problem(co.Sensors(f"exp({theta} * a)", "1 / (1 + a)", n=5000), mse=mse, recruit=True)
    )
    assert design.recruited.sum() == sizes[log_budgets.argmin()] and design.certificate.proved


@pytest.mark.parametrize("method", METHODS)
def test_weights_are_in_proportion_to_precision(method):
    design = co.solve(three(weights="optimal"), method)
    assert design.weight * design.variance == pytest.approx(0.1)
    assert co.solve(design.problem.replace(budget=21.21526387916838), method).mse == pytest.approx(0.1)


@pytest.mark.parametrize("options", [{"recruit": True}, {"recruit": True, "weights": "optimal"}, {}])
@pytest.mark.parametrize("name", ["lognormal", "s-shaped"])
def test_a_crowd_has_a_small_gap(name, options):
    design = co.solve(co.scenario(name, n=2000, **options))
    assert 0 <= design.certificate.gap < 1e-3


def test_the_best_number_of_identical_sensors_is_recruited():
    problem = paper(40, mse=0.0723, recruit=True)
    best = min(n * np.exp(max(1 / (n * 0.0723) - 1, 0)) for n in range(2, 41))
    design = co.solve(problem)
    assert design.certificate.bound <= best * (1 + 1e-9) and design.budget == pytest.approx(best)


def inducible(cost, noise, grid):
    """The efforts on a grid that minimise cost + slope·noise for some slope."""
    slopes = np.r_[0, np.geomspace(1e-2, 1e3, 3000)][:, None]
    return grid[np.unique((cost(grid) + slopes * noise(grid)).argmin(axis=1))]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("cost", "noise"), [("k * a", "s / (1 + a**4)"), ("k * sqrt(a)", "s * exp(-a)")])
def test_curves_that_are_not_convex_match_a_grid_search(cost, noise, seed):
    k, s = np.random.default_rng(seed).lognormal(0, 0.4, (2, 3))
    problem = co.Problem(co.Sensors(cost, noise, {"k": k, "s": s}), mse=(0.15 + 0.15 * seed) * s.sum() / 9)
    sensors = curves(problem)
    efforts = np.ix_(*(inducible(f, eta, np.linspace(0, 4, 300)) for f, eta, _ in sensors))
    budget, total = (
        sum(sensor[part](a) for sensor, a in zip(sensors, efforts, strict=True)) for part in (0, 1)
    )
    least, design = budget[total <= 9 * problem.mse].min(), co.solve(problem)
    assert design.budget == pytest.approx(least, rel=1e-2)
    assert design.certificate.proved
    assert_equilibrium(design)


def test_no_design_rests_on_a_tie():
    design = co.solve(s_shaped().replace(sensor_variance=0.63))
    for factor in (1 - 4e-7, 1 + 4e-7):
        nudged = co.best_response(design.problem.sensors, design.contract.gamma * factor)
        assert nudged == pytest.approx(design.effort, abs=1e-5)


def test_a_tie_in_the_weights_is_shared():
    design = co.solve(co.Problem(co.Sensors("a", "1 / a", n=5), mse=0.1, weights="optimal"))
    assert (design.budget, *design.weight) == pytest.approx((10, *[0.2] * 5))


def test_the_marginal_cost_of_a_sensor_part_way_through_a_jump():
    sensors = co.Sensors("1 + a", "exp(-a)", n=4, max_effort=3)
    design = co.solve(co.Problem(sensors, mse=1 / 14, weights="optimal"))
    assert design.marginal_cost == pytest.approx(14**2 / 11)  # the budget is 4 + log(1/mse − 3)


def test_weights_that_rest_on_one_sensor_are_refused():
    sensors = co.Sensors("c * a", "1 / a", {"c": [1, 2, 3]})
    with pytest.raises(co.NotApplicableError, match="wholly on sensor 0"):
        co.solve(co.Problem(sensors, mse=0.1, weights="optimal"))
