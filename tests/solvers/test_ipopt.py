"""Problems that are hard for an interior-point method, and that `ipopt` must solve in one run."""

import numpy as np
import pytest
from instances import three
from oracles import assert_equilibrium

import contract_opt as co
from contract_opt.solvers.nlp import running


@pytest.fixture
def statuses(monkeypatch):
    """How each run of IPOPT ended."""
    found, find_answer = [], running.find_answer

    def recorded(*arguments):
        answer = find_answer(*arguments)
        found.append(answer.status)
        return answer

    monkeypatch.setattr(running, "find_answer", recorded)
    return found


def with_a_perfect_sensor(**options):
    return co.Problem(co.Sensors("c * a", "s / a", {"c": [1, 2, 4], "s": [4, 0, 1]}), mse=1 / 9, **options)


def test_a_sensor_with_no_noise_idles_and_the_others_follow_the_square_root_rule():
    """The budget is (Σ √(c·s))² / (n²·mse)."""
    problem = with_a_perfect_sensor()
    for design in (co.solve(problem, "ipopt"), co.solve(co.pyomo_model(problem))):
        assert design.budget == pytest.approx(16) and design.effort == pytest.approx([8, 0, 2], rel=1e-5)


@pytest.mark.parametrize("options", [{"max_payment": 200}, {"offer": "posted"}, {"offer": "menu"}])
def test_a_sensor_with_no_noise_under_other_contracts(options):
    design = co.solve(with_a_perfect_sensor(**options), "ipopt")
    assert design.effort[1] == 0 and design.mse == pytest.approx(1 / 9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("cost", ["k * a", "exp(k * a) - 1"])
def test_prices_that_run_away_over_a_noise_floor(cost, seed, statuses):
    """Equal spending leaves these prices many powers of ten apart, and fines that dwarf the pay."""
    k, r = np.random.default_rng(seed).lognormal(0, 1, (2, 30))
    sensors = co.Sensors(cost, "0.2 + exp(-r * a)", {"k": k, "r": r})
    design = co.solve(co.Problem(sensors, budget=sensors.cost_at(6.0).sum()), "ipopt")
    assert design.certificate.proved and len(statuses) == 1
    if seed == 0 and cost == "k * a":
        assert_equilibrium(design)


def test_sensors_who_cost_nothing_and_dislike_risk():
    """One has no noise, and is paid nothing. In the other problem one works for free, up to its limit."""
    perfect = co.Sensors("c * a", "s / a", {"c": [1, 2, 4, 2], "s": [4, 0, 1, 2]}, risk_aversion=0.02)
    design = co.solve(co.pyomo_model(co.Problem(perfect, mse=1 / 9)))
    assert design.effort[1] == 0 and design.payment[1] == pytest.approx(0, abs=1e-6)
    parameters = {"c": [1, 0, 4, 2], "s": [4, 1, 1, 2]}
    free = co.Sensors("c * a", "s / (1 + a)", parameters, max_effort=9, risk_aversion=0.02)
    assert co.solve(co.Problem(free, mse=1 / 9), "ipopt").effort[1] == 9


@pytest.mark.parametrize(
    "options", [{}, {"max_payment": 400}, {"offer": "posted"}, {"uncertainty": {"theta": 0.1}}]
)
def test_every_search_stops_at_the_time_limit(options, statuses):
    """A design that is valid by luck may still be returned."""
    try:
        assert co.solve(three(**options), "ipopt", time_limit=1e-9).certificate.ok
    except co.SolverError as error:
        assert "time_limit ran out before ipopt" in str(error)
    assert len(statuses) == 1 and statuses[0] < 0
