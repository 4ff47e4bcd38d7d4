"""Posted offers with a bonus, with risk or with many panels: the designs, and what is out of reach."""

import re

import numpy as np
import pandas as pd
import pytest
from posted_oracles import random_equilibrium
from scipy.optimize import brentq
from scipy.special import erf

import contract_opt as co

CROWD = co.Sensors("0.02 + 0.003 * a", "30 + 1200 / a", n=5)


def ordinary(n, **keywords):
    columns = np.random.default_rng(n).lognormal(0, 0.4, (4, n))
    parameters = dict(zip(("fee", "c", "s", "r"), columns, strict=True))
    sensors = co.Sensors("fee + c * a", "s / (r + a)", parameters, **keywords)
    return sensors, 0.4 * sensors.noise_at(0.0).mean() / n


def test_no_random_equilibrium_beats_the_design_or_its_bound():
    for found in filter(None, map(random_equilibrium, range(100, 106))):
        problem = co.Problem(found.sensors, mse=found.error * (1 + 1e-5), **found.keywords)
        design = co.solve(problem, gap=0.01)
        assert design.certificate.bound <= found.pay * (1 + 1e-5)
        assert design.budget <= found.pay * 1.011


def test_identical_sensors_get_the_whole_cap_at_the_least_threshold():
    """Noise 120 takes effort 40/3, at a price of c·a²/s. The variance is 120 + 120/4."""
    incentive = 0.003 * (40 / 3) ** 2 / 1200 * 150
    t = brentq(lambda t: 0.6 * t * np.exp(-t * t / 2) / np.sqrt(2 * np.pi) - incentive, 0, 1)
    design = co.solve(co.Problem(CROWD, mse=24, max_payment=0.6, offer="posted"))
    assert design.budget == pytest.approx(5 * 0.6 * erf(t / np.sqrt(2)), rel=1e-7)
    assert design.certificate.proved


@pytest.mark.parametrize("batch", [20, 1000])
def test_a_batch_pays_identical_sensors_their_cost_on_the_steadiest_terms(batch):
    problem = co.Problem(CROWD, mse=24, max_payment=0.6, batch=batch)
    posted, tailored = co.solve(problem.replace(offer="posted")), co.solve(problem)
    assert posted.certificate.proved and posted.budget == pytest.approx(5 * (0.02 + 0.003 * 40 / 3))
    assert posted.contract.bonus == pytest.approx(tailored.contract.bonus, rel=1e-5)


def test_some_identical_sensors_idle_if_that_is_cheaper():
    """Two of five at an effort near 1.3 meet the target, since the rest are not very noisy when idle."""
    sensors = co.Sensors("0.3 + a", "1 / (1 + a**4)", n=5, risk_aversion=0.05)
    design = co.solve(co.Problem(sensors, mse=0.145, offer="posted"), gap=0.1)
    assert np.count_nonzero(design.effort > 1) == 2 and np.count_nonzero(design.effort == 0) == 3


@pytest.mark.parametrize(
    ("risk_aversion", "keywords"),
    [(0, {"max_payment": 60}), (0, {"recruit": True}), (0.1, {"recruit": True})],
)
def test_both_goals_reach_the_same_offer_with_a_small_gap(risk_aversion, keywords):
    sensors, mse = ordinary(30, risk_aversion=risk_aversion)
    problem = co.Problem(sensors, mse=mse, offer="posted", **keywords)
    cheapest = co.solve(problem, gap=0.002)
    most_accurate = co.solve(problem.replace(budget=cheapest.budget * (1 + 1e-8)), gap=0.002)
    assert max(cheapest.certificate.gap, most_accurate.certificate.gap) <= 0.002
    assert most_accurate.mse == pytest.approx(cheapest.mse, rel=0.004)


