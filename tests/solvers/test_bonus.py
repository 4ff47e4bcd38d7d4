import re
from contextlib import suppress
from itertools import combinations

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from instances import convex, paper, recipes, three
from oracles import assert_equilibrium
from scipy.optimize import brentq
from scipy.stats import norm

import contract_opt as co
import contract_opt.pyomo_plugin

NARROW = np.linspace(0, 1, 20_001)


def threshold_pay(cost, price, variance, n, cap):
    """max(C, M(2Φ(t) − 1)) at the smaller root of M·t·φ(t) = γ⁰s²."""
    slope = price * variance / (1 - 1 / n) ** 2 / cap
    t = np.interp(slope, NARROW * norm.pdf(NARROW), NARROW, right=np.inf)
    return np.where(t < np.inf, np.maximum(cost, cap * (2 * norm.cdf(t) - 1)), np.inf)


def cheapest_shape(cells):
    """A linear program for the paper's example, free to pay anything in [0, 400] at each distance."""
    edges, efforts = (
        np.r_[np.linspace(0, 2, cells + 1), np.inf],
        np.r_[3, np.linspace(0, 6, 61), 2.999, 3.001],
    )
    deviation = np.sqrt(0.81 / (1 + efforts) + 9 * 0.25 / 100)
    chances = np.diff(2 * norm.cdf(edges / deviation[:, None]), axis=1)
    pay = cp.Variable(cells + 1)
    utility = chances @ pay - np.exp(efforts)
    constraints = [pay >= 0, pay <= 400, utility[0] >= 0, utility[1:] <= utility[0]]
    cost = cp.Problem(cp.Minimize(chances[0] @ pay), constraints).solve(cp.HIGHS)
    return 10 * cost, pay.value


def test_a_linear_program_finds_the_same_threshold():
    design = co.solve(paper(sensor_variance=0.25, max_payment=400))
    (coarse, _), (fine, pay) = cheapest_shape(8), cheapest_shape(400)
    assert abs(fine - design.budget) < abs(coarse - design.budget) / 10
    assert fine == pytest.approx(design.budget, rel=2e-3)
    cut = int(design.contract.tolerance[0] / 0.005)
    assert pay[: cut - 1] == pytest.approx(400) and pay[cut + 2 :] == pytest.approx(0, abs=1e-6)


def test_a_high_cap_tends_to_twice_gamma_times_the_variance():
    assert co.solve(paper(sensor_variance=0.25, max_payment=1e8)).budget == pytest.approx(
        20 * 396.7513466 * 0.225
    )


@pytest.mark.parametrize(("n", "target"), [(4, 0.8), (10, 0.9), (10, 0.7), (30, 0.93)])
def test_how_many_identical_sensors_idle(n, target):
    workers = np.arange(1, n + 1)
    noise = (n * target - (n - workers)) / workers
    workers, noise = workers[noise > 0.05], noise[noise > 0.05]
    cost = np.exp(1 / noise - 1)
    budgets = (
        n - workers + workers * threshold_pay(cost, cost / noise**2, (1 - 2 / n) * noise + target / n, n, 400)
    )
    design = co.solve(paper(n, sensor_variance=target, max_payment=400))
    assert design.budget == pytest.approx(budgets.min(), rel=1e-6)
    assert np.count_nonzero(design.effort) == workers[budgets.argmin()] and design.certificate.proved


@pytest.mark.parametrize("mse", [0.3, 0.26, 0.2, 0.15])
def test_who_idles_among_three_matches_a_grid_search(mse):
    first, second = np.meshgrid(*[np.linspace(0.05, 1, 951)] * 2)
    noises = np.array(
        [[first, second, 9 * mse - first - second], [first, 9 * mse - first - 1, 1 + 0 * first]]
    )
    noises = noises.swapaxes(0, 1).reshape(3, -1).round(12)
    noises = noises[:, ((noises >= 0.05) & (noises <= 1)).all(axis=0)]
    alpha, theta, rho = np.array([[1, 2, 0.5], [0.5, 1, 2], [1, 2, 0.5]])[..., None]
    cost = np.exp(theta * rho * (1 / noises - 1)) / alpha
    pay = np.where(
        noises == 1, cost, threshold_pay(cost, theta * cost * rho / noises**2, noises / 3 + mse, 3, 400)
    )
    design = co.solve(three(mse=mse, max_payment=400))
    assert design.budget == pytest.approx(pay.sum(axis=0).min(), rel=1e-4)
    assert design.certificate.proved and design.certificate.bound <= pay.sum(axis=0).min() * (1 + 1e-6)


def test_a_base_payment_meets_participation_exactly():
    design = co.solve(
        co.Problem(co.Sensors("50 + a**2", "1 / (1 + a)", n=4), sensor_variance=0.5, max_payment=60)
    )
    assert design.budget == pytest.approx(4 * 51) and design.contract.base.min() > 0
    assert_equilibrium(design)


