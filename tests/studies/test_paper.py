"""Each result of Farokhi, Shames and Cantoni. docs/theory.md lists these tests by name."""

import numpy as np
import pytest
from hypothesis import given
from instances import convex, paper, recipes, s_shaped, three
from scipy.special import lambertw

import contract_opt as co
from contract_opt.plots.paper import SIZES, paper_curves


def lambert_effort(gamma, n):
    """The root of exp(a)·(1 + a)² = γ((n − 1)/n)², or zero."""
    return np.maximum(2 * lambertw(np.sqrt(np.e * gamma) * (1 - 1 / n) / 2).real - 1, 0)


def failing(problem, gamma=None):
    table = co.conditions(problem, gamma)
    return set(table.index[~table["holds"]])


def test_effort_is_a_dominant_strategy():
    for others in (0, 1e4):
        assert co.best_response(paper(3).sensors, [50, others, others])[0] == pytest.approx(
            lambert_effort(50, 3)
        )


def test_symmetric_games_have_symmetric_equilibria():
    assert co.best_response(paper().sensors, 80) == pytest.approx(lambert_effort(80, 10))
    tied = co.QuadraticContract(3**0.25 / 0.75 / 0.81, 9)
    assert co.evaluate(s_shaped(), tied, [0, 3**0.25] * 5).certificate.ic_violation < 1e-12


def test_existence_needs_an_unbounded_cost():
    bounded = co.Problem(co.Sensors("1 - exp(-a)", "exp(-a)", n=2), mse=0.4)
    assert "unbounded cost" in failing(bounded, 100)
    assert "unbounded cost" not in failing(co.Problem(co.Sensors("log(1 + a)", "1 / (1 + a)", n=2), mse=0.4))
    with pytest.raises(co.InputError, match="no best effort"):
        co.best_response(co.Sensors("1 - 1 / (1 + a)", "1 / (1 + a)", n=2), 100)


def test_the_first_order_condition():
    effort = co.best_response(paper().sensors, 80)[0]
    assert 80 * 0.81 / (1 + effort) ** 2 == pytest.approx(np.exp(effort))
    assert (failing(paper(), 1.23), failing(paper(), 1.24)) == ({"effort pays"}, set())  # 1/0.81 = 1.2346


def test_uniqueness_needs_strict_convexity():
    assert failing(paper()) == set() and failing(three()) == {"identical"}
    assert failing(s_shaped()) == {"effort pays", "convex", "strictly convex"}
    assert failing(co.Problem(co.Sensors("a", "1 - a", n=2, max_effort=1), mse=0.2), 9) == {"strictly convex"}
    assert failing(co.Problem(co.Sensors("a", "1 / a", n=2), mse=0.2)) == {"finite noise"}


@given(recipes)
def test_effort_rises_with_gamma(recipe):
    sensors = convex(**recipe).sensors
    efforts = np.array([co.best_response(sensors, gamma) for gamma in np.geomspace(0.01, 1e4, 12)])
    assert (np.diff(efforts, axis=0) >= 0).all() and (efforts[-1] > efforts[0]).all()


def test_the_participation_threshold():
    effort = lambert_effort(np.array([40, 90]), 2)
    threshold = np.array([40, 90]) * (1 / (1 + effort)).sum() / 4 + np.exp(effort)
    design = co.evaluate(paper(2), co.QuadraticContract([40, 90], threshold + np.array([1e-5, -1e-5])))
    assert design.opts_out.tolist() == [False, True]


def test_the_symmetric_participation_threshold():
    gamma = np.exp(3) * 16 / 0.81
    assert co.closed_form(paper()).contract.delta == pytest.approx(gamma * 0.9 / 4 + np.exp(3))


def test_no_accepted_contract_costs_less_than_the_effort():
    for contract in (co.QuadraticContract(50, 40), co.BonusContract(5, 200, 0.4)):
        design = co.evaluate(paper(sensor_variance=1), contract)
        assert not design.opts_out.any() and design.budget >= np.exp(design.effort).sum() > 10


@pytest.mark.parametrize("epsilon", [0.1, 0.25, 0.9])
def test_the_fundamental_budget(epsilon):
    least = 10 * np.exp(1 / epsilon - 1)
    assert co.solve(paper(sensor_variance=epsilon), "ipopt").certificate.bound == pytest.approx(least)
    assert co.closed_form(paper(mse=epsilon / 10)).budget == pytest.approx(least)


def test_the_performance_limit():
    limit = 1 / (1 + np.log(100 / 10))
    design = co.closed_form(paper(budget=100))
    assert (design.sensor_variance, design.certificate.bound) == pytest.approx((limit, limit / 10))


def test_the_optimal_contract():
    design = co.closed_form(paper())
    found = design.effort[0], design.contract.gamma[0], design.contract.delta[0], design.budget
    assert found == pytest.approx((3, 396.7513466, 109.3545899, 200.8553692), rel=1e-9)


def test_a_target_met_without_effort_is_paid_flat():
    design = co.closed_form(paper(sensor_variance=2))
    assert (design.effort[0], design.contract.gamma[0], design.contract.delta[0]) == (0, 0, 1)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [(three(), "identical"), (s_shaped(), "0.9036"), (paper(mse=1, recruit=True), "recruit")],
)
def test_the_closed_form_refuses_with_the_reason(problem, reason):
    with pytest.raises(co.NotApplicableError, match=reason):
        co.closed_form(problem)


@pytest.mark.parametrize("n", SIZES)
def test_the_figures_follow_the_lambert_form(n):
    curves = paper_curves(n)
    effort = lambert_effort(curves["gamma"].to_numpy(), n)
    expected = np.column_stack([effort, n * np.exp(effort), 1 / (1 + effort), 1 / (1 + effort) / n])
    assert curves[["effort", "budget", "sensor_variance", "mse"]].to_numpy() == pytest.approx(expected)
