"""Whom to hire under a user's rows, against every panel's closed form."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from instances import three

import contract_opt as co
from contract_opt.solvers.nlp import choices, panels

N, MSE = 12, 0.4
FEE, WAGE, SPREAD = np.random.default_rng(3).lognormal(0, 0.5, (3, N))


def crowd():
    sensors = co.Sensors("2 * fee + wage * a", "7 * s / a", {"fee": FEE, "wage": WAGE, "s": SPREAD})
    return co.Problem(sensors, mse=MSE, recruit=True)


def cheapest(allowed):
    """Over the panels that are allowed, by the square-root rule."""
    panels = (list(panel) for size in range(2, N + 1) for panel in combinations(range(N), size))
    return min(
        (2 * FEE[p].sum() + np.sqrt(7 * WAGE[p] * SPREAD[p]).sum() ** 2 / (len(p) ** 2 * MSE), p)
        for p in panels
        if allowed(set(p))
    )


USUAL = cheapest(lambda panel: True)[1]
OUTSIDERS = sorted(set(range(N)) - set(USUAL))
RULES = {
    "many outsiders": (
        lambda m: sum(m.hired[i] for i in OUTSIDERS) >= 5,
        lambda panel: len(panel & set(OUTSIDERS)) >= 5,
    ),
    "none of the usual": (
        lambda m: sum(m.payment[i] for i in USUAL) <= 0,
        lambda panel: not panel & set(USUAL),
    ),
    "no effort from the usual": (
        lambda m: sum(m.effort[i] for i in USUAL) <= 0,
        lambda panel: not panel & set(USUAL),
    ),
    "a large panel": (lambda m: m.panel_size >= 9, lambda panel: len(panel) >= 9),
    "together or not at all": (
        lambda m: 3 * m.hired[USUAL[0]] == sum(m.hired[i] for i in OUTSIDERS[:3]),
        lambda panel: len(panel & {USUAL[0], *OUTSIDERS[:3]}) in (0, 4),
    ),
    "a slope for an outsider": (lambda m: m.gamma[OUTSIDERS[0]] >= 0.01, lambda panel: OUTSIDERS[0] in panel),
}


@pytest.mark.parametrize("rule", RULES)
def test_the_panel_is_chosen_again(rule):
    row, allowed = RULES[rule]
    model = co.pyomo_model(crowd())
    model.rule = pyo.Constraint(expr=row(model))
    design, (budget, panel) = co.solve(model), cheapest(allowed)
    assert design.budget == pytest.approx(budget) and np.flatnonzero(design.recruited).tolist() == panel


@pytest.mark.parametrize(
    ("options", "term", "least"),
    [
        ({}, "gamma", 100),
        ({}, "delta", 100),
        ({"weights": "optimal"}, "gamma", 100),
        ({"max_payment": 400, "min_payment": 1}, "base", 30),
        ({"max_payment": 400}, "tolerance", 3),
    ],
)
def test_a_row_on_all_the_terms_holds_in_the_design(options, term, least):
    """A sensor who is out has no terms, so it cannot take up the slack."""
    model = co.pyomo_model(three(mse=0.3, recruit=True, **options))
    model.steep = pyo.Constraint(expr=sum(model.component(term).values()) >= least)
    design = co.solve(model)
    assert getattr(design.contract, term).sum() >= least * (1 - 1e-7)
    in_model = [pyo.value(member) for member in model.component(term).values()]
    assert in_model == pytest.approx(getattr(design.contract, term))


@pytest.mark.parametrize("insist", [lambda m: m.gamma["cy"].fix(5), lambda m: m.delta["cy"].setlb(5)])
def test_a_bound_on_a_sensors_terms_has_it_hired(insist):
    problem = three(mse=0.3, recruit=True)
    assert not co.solve(problem).recruited[2]
    insist(model := co.pyomo_model(problem))
    assert co.solve(model).recruited[2]


def test_a_group_that_must_share_one_slope_may_be_left_out(monkeypatch):
    """The best panel without the group meets the rows, and a short search must not end above it."""
    monkeypatch.setattr(panels, "_MOST_NODES", 4)
    monkeypatch.setattr(choices, "_SENSORS_IN_ALL_RUNS", 0)
    fee, wage, spread = np.random.default_rng(3).lognormal(0, 0.5, (3, 30))

    def problem(first):
        table = {"fee": fee[first:], "wage": wage[first:], "s": spread[first:]}
        sensors = co.Sensors("2 * fee + wage * a", "0.5 + 7 * s / (1 + a)", table)
        return co.Problem(sensors, mse=0.15, recruit=True)

    model = co.pyomo_model(problem(0))
    model.same = pyo.Constraint(range(1, 10), rule=lambda m, i: m.gamma[i] == m.gamma[0])
    assert co.solve(model).budget <= co.solve(problem(10)).budget * (1 + 1e-6)


def test_a_parameter_with_no_value_is_named():
    model = co.pyomo_model(crowd())
    model.limit = pyo.Param(mutable=True)
    model.spare = pyo.Param(mutable=True)  # which no row uses
    model.cap = pyo.Constraint(expr=model.budget <= model.limit)
    with pytest.raises(co.InputError, match=r"^The parameter limit has no value"):
        co.solve(model)
    model.limit = 1000
    assert co.solve(model).budget == pytest.approx(cheapest(lambda panel: True)[0])


def test_a_panel_that_cannot_be_had_is_named():
    model = co.pyomo_model(crowd())
    model.too_many = pyo.Constraint(expr=sum(model.hired.values()) >= N + 1)
    with pytest.raises(co.SolverError, match=r"misses too_many by 1\. "):
        co.solve(model)
