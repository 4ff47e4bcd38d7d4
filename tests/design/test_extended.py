"""Models that users extend, and solve."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from combinations import Recipe
from instances import three
from oracles import assert_equilibrium, cheapest_panel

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
    "regression and recruit": {"regression": {"features": [1, 1.2, 0.9]}, "recruit": True},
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
    with pytest.raises(co.SolverError, match=r"additions \(mean\)"):
        co.solve(model)


def add_row(model, free, row):
    """Adds a row that the free design breaks. Returns the figure that it limits from above, and the limit."""
    i = int(free.effort.argmax())
    pair = [i, (i + 1) % len(free.effort)]
    body, figure = {
        "floor": (-model.effort[i], lambda design: -design.effort[i]),
        "effort": (model.effort[i], lambda design: design.effort[i]),
        "payment": (model.payment[i], lambda design: design.payment[i]),
        "group": (sum(model.payment[j] for j in pair), lambda design: design.payment[pair].sum()),
    }[row]
    limit = figure(free) - 0.03 * abs(figure(free))
    model.added = pyo.Constraint(expr=body <= limit)
    return figure, limit


# After the first two, each has an idle or tied sensor, or recruits under a posted offer or a regression.
@pytest.mark.parametrize("seed", [0, 3, 16, 84, 104, 114, 115])
def test_a_random_model_agrees_with_its_problem_and_obeys_an_added_row(seed):
    problem = next(filter(None, (modelled(Recipe.drawn(seed + 1000 * attempt)) for attempt in range(20))))
    free, model = co.solve(problem), co.pyomo_model(problem)
    gap = 0 if free.certificate.proved else free.certificate.gap
    assert co.solve(model).worst_budget == pytest.approx(free.worst_budget, rel=gap + 1e-5)

    # Only terms of a sensor's own let the others make up for it.
    rows = ["floor", "effort", "payment", "group"] if problem.offer == "tailored" else ["floor"]
    figure, limit = add_row(model := co.pyomo_model(problem), free, rows[seed % len(rows)])
    design = co.solve(model)
    assert design.certificate.ok and figure(design) <= limit + 1e-6 * abs(limit)
    assert design.worst_budget >= free.certificate.bound * (1 - 1e-7)
    assert_equilibrium(design)


def modelled(recipe):
    """The problem, or None for a refusal that names one of its options."""
    try:
        co.pyomo_model(problem := recipe.problem())
    except co.InputError as refusal:
        assert any(option in str(refusal) for option in recipe.options), refusal
        return None
    return problem


def hiring(**options):
    """The last sensor's fee is not worth paying."""
    fee = [0.1, 0.2, 0.3, 9]
    return co.Problem(co.Sensors("fee + a", "1 / (1 + a)", {"fee": fee}), mse=0.1, **options)


@pytest.mark.parametrize(
    "insist",
    [
        lambda model: model.panel_size.fix(4),
        lambda model: model.panel_size.setlb(4),
        lambda model: model.hired[3].setlb(1),
        lambda model: model.effort[3].setlb(1),
        lambda model: model.effort[3].fix(1.5),
    ],
)
def test_recruiting_keeps_to_bounds_and_fixed_values(insist):
    """All four then work alike, at 1 / (1 + a) = 4·mse."""
    model = co.pyomo_model(problem := hiring(recruit=True))
    assert co.solve(model).budget == pytest.approx(cheapest_panel(problem)) and model.hired[3].value == 0
    insist(model)
    design = co.solve(model)
    assert design.effort == pytest.approx([1.5] * 4) and design.budget == pytest.approx(9.6 + 4 * 1.5)


def test_another_objective_is_followed_to_a_dear_panel():
    model = co.pyomo_model(hiring(recruit=True))
    model.objective.set_value(sum(model.effort.values()))
    assert co.solve(model).effort == pytest.approx([1.5] * 4)


def test_a_posted_offer_keeps_outsiders_out():
    """An offer that covers the dear sensor's fee draws all the others."""
    model = co.pyomo_model(hiring(recruit=True, offer="posted"))
    design = co.solve(model)
    assert not design.recruited[3] and design.effort[3] == 0
    model.hired[3].fix(1)
    design = co.solve(model)
    assert design.recruited.all()
    assert_equilibrium(design)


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
