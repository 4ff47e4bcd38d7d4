"""Pyomo's usual edits of a model, other objectives, and rows that cannot be met.

Most use three sensors with cost c·a and noise s/a, whose budget is (Σ √(c·s))² / (n²·mse) = 36.
"""

import io

import numpy as np
import pyomo.environ as pyo
import pytest
from instances import three
from pyomo.repn.plugins.nl_writer import NLWriter

import contract_opt as co
import contract_opt.pyomo_plugin
from contract_opt.solvers.nlp import running

BUDGET, SLOPE = 36, 36 * 9  # the second is budget / mse
EFFORT = [12, 6, 3]


def root_rule(**goal):
    sensors = co.Sensors("c * a", "s / a", {"c": [1, 2, 4], "s": [4, 2, 1]})
    return co.Problem(sensors, **(goal or {"mse": 1 / 9}))


@pytest.fixture
def model():
    return co.pyomo_model(root_rule())


def replace_objective(model, expression, sense=pyo.minimize):
    model.del_component(model.objective)
    model.mine = pyo.Objective(expr=expression, sense=sense)


def replace_accuracy(model, relation):
    model.del_component(model.accuracy)
    model.accuracy = pyo.Constraint(expr=relation)


HARMLESS = {
    "objective deleted": lambda m: replace_objective(m, m.budget),
    "objective written out": lambda m: replace_objective(m, sum(m.payment.values())),
    "objective maximised": lambda m: replace_objective(m, -m.budget, pyo.maximize),
    "scaling deleted": lambda m: m.del_component(m.scaling_factor),
    "expression deleted": lambda m: m.del_component(m.mse),
    "a dual of another kind": lambda m: m.add_component("dual", pyo.Param(initialize=1)),
    "a name that solve uses": lambda m: m.add_component("at_bound", pyo.Constraint(expr=m.effort[0] >= 1)),
    "a row on a block": lambda m: m.add_component("part", pyo.Block(rule=lambda b: None)),
    "scaled in place": lambda m: pyo.TransformationFactory("core.scale_model").apply_to(m),
    "scaled, not renamed": lambda m: pyo.TransformationFactory("core.scale_model").apply_to(m, rename=False),
}


@pytest.mark.parametrize("edit", HARMLESS)
def test_an_edit_that_changes_nothing_leaves_the_answer(model, edit):
    HARMLESS[edit](model)
    design = co.solve(model.clone())
    assert (design.budget, design.marginal_cost) == pytest.approx((BUDGET, SLOPE))


def test_a_scaled_model_keeps_the_users_rows_and_gets_its_own_solution(model):
    """With the first effort held at 6, the others share the noise 1/3 and cost 16·3."""
    model.effort[0].fix(6)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    scaling = pyo.TransformationFactory("core.scale_model")
    scaled = scaling.create_using(model)
    assert co.solve(scaled).budget == pytest.approx(6 + 48)
    scaling.propagate_solution(scaled, model)
    assert [effort.value for effort in model.effort.values()] == pytest.approx([6, 12, 6])
    assert model.dual[model.accuracy] == pytest.approx(-48 * 3 * 9)


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: replace_accuracy(m, m.mse <= 1 / 18),
        lambda m: m.accuracy.set_value(m.mse <= 1 / 18),
        lambda m: m.add_component("tighter", pyo.Constraint(expr=m.mse <= 1 / 18)),
        lambda m: m.total.setub(1 / 2),
    ],
)
def test_a_tighter_goal_of_the_users_own(model, edit):
    edit(model)
    design = co.solve(model)
    assert design.budget == pytest.approx(2 * BUDGET) and np.isnan(design.marginal_cost)


def test_a_row_that_repeats_the_goal_shares_its_multiplier(model):
    model.again = pyo.Constraint(expr=model.mse <= 1 / 9)
    assert np.isnan(co.solve(model).marginal_cost)


def test_the_marginal_cost_counts_an_added_row(model):
    """The budget is 6 + 16 / (9·mse − 2/3)."""
    model.cap = pyo.Constraint(expr=model.payment[0] <= 6)
    assert co.solve(model).marginal_cost == pytest.approx(16 * 9 * 9)


@pytest.mark.parametrize("factor", [100, 1e-9, 1e9])
def test_another_objective_has_no_marginal_cost(model, factor):
    model.objective.expr = factor * model.budget
    design = co.solve(model)
    assert design.budget == pytest.approx(BUDGET) and np.isnan(design.marginal_cost)


def test_an_objective_that_ignores_pay_gets_the_cheapest_of_its_optima(model):
    """The least total effort follows the square-root rule with every c at one."""
    replace_objective(model, sum(model.effort.values()))
    roots = np.sqrt([4, 2, 1])
    design = co.solve(model)
    assert design.effort == pytest.approx(roots * roots.sum(), rel=1e-3)
    assert design.budget == pytest.approx(design.effort @ [1, 2, 4]) and not design.rent.any()


