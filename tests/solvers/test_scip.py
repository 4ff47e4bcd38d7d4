"""SCIP on problems and on models, and as an outside judge of `dual`."""

import sys
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from instances import REFERENCE, s_shaped, three
from oracles import assert_equilibrium

import contract_opt as co
from contract_opt.solvers.dual.method import DualMethod

running = pytest.importorskip("contract_opt.solvers.scip.running")

CONVEX, S_SHAPED = ("0.5 + k * a", "s / (1 + a)"), ("0.3 + k * a", "s / (1 + a**4)")
LINE = {"regression": {"features": [[1, -1], [1, -0.3], [1, 0.4], [1, 1]]}}
# The number of sensors, their curves, and the problem's options.
STRUCTURES = {
    "plain": (5, CONVEX, {}),
    "budget": (5, CONVEX, {"budget": 9}),
    "weights": (4, ("0.5 + k * a**2", CONVEX[1]), {"weights": "optimal"}),
    "recruit": (5, ("3 * k + a", "s / a"), {"recruit": True}),
    "not convex": (5, S_SHAPED, {}),
    "not convex, recruit": (4, S_SHAPED, {"recruit": True}),
    "levels": (5, "levels", {}),
    "levels, posted": (4, "levels", {"offer": "posted"}),
    "levels, recruit and weights": (4, "levels", {"recruit": True, "weights": "optimal"}),
    "drawn": (4, CONVEX, {"panel_size": 3}),
    "prior": (3, CONVEX, {"prior": {"mean": 0, "variance": 5}}),
    "posted": (3, CONVEX, {"offer": "posted"}),
    "posted, recruit": (3, ("3 * k + a", CONVEX[1]), {"offer": "posted", "recruit": True}),
    "menu": (3, CONVEX, {"offer": "menu"}),
    "risk": (2, CONVEX, {"risk_aversion": 0.05}),
    "posted, risk": (3, CONVEX, {"offer": "posted", "risk_aversion": 0.05}),
    "regression": (4, CONVEX, LINE),
    "regression, recruit": (4, ("3 * k + a", CONVEX[1]), LINE | {"recruit": True}),
    "uncertainty": (2, CONVEX, {"uncertainty": {"k": 0.05}}),
}


def in_levels(k, s):
    rows = [
        {"sensor": f"s{i}", "effort": a, "cost": 0.5 + k[i] * a**1.5, "noise": s[i] / (1 + a)}
        for i, a in product(range(len(k)), (0.5, 1, 2, 4))
    ]
    return co.Sensors.from_levels(pd.DataFrame(rows))


def random_problem(structure, seed):
    n, curves, options = STRUCTURES[structure]
    options = dict(options)
    k, s = np.random.default_rng([seed, n]).lognormal(0, 0.4, (2, n))
    if curves == "levels":
        sensors = in_levels(k, s)
    else:
        sensors = co.Sensors(*curves, {"k": k, "s": s}, risk_aversion=options.pop("risk_aversion", 0))
    mse = 0.45 * s.mean() / n * (3 if "regression" in options else 1)
    return co.Problem(sensors, mse=mse).replace(**options)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_scip_and_dual_bear_each_other_out(structure):
    """Each one's bound holds for the other's design, and SCIP's is tight enough to show a dear design."""
    problem = random_problem(structure, seed=list(STRUCTURES).index(structure))
    dual, scip = co.solve(problem), co.solve(problem, "scip", gap=1e-3)
    ours, theirs = (d.worst_mse if problem.goal == "budget" else d.worst_budget for d in (dual, scip))
    assert dual.certificate.bound <= theirs * (1 + 1e-7), "a false bound"
    assert ours <= theirs * (1 + 2e-6), "a dear design"
    assert theirs * (1 - 2e-3) <= scip.solver_bound <= ours * (1 + 1e-5)


def test_scip_needs_neither_dual_nor_ipopt(monkeypatch, capfd):
    """Five sensors work at √2 and five idle."""
    monkeypatch.setattr(DualMethod, "attempts", None)
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    for design in (co.solve(s_shaped(), "scip"), co.solve(co.pyomo_model(s_shaped()), "scip")):
        assert design.budget == pytest.approx(5 * 2**0.5) and design.solver == "scip"
    assert_equilibrium(design)
    assert capfd.readouterr() == ("", "")


def test_its_bound_is_shown_as_its_own_and_proves_nothing():
    model = co.pyomo_model(three())
    model.cap = pyo.Constraint(expr=model.payment["cy"] <= 10)
    design = co.solve(model, "scip")
    assert design.effort[2] == pytest.approx(np.log(5) / 2)
    assert design.solver_bound == pytest.approx(design.budget, rel=1e-5)
    assert not design.certificate.proved and "SCIP's own bound" in repr(design)
    assert np.isnan(co.solve(three()).solver_bound)


def root_rule(unit=1.0):
    """The budget is (Σ √(c·s))² / (n²·mse) = 36, at efforts 12, 6 and 3."""
    parameters = {"c": unit * np.array([1, 2, 4]), "s": np.array([4, 2, 1]) / unit}
    return co.Problem(co.Sensors("c * a", "s / a", parameters), mse=1 / 9 / unit)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_change_nothing(unit):
    design = co.solve(root_rule(unit), "scip")
    assert design.budget == pytest.approx(36 * unit) and design.certificate.proved
    assert design.marginal_cost == pytest.approx(36 * 9 * unit**2, rel=1e-2)


