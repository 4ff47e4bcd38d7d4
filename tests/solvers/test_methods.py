import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instances import METHODS, convex, paper, recipes, reference, three
from oracles import assert_equilibrium

import contract_opt as co
import contract_opt.pyomo_plugin
from contract_opt.solvers.dual.first_best import method as first_best

methods = st.sampled_from(METHODS)
units = st.sampled_from([1e-9, 1e-3, 1.0, 1e4, 1e9])


@given(recipes)
def test_the_methods_agree_on_one_common_gamma(recipe):
    designs = [co.solve(convex(**recipe), method) for method in METHODS]
    assert_equilibrium(designs[0])
    for design in designs:
        assert design.budget == pytest.approx(designs[2].budget, rel=1e-7)
        assert design.contract.gamma == pytest.approx(designs[2].contract.gamma[0], rel=2e-3)
    assert np.ptp(designs[2].contract.gamma) <= 1e-9 * designs[2].contract.gamma[0]


@given(recipes, methods)
def test_identical_sensors_match_the_closed_form(recipe, method):
    problem = convex(**recipe, spread=0)
    design, expected = co.solve(problem, method), co.closed_form(problem)
    assert design.budget == pytest.approx(expected.budget, rel=1e-7)
    assert design.contract.delta == pytest.approx(expected.contract.delta, rel=1e-3)


@given(recipes, methods, units, units, units)
def test_units_change_nothing_else(recipe, method, m, v, u):
    plain, scaled = co.solve(convex(**recipe)), co.solve(convex(**recipe, m=m, v=v, u=u), method)
    assert (scaled.budget / m, scaled.mse / v) == pytest.approx((plain.budget, plain.mse), rel=1e-7)
    assert scaled.effort / u == pytest.approx(plain.effort, rel=1e-3, abs=1e-3)


@given(recipes, methods)
def test_the_budget_goal_inverts_the_error_goal(recipe, method):
    problem = convex(**recipe)
    assert co.solve(problem.replace(budget=co.solve(problem).budget), method).mse == pytest.approx(
        problem.mse
    )


@pytest.mark.parametrize("n", [5, 6000, 40_000])
@pytest.mark.parametrize("goal", ["mse", "budget"])
def test_the_square_root_rule_at_any_size(n, goal):
    c, s = np.random.default_rng(n).lognormal(0, 1, (2, n))
    mse, root = 0.1 / n, np.sqrt(c * s).sum()
    targets = {"mse": mse, "budget": root**2 / (n * n * mse)}
    design = co.solve(co.Problem(co.Sensors("c * a", "s / a", {"c": c, "s": s}), **{goal: targets[goal]}))
    np.testing.assert_allclose(design.effort, np.sqrt(s / c) * root / (n * n * mse), rtol=1e-8)


@pytest.mark.parametrize("name", ["lognormal", "mixed", "tight-limits", "badly-scaled"])
def test_the_bracketing_search_agrees_with_newton(name, monkeypatch):
    problem = co.scenario(name, n=20_000)
    quick = co.solve(problem)
    monkeypatch.setattr(first_best, "newton_allocation", lambda *_: None)
    assert co.solve(problem).budget == pytest.approx(quick.budget, rel=1e-9)


@pytest.mark.parametrize("method", ["ipopt", "cvxpy"])
def test_the_general_methods_are_silent_and_do_without_dual(method, monkeypatch, capfd):
    monkeypatch.setattr(first_best, "attempts", None)
    monkeypatch.setattr(first_best, "newton_allocation", None)
    assert co.solve(three(), method).budget == pytest.approx(36.38988986)
    assert capfd.readouterr() == ("", "")


def test_a_missing_ipopt_says_how_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    with pytest.raises(co.NotApplicableError, match="pip install cyipopt-wheels"):
        co.solve(paper(), "ipopt")


def test_cvxpy_refuses_what_is_not_dcp():
    problem = co.Problem(co.Sensors("sqrt(a)", "1 / (1 + a)**2", n=3), mse=0.1)
    with pytest.raises(co.NotApplicableError, match="DCP"):
        co.solve(problem, "cvxpy")


def test_the_pyomo_model_starts_away_from_the_answer():
    model = co.pyomo_model(paper())
    assert abs(model.effort[0].value - 3) > 0.05
    assert (len(model.accuracy), len(model.incentive), len(model.participation)) == (1, 10, 10)


@pytest.mark.parametrize("name", ["convex-three", "convex-tiny-money", "convex-huge-money"])
def test_a_constraint_in_the_users_units(name):
    problem = reference(name)
    money = co.solve(problem).budget / 36.389889859360274
    model = co.pyomo_model(problem)
    model.cap = pyo.Constraint(expr=model.payment[2] <= 10 * money)
    pyo.SolverFactory("contract_opt.ipopt").solve(model)
    assert model.effort[2].value == pytest.approx(np.log(5) / 2, rel=1e-6)  # 2·exp(2a) = 10
    assert pyo.value(model.mse) == pytest.approx(0.1)


def test_the_cvxpy_problem_is_in_the_users_units():
    assert co.cvxpy_problem(three()).solve() == pytest.approx(36.38988986, rel=1e-5)


@pytest.mark.parametrize("goal", [{}, {"budget": 30}, {"weights": "optimal"}])
def test_a_convex_problem_is_settled_by_newtons_method_alone(goal, monkeypatch):
    monkeypatch.setattr("contract_opt.solvers.dual.first_best.method.FirstBest", None)
    assert co.solve(three(**goal), "dual").certificate.proved
