"""Bounds and refusals where floats fail, and where a goal is met with nothing to spare."""

import numpy as np
import pandas as pd
import pytest
from sabotage import certificate_with

import contract_opt as co
from contract_opt.arrays import quiet
from contract_opt.bounds.relaxation import Evidence
from contract_opt.design.checks import best_checks
from contract_opt.design.result import judged
from contract_opt.design.sizes import best_size
from contract_opt.engine.proof import Proof


def in_levels(*sensors):
    """Each sensor is a list of its levels' cost and noise."""
    rows = [
        {"sensor": f"s{i}", "effort": effort, "cost": cost, "noise": noise}
        for i, levels in enumerate(sensors)
        for effort, (cost, noise) in enumerate(levels)
    ]
    return co.Sensors.from_levels(pd.DataFrame(rows))


def assert_no_false_bound(problem, relaxation, leaves):
    """On a design for half the error, which is valid and dearer than the best."""
    best, dearer = co.solve(problem), co.solve(problem.replace(mse=problem.mse / 2))
    for numbers in leaves:
        certificate = certificate_with(dearer, [Proof.at_the_root(relaxation, numbers)], problem)
        assert certificate.ok and certificate.bound <= best.budget * (1 + 1e-6)


def test_cost_and_precision_that_both_overflow_bound_nothing():
    sensors = co.Sensors("exp(k * a)", "exp(-2 * a)", {"k": [1, 1.2, 1.5]})
    problem = co.Problem(sensors, mse=0.1, weights="optimal", max_payment=100)
    assert_no_false_bound(problem, "separable", [[3], [10]])


def test_a_best_effort_too_small_for_a_float_is_not_an_empty_region():
    problem = co.Problem(co.Sensors("1 + a", "1 / a", n=3), mse=0.2)
    assert_no_false_bound(problem, "separable", [[1e-300], [5e-324]])
    fit = problem.replace(regression={"features": np.ones((3, 1))})
    assert_no_false_bound(fit, "regression", [[1e-300, 1, 1, 1, 1]])


def test_an_extreme_multiplier_does_not_hide_a_better_packing():
    problem = co.Problem(in_levels(*[[(1, 1), (2, 0.5), (9, 0.1)]] * 3), mse=0.2)
    assert_no_false_bound(problem, "levels", [[k, 0, 1, 2] for k in (1e14, 1e17, 1e100, 1e300)])


def test_an_extreme_multiplier_does_not_rule_out_a_size_of_panel():
    problem = co.Problem(in_levels(*[[(1, 1), (2, 0.5)]] * 6), budget=8, panel_size="optimal")
    worse = co.solve(problem.replace(budget=4))
    evidence = Evidence((1.7e308,))
    design = quiet(judged)(problem, worse.contract, worse.effort, "test", evidence, size=worse.panel_size)
    assert design.certificate.ok and design.certificate.bound <= 0.5 / 4


def test_a_budget_of_just_the_fees_still_buys_free_effort():
    free, paid = (co.Sensors(cost, "1 / (1 + a**4)", n=1, max_effort=2) for cost in ("1 + 0 * a", "1 + a"))
    design = co.solve(co.Problem(co.Sensors.concat([free, paid, paid]), budget=3, weights="optimal"))
    assert design.mse == pytest.approx(1 / (17 + 1 + 1))


def test_the_better_of_two_levels_that_each_use_up_the_budget_is_bought():
    levels = in_levels([(1, 1), (2, 0.8), (2, 0.3), (4, 0.2)])
    sensors = co.Sensors.concat([levels, co.Sensors("1 + a", "1 / (1 + a / 10)", n=2)])
    design = co.solve(co.Problem(sensors, budget=4, weights="optimal"))
    assert design.mse == pytest.approx(1 / (1 / 0.3 + 1 + 1))


def test_a_fixed_part_of_the_target_does_not_round_the_best_design_away():
    sensors = in_levels(*[[(1, 1), (2, 0.0003), (5, 0.0001)]] * 3)
    design = co.solve(co.Problem(sensors, mse=10.0001, shared_variance=10))
    assert design.budget == pytest.approx(6) and design.certificate.proved


def test_a_least_error_is_attained_if_those_who_are_hired_attain_it():
    limited = co.Sensors("1 + a", "2 / (1 + a)", n=2, max_effort=1)
    sensors = co.Sensors.concat([co.Sensors("1 + a", "50 + 1 / (1 + a)", n=1), limited])
    assert co.solve(co.Problem(sensors, mse=0.5, recruit=True)).budget == pytest.approx(4)


@pytest.mark.parametrize(
    ("sensors", "mse", "typed"),
    [
        (co.Sensors("1 + a", "1 / (1 + a)", n=10, max_effort=2), 1 / 30, 0.0333333333),
        (in_levels(*[[(1, 1), (2, 0.5), (9, 0.1)]] * 3), 1 / 6, 0.166666666),
    ],
)
def test_missing_the_goal_by_a_hair_does_not_prove_a_wasteful_contract(sensors, mse, typed):
    best = co.solve(co.Problem(sensors, mse=mse))
    wasteful = co.QuadraticContract(best.contract.gamma * 1.001, best.contract.delta + 0.3)
    certificate = co.evaluate(co.Problem(sensors, mse=typed), wasteful).certificate
    assert certificate.ok and certificate.bound <= best.budget * (1 + 1e-6)


@pytest.mark.parametrize(
    ("choose", "keywords"),
    [
        (best_checks, {"batch": 20, "checked": "optimal", "check_cost": 10, "budget": 8}),
        (best_size, {"panel_size": "optimal", "budget": 3}),
    ],
)
def test_a_choice_whose_search_failed_is_not_called_infeasible(choose, keywords):
    """The most checks, or the largest panel, is beyond the budget. The fewest and the smallest are not."""

    def finds_nothing(problem):
        co.solve(problem)  # raises where the budget is too small
        raise co.SolverError("The time_limit ran out.")

    with pytest.raises(co.SolverError, match="time_limit"):
        quiet(choose)(co.Problem(co.Sensors("1 + a", "1 / (1 + a)", n=4), **keywords), finds_nothing)
