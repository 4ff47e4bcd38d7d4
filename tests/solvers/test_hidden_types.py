"""Posted offers, menus and drawn panels."""

import numpy as np
import pytest
from instances import paper, three
from oracles import assert_equilibrium

import contract_opt as co


def linear(theta, **keywords):
    """Cost θ·a and noise 1/a. At slope k a sensor's noise is √(θ/k), and its cost √(θ·k)."""
    return co.Problem(co.Sensors("theta * a", "1 / a", {"theta": theta}), **keywords)


def test_a_posted_offer_just_satisfies_the_dearest_sensor():
    theta = np.array([1.0, 2, 4, 9])
    slope = (np.sqrt(theta).sum() / 16 / 0.1) ** 2
    noise = np.sqrt(theta / slope)
    fine = slope * (noise + (noise.sum() - noise) / 9)
    loss = np.sqrt(theta * slope) + fine
    design = co.solve(linear(theta, mse=0.1, offer="posted"))
    assert design.budget == pytest.approx((loss.max() - fine).sum()) and design.certificate.proved
    assert design.rent == pytest.approx(loss.max() - loss, abs=1e-6)
    assert "The offer to all" in repr(design)


@pytest.mark.parametrize("offer", ["posted", "menu"])
def test_identical_sensors_earn_no_rent(offer):
    assert co.solve(paper(sensor_variance=0.25, offer=offer)).budget == pytest.approx(10 * np.exp(3))


def test_a_menu_of_many_unordered_types_bunches_and_is_chosen_as_meant():
    problem = co.scenario("lognormal", n=14)
    tailored, menu, posted = (co.solve(problem.replace(offer=x)) for x in ("tailored", "menu", "posted"))
    assert tailored.budget <= menu.certificate.bound * (1 + 1e-9) and menu.budget < 0.99 * posted.budget
    assert len(np.unique(menu.contract.gamma)) < 14
    assert_equilibrium(menu)


@pytest.mark.parametrize("offer", ["posted", "menu"])
def test_tailored_terms_are_no_offer_to_hidden_types(offer):
    assert not co.evaluate(three(offer=offer), co.solve(three()).contract).certificate.ok


def test_a_posted_bonus_is_no_dearer_than_any_on_a_grid():
    problem = three(mse=0.2, offer="posted", max_payment=60)
    design, valid = co.solve(problem), []
    for bonus in (20, 35, 50, 58):
        for tolerance in (0.1, 0.2, 0.35, 0.6):
            trial = co.evaluate(problem.replace(offer="tailored"), co.BonusContract(0, bonus, tolerance))
            base = max((problem.sensors.cost_at(trial.effort) - trial.payment).max(), 0)
            if trial.mse <= 0.2 and base + bonus <= 60:
                valid.append(trial.budget + 3 * base)
    assert design.budget <= min(valid)
    assert_equilibrium(design)


@pytest.mark.parametrize("n", [150, 3000])
def test_a_bonus_posted_to_an_identical_crowd_is_the_tailored_one(n):
    tailored = paper(n, sensor_variance=0.25, max_payment=1000)
    posted = co.solve(tailored.replace(offer="posted"))
    assert posted.budget == pytest.approx(co.solve(tailored).budget, rel=2e-4)


def test_a_drawn_panel_of_identical_sensors_costs_what_a_fixed_one_does():
    drawn = co.solve(paper(38, mse=0.025, panel_size=10))
    assert drawn.budget == pytest.approx(10 * np.exp(3)) and drawn.effort == pytest.approx(3)


@pytest.mark.parametrize("solver", ["dual", "ipopt", "cvxpy"])
@pytest.mark.parametrize("goal", [{"mse": 0.1}, {"budget": 80}])
def test_a_drawn_panel_of_unlike_sensors(goal, solver):
    """A round costs m·mean(θ/η) and has the error mean(η)/m, so their product is at least mean(√θ)²."""
    design = co.solve(linear([1, 4, 9, 16], panel_size=3, **goal), solver)
    assert design.budget * design.mse == pytest.approx(2.5**2)


def test_the_best_panel_size():
    budgets = {m: m * np.exp(max(1 / (m * 0.04) - 1, 0)) for m in range(2, 61)}
    design = co.solve(paper(60, mse=0.04, panel_size="optimal"))
    assert design.panel_size == min(budgets, key=budgets.get)
    assert design.budget == pytest.approx(min(budgets.values())) and design.certificate.proved


@pytest.mark.parametrize("options", [{}, {"regression": {"features": np.ones((3, 1))}}])
def test_a_steeper_offer_takes_back_rents_after_effort_has_stopped_rising(options):
    """At their limits, the dear sensor is the quiet one. Some γ fines the others' rents away exactly."""
    sensors = co.Sensors("fee + a", "s / (1 + a)", {"fee": [1000, 1, 1], "s": [0.1, 2, 2]}, max_effort=1)
    design = co.solve(co.Problem(sensors, mse=0.3, offer="posted", **options))
    assert design.certificate.bound <= 1001 + 2 + 2 == pytest.approx(design.budget, rel=1e-6)
    assert co.solve(design.problem.replace(budget=1100)).mse == pytest.approx(2.05 / 9)


@pytest.mark.parametrize("seed", range(4))
def test_a_posted_offer_for_a_regression_is_the_best_on_a_grid_of_gammas(seed):
    rng = np.random.default_rng(seed)
    theta, features = rng.lognormal(0, 0.8, 6), np.c_[np.ones(6), rng.normal(size=6)]
    hat = features @ np.linalg.pinv(features)
    shares, gamma = (np.eye(6) - hat) ** 2, np.geomspace(0.1, 1e4, 100_000)[:, None]
    noise = np.sqrt(theta / gamma / shares.diagonal())
    fine = gamma * (noise @ shares)
    pay = 6 * (theta / noise + fine).max(axis=1) - fine.sum(axis=1)
    least = pay[noise @ (hat**2).mean(axis=0) <= 0.1].min()
    design = co.solve(linear(theta, mse=0.1, offer="posted", regression={"features": features}))
    assert design.certificate.proved
    assert design.budget <= least == pytest.approx(design.budget, rel=2e-4)
