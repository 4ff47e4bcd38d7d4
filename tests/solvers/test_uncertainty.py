"""Designs that hold over ranges of the parameters, against algebra and brute force."""

import pickle
from itertools import product

import numpy as np
import pytest
from instances import reference, s_shaped, three
from scipy.optimize import brentq, minimize_scalar
from scipy.special import erf

import contract_opt as co

SOLVERS = ("dual", "ipopt")
WIDTHS = {"rho": 0.2, "alpha": 0.15}


def root_rule(**keywords):
    """With cost c·a and noise s/a, a slope k brings noise √(c·s/k), and C + k·η = 2√(c·s·k)."""
    sensors = co.Sensors("c * a", "s / a", {"c": 2.0, "s": 3.0}, n=5)
    return co.Problem(sensors, sensor_variance=0.5, uncertainty={"c": 0.2, "s": 0.1}).replace(**keywords)


def root_rule_budget(variance, panel=5):
    most, least = np.sqrt(2 * 1.2 * 3 * 1.1), np.sqrt(2 * 0.8 * 3 * 0.9)
    return panel * most / variance * (2 * most - least + (most - least) / (panel - 1))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "name, least", [("robust-paper", 189.73563206018974), ("robust-three", 190.49378702592998)]
)
def test_reference_case(name, least, solver):
    design = co.solve(reference(name), solver)
    assert design.worst_budget == pytest.approx(least, rel=1e-7)
    assert design.budget < design.certificate.bound <= least
    assert design.certificate.proved and "proved by monotonicity" in design.certificate.optimality


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "keywords, panel",
    [
        ({}, 5),
        ({"mse": 0.4, "shared_variance": 0.3}, 5),
        ({"budget": root_rule_budget(0.5)}, 5),
        ({"offer": "posted"}, 5),
        ({"panel_size": 3}, 3),
    ],
)
def test_identical_sensors_by_algebra(keywords, panel, solver):
    design, budget = co.solve(root_rule(**keywords), solver), root_rule_budget(0.5, panel)
    assert design.worst_budget == pytest.approx(budget, rel=1e-7)
    assert design.worst_mse == pytest.approx(0.5 / panel + keywords.get("shared_variance", 0), rel=1e-7)
    assert design.marginal_cost == pytest.approx(budget * panel / 0.5, rel=1e-3)
    assert design.certificate.proved


def test_a_crowd_by_algebra():
    """The coupling is negligible, and the budget Σ A·√k is least for Σ M/√k when √k ∝ √(M/A)."""
    s = np.random.default_rng(0).lognormal(0, 0.5, 20_000)
    problem = co.Problem(co.Sensors("a", "s / a", {"s": s}), sensor_variance=0.5, uncertainty={"s": 0.1})
    most, least = np.sqrt(1.1 * s), np.sqrt(0.9 * s)
    uncoupled = np.sqrt(most * (2 * most - least)).sum() ** 2 / (0.5 * len(s))
    design = co.solve(problem)
    assert design.worst_budget == pytest.approx(uncoupled, rel=2e-5)
    assert uncoupled * (1 - 2e-4) < design.certificate.bound <= design.worst_budget


@pytest.mark.parametrize("solver", [*SOLVERS, "model"])
def test_a_worst_case_inside_the_range(solver):
    """The cost factor peaks at 2 for p = 1.05, and is least, 1.51, for p = 0.7."""
    sensors = co.Sensors("(2 - 4 * (p - 1.05)**2) * a", "1 / a", {"p": 1}, n=3)
    problem = co.Problem(sensors, sensor_variance=0.5, uncertainty={"p": 0.3})
    design = co.solve(co.pyomo_model(problem)) if solver == "model" else co.solve(problem, solver)
    most, least = np.sqrt(2), np.sqrt(1.51)
    assert design.worst_budget == pytest.approx(6 * most * (2 * most - least + (most - least) / 2), rel=1e-7)
    assert "in p is searched for, not proved" in design.certificate.optimality


@pytest.mark.parametrize("solver", SOLVERS)
def test_flat_pay_for_some_by_brute_force(solver):
    """With cost c·a and noise 1/(1 + a), a slope below c buys nothing, so the budget has several dips."""
    c = np.array([1.0, 1.7])
    sensors = co.Sensors("c * a", "1 / (1 + a)", {"c": c})
    design = co.solve(co.Problem(sensors, sensor_variance=0.7, uncertainty={"c": 0.3}), solver)
    first = np.linspace(0.4, 1, 6001)
    most = np.array([first, 1.4 - first]).T
    slope = np.where(most < 1 - 1e-12, 1.3 * c / most**2, 0.0)
    least = np.sqrt(0.7 * c / np.maximum(slope, 0.7 * c))
    budgets = (1.3 * c * (1 / most - 1) + slope * (most - least).sum(axis=1, keepdims=True)).sum(axis=1)
    assert budgets.argmin() == 0 and design.contract.gamma[1] == 0
    assert design.worst_budget == pytest.approx(budgets.min(), rel=1e-7)
    assert design.certificate.proved