def test_a_users_integer_variables():
    """Effort comes in shifts of five."""
    model = co.pyomo_model(root_rule())
    model.shifts = pyo.Var(model.sensors, within=pyo.NonNegativeIntegers)
    model.whole = pyo.Constraint(model.sensors, rule=lambda m, i: m.effort[i] == 5 * m.shifts[i])
    efforts = (a for a in product(range(5, 60, 5), repeat=3) if np.sum(np.divide([4, 2, 1], a)) <= 1)
    design = co.solve(model)
    assert design.solver == "scip" and design.budget == pytest.approx(
        min(np.dot(a, [1, 2, 4]) for a in efforts)
    )
    assert [5 * model.shifts[i].value for i in model.sensors] == pytest.approx(design.effort)
    with pytest.raises(co.NotApplicableError, match=r'choices in shifts\. Use solver="scip"'):
        co.solve(model, "ipopt")


def test_a_users_binary_in_the_objective_and_a_row_on_the_terms():
    """A gamma over 81 needs a licence. That one buys an mse of 1/9, and half of that costs twice as much."""
    model = co.pyomo_model(root_rule().replace(mse=1 / 18))
    model.licence = pyo.Var(within=pyo.Binary)
    model.limit = pyo.Constraint(model.sensors, rule=lambda m, i: m.gamma[i] <= 81 + 1000 * m.licence)
    model.objective.expr = model.budget + 5 * model.licence
    design = co.solve(model, gap=1e-4)
    assert model.licence.value == 1 and design.budget == pytest.approx(72, rel=1e-3)
    assert design.solver_bound == pytest.approx(77, rel=1e-3) and np.isnan(design.marginal_cost)


def test_a_row_with_an_absolute_value():
    """With the first two efforts equal, they act as one sensor with c = 3 and s = 6."""
    model = co.pyomo_model(root_rule())
    model.alike = pyo.Constraint(expr=abs(model.effort[0] - model.effort[1]) <= 0)
    assert co.solve(model, "scip").budget == pytest.approx((18**0.5 + 2) ** 2, rel=1e-5)


def test_a_model_with_levels_takes_a_users_row():
    k, s = [1, 2, 0.7], [1, 2, 3]
    model = co.pyomo_model(co.Problem(in_levels(k, s), mse=0.3))
    model.spared = pyo.Constraint(expr=model.effort["s2"] <= 1)
    efforts = np.array([a for a in product((0.5, 1, 2, 4), repeat=3) if a[2] <= 1])
    allowed = efforts[(s / (1 + efforts)).sum(axis=1) <= 9 * 0.3]
    assert co.solve(model).budget == pytest.approx((0.5 + k * allowed**1.5).sum(axis=1).min())


def test_a_sensor_who_is_out_has_no_terms():
    model = co.pyomo_model(three(mse=0.3, recruit=True))
    model.steep = pyo.Constraint(expr=sum(model.gamma.values()) >= 100)
    assert co.solve(model, "scip", gap=1e-3).contract.gamma.sum() >= 100 - 1e-6


def test_an_impossible_row_is_named():
    model = co.pyomo_model(root_rule())
    model.cheap = pyo.Constraint(expr=model.budget <= 30)
    with pytest.raises(co.SolverError, match=r"misses cheap by 6\. Loosen or remove them\.$"):
        co.solve(model, "scip")


def test_what_scip_cannot_take_is_refused_by_name(monkeypatch):
    for bonus in (three(max_payment=400), co.pyomo_model(three(max_payment=400))):
        with pytest.raises(co.NotApplicableError, match=r"bonus.*max_payment"):
            co.solve(bonus, "scip")
    with pytest.raises(co.NotApplicableError, match="SCIP has no atan"):
        co.solve(co.Problem(co.Sensors("a", "2 - atan(a)", n=2), mse=0.5), "scip")
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(co.NotApplicableError, match="pip install pyscipopt"):
        co.solve(three(), "scip")


def test_limits_reach_scip(monkeypatch):
    asked, limits = [], running._limits
    monkeypatch.setattr(running, "_limits", lambda rows: asked.append(limits(rows)) or asked[-1])
    co.solve(three(), "scip", time_limit=500, gap=0.02)
    assert asked[0]["limits/gap"] == 0.02 and 400 < asked[0]["limits/time"] <= 500
    with pytest.raises(co.SolverError, match="time_limit ran out before scip"):
        co.solve(three(), "scip", time_limit=1e-9)


def test_on_the_command_line_and_in_compare(run):
    code, output, _ = run("solve", REFERENCE / "recruit-six.toml", "--solver", "scip")
    assert code == 0 and "by scip" in output and "SCIP's own bound" in " ".join(output.split())
    assert co.compare(three(), solvers=["dual", "scip"]).loc["scip", "difference"] <= 1e-6
    code, output, _ = run("compare", REFERENCE / "convex-three.toml", "--solver", "dual,scip")
    assert code == 0 and "scip" in output and "ipopt" not in output
