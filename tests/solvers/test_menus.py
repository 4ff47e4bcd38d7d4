"""Menus against an independent search, and against algebra."""

import numpy as np
import pytest
from menu_oracles import Crowd
from oracles import assert_equilibrium

import contract_opt as co

CROWDS = {
    "three": {"n": 3},
    "five": {"n": 5},
    "limited effort": {"n": 4, "max_effort": 1.8},
    "drawn": {"n": 5, "panel_size": 3},
}


@pytest.mark.parametrize("goal", ["mse", "budget"])
@pytest.mark.parametrize("name", CROWDS)
def test_no_independent_search_beats_the_menu_or_its_bound(name, goal):
    crowd = Crowd.drawn(1, **CROWDS[name])
    target = crowd.mse_at(0.55) if goal == "mse" else 3.5 * (crowd.panel_size or len(crowd.s))
    design, found = co.solve(crowd.problem(**{goal: target})), crowd.best_found(4, **{goal: target})
    assert (design.budget if goal == "mse" else design.mse) <= found * (1 + 1e-6)
    assert design.certificate.bound <= found * (1 + 1e-6)


def test_thirty_unordered_types_are_within_one_percent_of_the_bound():
    crowd = Crowd.drawn(0, 30)
    design = co.solve(crowd.problem(mse=crowd.mse_at(0.4)))
    assert design.certificate.gap < 0.01
    assert "rests on a grid" in design.certificate.optimality
    assert_equilibrium(design)


def test_many_types_get_a_valid_menu_that_beats_the_posted_offer():
    crowd = Crowd.drawn(1, 240)
    problem = crowd.problem(mse=crowd.mse_at(0.4))
    design = co.solve(problem)
    budget, mse, gain = crowd.outcome(design.contract.gamma * (239 / 240) ** 2, design.rent)
    assert gain.max() < 1e-7 and mse <= problem.mse * (1 + 1e-8) and budget == pytest.approx(design.budget)
    assert budget < 0.99 * co.solve(problem.replace(offer="posted")).budget
    assert design.certificate.gap < 0.1


def test_two_sensors_gain_nothing_from_a_menu():
    crowd = Crowd.drawn(0, 2)
    problem = crowd.problem(mse=crowd.mse_at(0.4))
    design = co.solve(problem)
    assert design.certificate.proved and np.ptp(design.contract.gamma) == 0
    # Envy is second order in the difference of the slopes, so a tolerance of 1e-9 is worth its root.
    assert design.budget <= crowd.best_found(4, mse=problem.mse) * (1 + 1e-4)


def test_a_budget_that_no_posted_offer_meets_may_still_buy_a_menu():
    """Fines take back the noisy types' rents, and a menu can keep its fines off the others."""
    crowd = Crowd(np.array([4.0, 1, 1, 3]), np.ones(4), np.array([0.2, 1, 3, 6]), np.ones(4))
    cheapest = {}
    for offer in ("posted", "menu"):
        with pytest.raises(co.InfeasibleError) as refusal:
            co.solve(crowd.problem(budget=9.5).replace(offer=offer))
        cheapest[offer] = refusal.value.best
    assert cheapest["menu"] == pytest.approx(crowd.best_found(8, mse=1e3), rel=1e-5)
    assert cheapest["menu"] < 0.99 * cheapest["posted"]
    assert co.solve(crowd.problem(budget=1.005 * cheapest["menu"])).certificate.ok


def test_a_goal_that_idle_sensors_meet_costs_flat_pay():
    crowd = Crowd(np.array([1.0, 2, 3]), np.ones(3), np.array([1.0, 2, 3]), np.ones(3))
    design = co.solve(crowd.problem(mse=10))
    assert design.budget == pytest.approx(3 * 3) and (design.contract.gamma == 0).all()


def test_a_time_limit_still_gives_a_valid_menu():
    crowd = Crowd.drawn(2, 30)
    assert co.solve(crowd.problem(mse=crowd.mse_at(0.4)), time_limit=1e-9).certificate.ok