def test_recruiting_among_many_with_levels_beats_a_scan_of_slopes():
    random, n = np.random.default_rng(0), 30
    cost, noise = (
        random.lognormal(0, 0.5, (n, 3)).cumsum(axis=1),
        random.lognormal(0, 0.4, (n, 1)) * [4, 2, 1],
    )
    table = {
        "sensor": np.repeat(range(n), 3),
        "effort": [0, 1, 2] * n,
        "cost": cost.ravel(),
        "noise": noise.ravel(),
    }
    design = co.solve(
        co.Problem(co.Sensors.from_levels(pd.DataFrame(table)), mse=0.12, offer="posted", recruit=True)
    )
    best = np.inf
    for gamma in np.geomspace(0.3, 30, 300):
        for m in range(2, 12):
            chosen = np.arange(n), (cost + gamma * (1 - 1 / m) ** 2 * noise).argmin(axis=1)
            burden = cost[chosen] + gamma * (1 - 2 / m) * noise[chosen]
            members, outsiders = np.split(np.argsort(burden), [m])
            total = noise[chosen][members].sum()
            delta = burden[members].max() + gamma * total / m**2
            on_joining = (cost + gamma * (m**2 * noise + total) / (m + 1) ** 2)[outsiders].min()
            if total / m**2 <= 0.12 and on_joining >= delta:
                best = min(best, m * delta - gamma * (1 - 1 / m) * total)
    assert design.certificate.proved and 0.99 * best <= design.budget <= best


def test_a_target_beyond_the_cap_names_a_limit_and_a_cap_that_both_work():
    types = {
        "wage": np.repeat([0.5, 1, 2], 20),
        "floor": np.repeat([0.2, 0.5, 1], 20),
        "s": np.repeat([4, 8, 12], 20),
    }
    sensors = co.Sensors("1 + wage * a", "floor + s / (1 + a)", types)
    problem = co.Problem(sensors, mse=0.04, offer="posted", max_payment=34)
    with pytest.raises(co.InfeasibleError, match="payment cap") as caught:
        co.solve(problem)
    cap = float(re.search(r"max_payment = (\S+) would do", str(caught.value))[1])
    assert co.solve(problem.replace(max_payment=cap), gap=0.5).certificate.ok
    assert co.solve(problem.replace(mse=caught.value.best * (1 + 1e-6)), gap=0.5).certificate.ok


def test_a_budget_below_the_dearest_fee_for_all_is_out_of_reach():
    sensors = co.Sensors("fee + a", "1 / (1 + a)", {"fee": [1, 1, 3]}, risk_aversion=0.1)
    with pytest.raises(co.InfeasibleError, match="one offer must satisfy the dearest") as caught:
        co.solve(co.Problem(sensors, budget=7, offer="posted"))
    assert caught.value.best == pytest.approx(9)


def test_a_crowd_of_twins_is_not_given_a_fine_that_rounding_makes_look_free():
    """All 4,000 at noise 4 take an effort of 1/7."""
    sensors = co.Sensors("1 + a", "0.5 + 4 / (1 + a)", n=4000)
    design = co.solve(co.Problem(sensors, mse=0.001, offer="posted", recruit=True))
    assert design.certificate.proved and design.budget == pytest.approx(4000 * 8 / 7)


def test_the_cheapest_bonus_may_need_everyone_far_above_the_target():
    """At cost the dearest would idle. One bonus for all is cheaper if all are nearly exact."""
    sensors = co.Sensors("1 + c * a", "(1 - a)**2", {"c": [1, 2, 3]}, max_effort=1)
    design = co.solve(co.Problem(sensors, mse=0.05, offer="posted", max_payment=40), gap=0.5)
    assert design.effort.min() > 0.8 and design.budget < 3 * 4


def test_a_crowd_of_unlike_sensors_gets_a_bound_near_that_of_tailored_contracts():
    sensors, mse = ordinary(4000)
    problem = co.Problem(sensors, mse=mse, max_payment=60)
    posted, tailored = co.solve(problem.replace(offer="posted")), co.solve(problem)
    assert posted.mse == pytest.approx(mse) and posted.budget > tailored.budget
    assert 0.99 * tailored.budget < posted.certificate.bound <= tailored.budget