def test_a_posted_offer_by_brute_force():
    s = np.array([1.0, 2.0, 4.0])
    problem = co.Problem(co.Sensors("a", "s / a", {"s": s}), mse=0.2, offer="posted", uncertainty={"s": 0.2})
    most, least = np.sqrt(1.2 * s), np.sqrt(0.8 * s)
    root_slope = most.sum() / (9 * 0.2)
    budget = root_slope * (3 * (2 * most + (most.sum() - most) / 4).max() - 1.5 * least.sum())
    assert [co.solve(problem, solver).worst_budget for solver in SOLVERS] == pytest.approx([budget] * 2)


def bonus_equilibrium(contract, s):
    """Under cost a and noise s/a, by best replies: each sensor's noise, pay and utility."""
    noise = s / 10
    for _ in range(12):
        found = []
        for i in range(3):
            others = (noise.sum() - noise[i]) / 9

            def pay(a, i=i, others=others):
                chance = erf(contract.tolerance[i] / np.sqrt(2 * (4 / 9 * s[i] / a + others)))
                return contract.base[i] + contract.bonus[i] * chance

            effort = minimize_scalar(lambda a: a - pay(a), bounds=(0.1, 50), options={"xatol": 1e-9}).x
            found.append((s[i] / effort, pay(effort), pay(effort) - effort))
        noise = np.array(found)[:, 0]
    return np.array(found).T


@pytest.mark.parametrize("keywords", [{}, {"offer": "posted"}, {"min_payment": -10}])
def test_bounded_pay_holds_at_every_corner(keywords):
    s = np.array([1.0, 1.5, 2.0])
    sensors = co.Sensors("a", "s / a", {"s": s})
    problem = co.Problem(sensors, mse=0.1, max_payment=60, uncertainty={"s": 0.1}, **keywords)
    design = co.solve(problem)
    played = [bonus_equilibrium(design.contract, s * factors) for factors in product((0.9, 1.1), repeat=3)]
    noise, pay, utility = np.moveaxis(played, 1, 0)
    assert noise.sum(axis=1).max() / 9 == pytest.approx(0.1, rel=1e-4)
    assert pay.sum(axis=1).max() == pytest.approx(design.worst_budget, rel=1e-3)
    assert utility.min() > -1e-5 and design.certificate.bound < design.worst_budget
    assert any("conservative" in note for note in design.notes)
    if "min_payment" in keywords:
        assert co.solve(problem, "ipopt").worst_budget == pytest.approx(design.worst_budget, rel=1e-6)


def test_a_model_with_an_added_row():
    model = co.pyomo_model(root_rule())
    model.add_component("gentle", type(model.accuracy)(expr=model.gamma[0] <= 30))
    design = co.solve(model)
    assert design.contract.gamma[0] == pytest.approx(30) and design.worst_mse == pytest.approx(0.1)
    assert design.worst_budget > root_rule_budget(0.5)


def test_the_plain_design_fails_in_the_worst_case():
    plain = co.solve(root_rule(uncertainty=None))
    assert (plain.worst_budget, plain.worst_mse) == (plain.budget, plain.mse)
    judged = co.evaluate(root_rule(), plain.contract)
    assert judged.certificate.target_violation == pytest.approx(np.sqrt(1.2 * 1.1) - 1)
    assert judged.opts_out.all() and judged.certificate.ir_violation > 0.1
    assert plain.budget < judged.certificate.bound <= root_rule_budget(0.5)


def test_simulation_confirms_it_at_random_points():
    design, rng = co.solve(three(uncertainty=WIDTHS)), np.random.default_rng(0)
    plain, left = co.solve(three()), 0
    for seed in range(8):
        factors = {name: rng.uniform(1 - width, 1 + width, 3) for name, width in WIDTHS.items()}
        played = co.simulate(design, 20_000, seed, factors=factors)
        assert played.mse < 0.1 + 3 * played.mse_se
        assert played.budget < design.worst_budget + 3 * played.budget_se
        assert (played.utility > -3 * played.payment_se).all()
        played = co.simulate(plain, 20_000, seed, factors=factors)
        left += (played.utility < -3 * played.payment_se).any()
    assert left >= 2


def test_a_simulated_sensor_replies_with_its_own_parameters():
    design = co.solve(three())
    slope = design.contract.gamma[1] * 4 / 9
    effort = brentq(lambda a: 1.5 * np.exp(1.5 * a) / 2 - slope * 2 / (2 + a) ** 2, 0, 9)
    played = co.simulate(design, 10, factors={"theta": {"cy": 1, "ann": 1, "bob": 1.5}})
    assert played.effort == pytest.approx([design.effort[0], effort, design.effort[2]])
    with pytest.raises(co.InputError, match="Did you mean 'theta'"):
        co.simulate(design, factors={"teta": 1.1})
    with pytest.raises(co.InputError, match="factor on rho"):
        co.simulate(design, factors={"rho": [1, 0, 1]})