def test_the_threshold_widens_when_the_first_order_condition_is_not_enough():
    problem = co.Problem(co.Sensors("a", "exp(-a)", n=10), sensor_variance=0.1, max_payment=60)

    def gain_from_shirking(t):  # the bonus follows from B·t·φ(t) = γ⁰s² = 10/9
        return np.log(10) + 10 / 9 / (t * norm.pdf(t)) * 2 * (
            norm.cdf(t * np.sqrt(0.09 / 0.819)) - norm.cdf(t)
        )

    design = co.solve(problem)
    assert design.contract.tolerance == pytest.approx(0.3 * brentq(gain_from_shirking, 0.5, 3), rel=1e-5)
    assert design.certificate.proved
    assert_equilibrium(design)


@settings(max_examples=10)
@given(recipes)
def test_random_bonus_designs_are_equilibria(recipe):
    problem = convex(**recipe)
    plain = co.solve(problem)
    design = co.solve(problem.replace(max_payment=20 * plain.contract.delta.max()))
    assert_equilibrium(design)
    assert design.budget >= plain.budget * (1 - 1e-9) and design.certificate.gap >= 0
    assert (design.contract.base + design.contract.bonus).max() <= design.problem.max_payment


def test_the_budget_goal_inverts_the_error_goal():
    assert co.solve(three(budget=422.86981688293343, max_payment=400)).mse == pytest.approx(0.1)


def test_a_low_cap_names_the_best_error_and_the_cap_that_would_do():
    with pytest.raises(co.InfeasibleError, match="payment cap") as caught:
        co.solve(paper(sensor_variance=0.25, max_payment=300))
    effort = brentq(lambda a: np.exp(a) * (1 + a) / 0.9 - 300 * norm.pdf(1), 0, 9)  # γ⁰s² = M·φ(1)
    assert caught.value.best == pytest.approx(1 / (1 + effort))
    named, least = (
        float(re.search(r"max_payment = (\S+) would do", str(caught.value))[1]),
        89.26905 / norm.pdf(1),
    )
    assert least <= named <= 1.003 * least
    assert co.solve(paper(sensor_variance=0.25, max_payment=named)).certificate.ok


@pytest.mark.parametrize("cap", [1e6, 1e9, 1e12])
def test_a_cap_that_only_rules_out_fines(cap):
    design = co.solve(co.Problem(co.Sensors("a", "1 / a", n=5), mse=0.1, max_payment=cap))
    assert design.budget == pytest.approx(5 * 2 * 2.5) and design.certificate.proved  # γ⁰s² = 2.5


def test_a_lax_target_is_met_by_doing_better_where_curves_are_not_convex():
    problem = co.Problem(co.Sensors("a", "1 / (1 + a**4)", n=6), mse=0.1, max_payment=4)
    assert_equilibrium(co.solve(problem))
    with pytest.raises(co.InfeasibleError, match=r"max_payment = 3\.\d+ would do"):
        co.solve(problem.replace(max_payment=3.5))


def test_a_cap_below_a_sensors_fee():
    with pytest.raises(co.InfeasibleError, match="sensor 'cy' needs 2 even at no effort"):
        co.solve(three(budget=100, max_payment=1.5))


def test_the_pyomo_model_is_the_bonus_program():
    model = co.pyomo_model(three(max_payment=400))
    pyo.SolverFactory("contract_opt.ipopt").solve(model)
    assert pyo.value(model.budget) == pytest.approx(422.86981688, rel=1e-6)


@pytest.mark.parametrize("options", [{"weights": "optimal"}, {"min_payment": 3}, {"min_payment": -20}])
def test_the_methods_agree_with_other_options(options):
    ours, theirs = (co.solve(three(max_payment=400, **options), solver) for solver in ("dual", "ipopt"))
    assert ours.budget == pytest.approx(theirs.budget, rel=1e-5) and ours.certificate.proved
    assert_equilibrium(ours)


@pytest.mark.parametrize("weights", ["equal", "optimal"])
def test_recruiting_finds_the_best_panel_that_ipopt_does_one_by_one(weights):
    fee, s = np.array([0.5, 1, 4, 2]), np.array([1, 1.2, 0.6, 3])

    def problem(rows, **more):
        sensors = co.Sensors("fee + a**2", "s / (1 + a)", {"fee": fee[rows], "s": s[rows]})
        return co.Problem(sensors, mse=0.25, max_payment=200, weights=weights, **more)

    panels = [list(rows) for size in (2, 3, 4) for rows in combinations(range(4), size) if rows[0] < 2]
    design = co.solve(problem(slice(None), recruit=True))
    budgets = []
    for rows in panels:
        with suppress(co.InfeasibleError):
            budgets.append(co.solve(problem(rows), "ipopt").budget)
    assert 0.99 * min(budgets) <= design.budget <= min(budgets) * (1 + 1e-6)  # IPOPT's optima are local
    assert_equilibrium(design)


def test_the_bound_of_an_invalid_contract_is_still_a_bound():
    problem = three(max_payment=400)
    assert co.evaluate(problem, co.BonusContract(0, 1, 1)).certificate.bound <= co.solve(problem).budget
