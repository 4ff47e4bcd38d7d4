import tracemalloc

import numpy as np
import pytest
from instances import paper, reference
from scipy import stats

import contract_opt as co

DESIGNS = [
    "convex-shared",
    "weights-three",
    "recruit-six",
    "recruit-weights-six",
    "nonconvex-threshold",
    "bonus-three",
]


@pytest.mark.parametrize("name", DESIGNS)
def test_simulation_confirms_the_design(name):
    design = co.solve(reference(name))
    played = co.simulate(design, rounds=200_000, seed=1)
    assert abs(played.mse - design.mse) < 4 * played.mse_se
    assert abs(played.budget - design.budget) < 4 * played.budget_se
    assert played.mse_se == pytest.approx(design.mse * np.sqrt(2 / 200_000), rel=0.03)
    assert played.payment_std == pytest.approx(design.payment_std, rel=0.03, abs=1e-9)
    assert played.negative_share == pytest.approx(design.negative_chance, abs=0.005)


@pytest.mark.parametrize(("errors", "excess_kurtosis"), [("uniform", -1.2), ("laplace", 3), ("student-t", 1)])
def test_a_quadratic_contract_needs_only_the_variance(errors, excess_kurtosis):
    design = co.solve(paper(2, sensor_variance=0.25))
    played = co.simulate(design, rounds=400_000, errors=errors, df=10 if errors == "student-t" else None)
    assert abs(played.budget - 2 * np.exp(3)) < 4 * played.budget_se
    assert played.mse_se == pytest.approx(0.125 * np.sqrt((2 + excess_kurtosis / 2) / 400_000), rel=0.04)


def test_heavy_tails_make_a_bonus_dearer():
    design = co.solve(paper(200, sensor_variance=0.25, max_payment=400))
    played = co.simulate(design, rounds=3000, errors="laplace")
    chance = 2 * stats.laplace.cdf(design.contract.tolerance[0], scale=np.sqrt(0.125)) - 1
    assert (
        played.budget == pytest.approx(200 * 400 * chance, rel=0.02) and played.budget > 1.15 * design.budget
    )
    assert played.payment_min.min() == 0 and played.payment_max.max() == 400


def test_a_deviating_sensor_loses():
    played = co.simulate(co.solve(paper()), rounds=200_000, deviate={4: 1.0})
    loss = 396.7513466 * 0.81 * (1 / 2 - 1 / 4) - np.exp(3) + np.e
    assert played.utility[4] == pytest.approx(-loss, abs=4 * played.payment_se[4])


def test_a_seed_repeats():
    design = co.solve(paper())
    assert (
        co.simulate(design, 50, seed=3).budget
        == co.simulate(design, 50, seed=3).budget
        != co.simulate(design, 50).budget
    )


def test_errors_are_independent_of_a_scenario_with_the_same_seed():
    design = co.solve(co.scenario("lognormal", n=20_000, seed=0))
    assert co.simulate(design, rounds=5, seed=0).mse < 4 * design.mse


def test_memory_does_not_grow_with_rounds():
    design, peaks = co.solve(paper()), []
    for rounds in (100_000, 1_000_000):
        tracemalloc.start()
        co.simulate(design, rounds)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rounds": 0}, "rounds"),
        ({"df": 4}, "student-t"),
        ({"seed": -1}, "seed"),
        ({"errors": "gausian"}, "Did you mean 'gaussian'"),
        ({"errors": "student-t", "df": 2}, "above 2"),
        ({"deviate": {10: 1}}, "Unknown sensor 10"),
        ({"deviate": {0: -1}}, "effort of sensor 0"),
    ],
)
def test_bad_settings(keywords, message):
    with pytest.raises(co.InputError, match=message):
        co.simulate(co.solve(paper()), **keywords)
