"""Models that users extend, and solve."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from instances import three
from oracles import assert_equilibrium

import contract_opt as co

OPTIONS = {
    "plain": {},
    "budget": {"budget": 30},
    "weights": {"weights": "optimal"},
    "recruit": {"recruit": True},
    "bonus": {"max_payment": 400, "min_payment": 1},
    "bonus and weights": {"max_payment": 400, "weights": "optimal"},
    "posted": {"offer": "posted"},
    "menu": {"offer": "menu"},
    "panel": {"panel_size": 2, "mse": 0.15},
    "regression": {"regression": {"features": [[1, 0], [1, 1], [1, 3]]}, "mse": 0.25},
    "weighted regression": {"regression": {"features": [1, 1.2, 0.9]}, "weights": "optimal"},
    "uncertainty": {"uncertainty": {"theta": 0.05}},
    "risk": {
        "sensors": co.Sensors(
            "exp(k * a)", "1 / (1 + a)", {"k": [0.8, 1, 1.2]}, names=["ann", "bob", "cy"], risk_aversion=0.01
        )
    },
}


@pytest.mark.parametrize("option", OPTIONS)
def test_an_added_constraint_holds_in_the_design(option):
    problem = three(**OPTIONS[option])
    free, model = co.solve(problem), co.pyomo_model(problem)
    least = 1.05 * free.effort[0]
    model.works_harder = pyo.Constraint(expr=model.effort["ann"] >= least)
    design = co.solve(model)
    assert design.effort[0] == pytest.approx(least, rel=1e-5)
    assert design.mse >= free.mse if option == "budget" else design.worst_budget >= free.worst_budget
    assert_equilibrium(design)


@pytest.mark.parametrize(("theta", "limit"), [([0.5, 1, 30], np.inf), ([0.1, 1, 2], 1.5)])
def test_the_model_admits_sensors_who_idle_or_are_at_their_limit(theta, limit):
    sensors = co.Sensors("exp(theta * a)", "1 / (1 + a)", {"theta": theta}, max_effort=limit)
    model = co.pyomo_model(problem := co.Problem(sensors, mse=0.2))
    model.same = pyo.ConstraintList()
    for i in (1, 2):
        model.same.add(model.gamma[i] == model.gamma[0])
        model.same.add(model.delta[i] == model.delta[0])
    design = co.solve(model)
    assert design.effort[2] == 0 or design.effort[0] == limit
    assert design.budget == pytest.approx(co.solve(problem.replace(offer="posted")).budget, rel=1e-6)


def test_an_impossible_addition_gives_no_design():
    model = co.pyomo_model(three())
    model.mean = pyo.Constraint(expr=model.budget <= 30)
    with pytest.raises(co.SolverError, match="additions"):
        co.solve(model)


def test_a_bonus_model_says_why_it_cannot_be_written(tmp_path):
    with pytest.raises(co.NotApplicableError, match="erf"):
        co.pyomo_model(three(max_payment=400)).write(str(tmp_path / "model.nl"))
    co.pyomo_model(three()).write(str(tmp_path / "model.nl"))
    assert (tmp_path / "model.nl").stat().st_size


@pytest.mark.parametrize("option", ["plain", "bonus", "menu", "regression", "risk"])
def test_models_problems_and_designs_can_be_pickled(option):
    problem = three(**OPTIONS[option])
    design = co.solve(problem)
    model, problem, copy = pickle.loads(pickle.dumps((co.pyomo_model(problem), problem, design)))
    assert np.array_equal(copy.payment, design.payment)
    assert co.solve(problem).budget == pytest.approx(design.budget)
    assert co.solve(model).budget == pytest.approx(design.budget, rel=1e-4)