def test_a_constant_objective_gets_the_problems_own_optimum(model):
    replace_objective(model, 0)
    assert co.solve(model).budget == pytest.approx(BUDGET)


def test_an_objective_with_no_optimum_is_remarked_on(model):
    replace_objective(model, model.mse)
    assert "no optimum" in co.solve(model).notes[0]
    model.limit = pyo.Constraint(expr=model.budget <= 2 * BUDGET)
    design = co.solve(model)
    assert design.mse == pytest.approx(1 / 18) and "no optimum" not in "".join(design.notes)


def test_a_budget_that_cannot_be_used_is_not_spent():
    model = co.pyomo_model(root_rule(budget=100))
    model.effort.setub(3)
    assert co.solve(model).budget == pytest.approx(3 * 7, rel=1e-5)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: m.objective.deactivate(), "no active objective"),
        (lambda m: m.del_component(m.objective), "no active objective"),
        (lambda m: m.add_component("second", pyo.Objective(expr=m.mse)), "objective, second"),
        (lambda m: m.del_component(m.delta), "variable delta was deleted"),
        (lambda m: m.effort[0].fix(None), r"effort\[0\] is fixed but has no value"),
    ],
)
def test_a_model_that_cannot_mean_a_design_is_refused(model, edit, words):
    edit(model)
    with pytest.raises(co.InputError, match=words):
        co.solve(model)


@pytest.mark.parametrize(
    ("edit", "name"),
    [
        (lambda m: m.accuracy.deactivate(), "accuracy"),
        (lambda m: m.del_component(m.participation), r"participation\[0\]"),
        (lambda m: m.participation.__delitem__(1), r"participation\[1\]"),
        (lambda m: (m.del_component(m.incentive), m.gamma.fix(0)), r"incentive\[0\]"),
        (lambda m: m.participation[2].deactivate(), r"participation\[2\]"),
        (lambda m: m.accuracy.set_value(m.mse <= 1), "accuracy"),
    ],
)
def test_a_design_is_held_to_its_problem_whatever_was_removed(model, edit, name):
    edit(model)
    with pytest.raises(co.SolverError, match=f"removed or changed {name}"):
        co.solve(model)


@pytest.mark.parametrize(
    "write",
    [
        lambda model: NLWriter().write(model, io.StringIO()),
        lambda model: NLWriter().write(model.clone(), io.StringIO(), linear_presolve=False),
    ],
)
def test_the_newer_writer_says_why_it_cannot_write_a_bonus(write):
    with pytest.raises(co.NotApplicableError, match="erf"):
        write(co.pyomo_model(three(max_payment=400)))


@pytest.mark.parametrize("options", [{}, {"recruit": True}, {"max_payment": 400}, {"offer": "menu"}])
def test_an_impossible_row_is_named_after_a_few_runs(options, monkeypatch):
    runs, find_answer = [], running.find_answer
    monkeypatch.setattr(running, "find_answer", lambda *given: runs.append(1) or find_answer(*given))
    model = co.pyomo_model(three(**options))
    model.harmless = pyo.Constraint(expr=model.effort["ann"] <= 100)
    model.cheap = pyo.Constraint(expr=model.budget <= 5)
    with pytest.raises(co.SolverError, match=r"additions \(cheap\) cannot be met.* misses cheap by"):
        co.solve(model)
    assert len(runs) <= 25


def test_the_miss_is_given_in_the_rows_own_units(model):
    model.cheap = pyo.Constraint(expr=model.budget <= 30)
    with pytest.raises(co.SolverError, match=r"misses cheap by 6\. "):
        co.solve(model)


def test_rows_that_contradict_each_other_are_both_named(model):
    model.high = pyo.Constraint(expr=model.effort[0] >= 9)
    model.low = pyo.Constraint(expr=model.effort[0] <= 8)
    with pytest.raises(co.SolverError, match=r"additions \(high, low\)"):
        co.solve(model)


def test_an_impossible_bound_is_named(model):
    model.effort[0].setub(3)
    with pytest.raises(co.SolverError, match=r"the bounds of effort\[0\] by 1\b"):
        co.solve(model)


def test_a_fixed_slope_below_the_first_price_leaves_a_sensor_idle():
    model = co.pyomo_model(three(mse=0.2))
    model.gamma["cy"].fix(0.1)
    design = co.solve(model)
    assert design.effort[2] == 0 and design.contract.gamma[2] == 0.1


def test_the_time_limit_ends_a_search_with_a_design_or_a_clear_error(model):
    with pytest.raises(co.SolverError, match="time_limit"):
        co.solve(model, time_limit=1e-9)
    assert co.solve(model, time_limit=600).effort == pytest.approx(EFFORT)