@pytest.mark.parametrize(
    "keywords, best",
    [({"mse": 0.01}, 1.1 * 3 / 4 / 4), ({"budget": 2}, 3 / 0.8), ({"budget": 4, "offer": "posted"}, 4 / 0.8)],
)
def test_the_limit_is_that_of_the_worst_case(keywords, best):
    sensors = co.Sensors("fee + a", "s / (1 + a)", {"fee": [1, 2], "s": [1, 2]}, max_effort=3)
    with pytest.raises(co.InfeasibleError, match="worst case") as caught:
        co.solve(co.Problem(sensors, uncertainty={"s": 0.1, "alpha": 0.2}, **keywords))
    assert caught.value.best == pytest.approx(best)


def test_it_survives_files_and_pickling(tmp_path):
    design = co.solve(root_rule())
    co.save(design, tmp_path / "design.json")
    for copy in (co.load_design(tmp_path / "design.json"), pickle.loads(pickle.dumps(design))):
        assert copy.worst_budget == pytest.approx(root_rule_budget(0.5)) and copy.certificate.proved


def test_studies_report_the_worst_figures(tmp_path):
    table = co.frontier(root_rule(), [0.25, 0.5])
    assert list(table["worst_budget"]) == pytest.approx([root_rule_budget(0.25), root_rule_budget(0.5)])
    compared = co.compare(root_rule())
    assert list(compared["status"]) == ["refused", "certified", "refused", "certified"]
    assert list(compared["worst_mse"].dropna()) == pytest.approx([0.1, 0.1])
    for _ in range(2):  # the second run reads the file
        table = co.sweep(root_rule(), {"sensor_variance": [0.5]}, out=tmp_path / "sweep.csv")
        assert list(table["worst_budget"]) == pytest.approx([root_rule_budget(0.5)])


@pytest.mark.parametrize(
    "keywords, named",
    [
        ({"weights": "optimal"}, "weights"),
        ({"recruit": True}, "recruit"),
        ({"offer": "menu"}, "menu"),
        ({"regression": {"features": [[1], [2], [3]]}}, "regression"),
        ({"panel_size": 2, "max_payment": 900}, "panel_size"),
        ({"sensors": co.Sensors("a", "rho / a", {"rho": 1}, n=3, risk_aversion=0.1)}, "risk_aversion"),
    ],
)
def test_what_does_not_combine(keywords, named):
    with pytest.raises(co.InputError, match=f"cannot be combined with.*{named}|{named} cannot be combined"):
        three(uncertainty=WIDTHS, **keywords)


def test_curves_must_hold_over_the_ranges():
    with pytest.raises(co.InputError, match="needs convex curves"):
        s_shaped().replace(uncertainty={"alpha": 0.1})
    sensors = co.Sensors("(c - 0.95) * a", "1 / (1 + a**p)", {"c": 1, "p": 0.95}, n=3)
    with pytest.raises(co.InputError, match=r"c at 0\.9 times its value, cost .* is negative"):
        co.Problem(sensors, mse=0.1, uncertainty={"alpha": 0.1, "c": 0.1})
    with pytest.raises(co.InputError, match=r"convex curves, and with p at 1\.2 times"):
        co.Problem(sensors, mse=0.1, uncertainty={"p": 0.2})


def unlike(n, seed=0, **keywords):
    fee, c, s, r = np.random.default_rng([seed, n]).lognormal(0, 0.4, (4, n))
    sensors = co.Sensors("fee + c * a", "s / (r + a)", {"fee": fee, "c": c, "s": s, "r": r})
    return co.Problem(sensors, mse=0.4 * np.mean(s / r) / n, uncertainty={"c": 0.1, "s": 0.1}).replace(
        **keywords
    )


@pytest.mark.parametrize("keywords", [{}, {"max_payment": 60}, {"max_payment": 60, "offer": "posted"}])
def test_the_budget_goal_does_as_well_as_the_error_goal(keywords):
    problem = unlike(20, **keywords)
    cheapest = co.solve(problem)
    most_accurate = co.solve(problem.replace(budget=cheapest.worst_budget))
    assert most_accurate.worst_mse <= problem.mse * (1 + 1e-3)
    assert most_accurate.certificate.bound <= cheapest.worst_mse


def test_a_wider_tolerance_keeps_the_quietest_case_from_earning_more():
    """The best terms for the noisiest sensors alone are a valid design, but a dearer one."""
    s = np.linspace(0.5, 2, 40)
    noisiest = co.Problem(co.Sensors("a", "s / a", {"s": 1.2 * s}), sensor_variance=0.5, max_payment=100)
    problem = noisiest.replace(sensors=co.Sensors("a", "s / a", {"s": s}), uncertainty={"s": 0.2})
    simple, best = co.evaluate(problem, co.solve(noisiest).contract), co.solve(problem)
    assert simple.certificate.ok and best.worst_budget < 0.99 * simple.worst_budget
    assert best.certificate.gap < 0.04
