from itertools import product

import level_oracles as oracle
import numpy as np
import pandas as pd
import pytest

import contract_opt as co
from contract_opt.bounds.levels import core, listing

OPTIONS = [{"weights": w, "recruit": r} for w, r in product(("equal", "optimal"), (False, True))]


def two(**columns):
    """The phone's levels tie at slopes 1/4 and 3/2. The drone's second is above its hull, of slope 4/5."""
    table = {
        "sensor": ["phone"] * 3 + ["drone"] * 3,
        "effort": [1, 2, 3] * 2,
        "cost": [1, 2, 5, 2, 5, 6],
        "noise": [8, 4, 2, 6, 5, 1],
    }
    return co.Sensors.from_levels(table | columns)


def assert_optimal(table, designs, rng, solver="dual", tolerance=1e-8, **options):
    for goal, figure, least in oracle.goals_and_optima(designs, rng):
        design = co.solve(co.Problem(co.Sensors.from_levels(table), **goal, **options), solver)
        assert getattr(design, figure) == pytest.approx(least, tolerance)
        assert design.certificate.proved


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize(("solver", "cases"), [("dual", 12), ("cvxpy", 2)])
def test_the_choice_is_that_of_brute_force(options, solver, cases):
    for seed in range(cases):
        rng = np.random.default_rng(seed)
        table = oracle.random_table(rng, 5)
        assert_optimal(table, oracle.every_design(table, **options), rng, solver, **options)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("listed", [True, False])
def test_a_bonus_is_that_of_brute_force(options, listed, monkeypatch):
    if not listed:
        monkeypatch.setattr(listing, "_LISTED_CELLS", 1)
    for seed, floor in ((2, -1.0), (1, 0.0))[: 1 + listed]:
        rng, limits = np.random.default_rng(seed), {"max_payment": 30, "min_payment": floor}
        table = oracle.random_table(rng, 3, most=3, fewest=2)
        designs = oracle.every_design(table, **options, **limits)
        assert_optimal(table, designs, rng, tolerance=1e-4, **options, **limits)


@pytest.mark.parametrize("seed", range(3))
def test_a_posted_offer_is_that_of_a_dense_search(seed):
    rng = np.random.default_rng(seed)
    table = oracle.random_table(rng, 4, fewest=2)
    assert_optimal(table, oracle.posted_designs(table), rng, tolerance=1e-4, offer="posted")


def test_a_thousand_sensors_agree_with_highs():
    sensors = co.Sensors.from_levels(oracle.random_table(np.random.default_rng(0), 1000, most=5, fewest=5))
    dual, highs = (co.solve(co.Problem(sensors, mse=8e-4), solver) for solver in ("dual", "cvxpy"))
    assert dual.certificate.gap < 2e-9
    assert dual.budget == pytest.approx(highs.budget, 1e-7)


def test_a_search_that_is_cut_short_keeps_a_true_bound(monkeypatch):
    rng = np.random.default_rng(3)
    table = oracle.random_table(rng, 7, fewest=3)
    goal, _, least = oracle.goals_and_optima(oracle.every_design(table), rng)[0]
    monkeypatch.setattr(core, "_MOST_WORK", 0)
    design = co.solve(co.Problem(co.Sensors.from_levels(table), **goal))
    assert design.certificate.bound < least <= design.budget * (1 + 1e-12)
    assert not design.certificate.proved


@pytest.mark.parametrize("seed", range(3))
def test_levels_beside_formulas(seed):
    """Two sensors with cost a and noise 1/a share a total noise v for 4/v."""
    table = oracle.random_table(np.random.default_rng(seed), 4)
    cost, noise = np.array([sum(x) for x in product(*(p[oracle.corners(p)] for p in oracle.points(table)))]).T
    total = np.median(noise) + 0.5
    sensors = co.Sensors.concat([co.Sensors("a", "1 / a", n=2), co.Sensors.from_levels(table)])
    design = co.solve(co.Problem(sensors, mse=total / 36))
    assert design.budget == pytest.approx((cost + 4 / (total - noise))[noise < total].min(), 1e-7)


def test_least_squares_weighs_each_levels_noise_by_its_leverage():
    table, features = oracle.random_table(np.random.default_rng(0), 5), np.vander(np.arange(5.0), 2)
    shares = np.diag(features @ np.linalg.pinv(features)) / 5
    choices = np.array(list(product(*(p[oracle.corners(p)] for p in oracle.points(table)))))
    designs = np.column_stack([choices[..., 0].sum(axis=1), choices[..., 1] @ shares])
    assert_optimal(table, designs, np.random.default_rng(0), regression={"features": features})


def test_a_drawn_panel():
    """Two of four need a mean noise of 2.5: both phones at 4 and both drones at 1, for half of 2·(2 + 6)."""
    pool = co.Sensors.concat([two(), two(sensor=list("aaabbb"))])
    assert co.solve(co.Problem(pool, mse=1.25, panel_size=2)).budget == pytest.approx(8)


def test_each_slope_lies_inside_its_interval_and_the_rest_are_reported():
    design = co.solve(co.Problem(two(), mse=1.5))
    phone, drone = design.contract.gamma / 4
    assert design.effort.tolist() == [2, 3] and 0.3 < phone < 1.2 and drone > 1
    assert "effort 2 of sensor 'drone'" in design.notes[0]
    assert two().levels()["inducible"].tolist() == [True, True, True, True, False, True]
    assert co.best_response(two(), 4 * 0.9).tolist() == [2, 3]
    assert co.best_response(two(), 0).tolist() == [1, 1]


@pytest.mark.parametrize("options", [{}, {"max_payment": 50}], ids=str)
def test_a_level_that_is_better_at_no_extra_cost_is_strictly_best(options):
    design = co.solve(co.Problem(two(cost=[1, 1, 5, 2, 5, 6]), mse=9, **options))
    assert design.effort.tolist() == [2, 1] and design.budget == pytest.approx(3)
    assert "No contract can induce effort 1 of sensor 'phone'" in design.notes[0]


@pytest.mark.parametrize(
    ("gamma", "effort", "fault"),
    [
        ([1, 8], [2, 3], "'phone' does not strictly prefer"),
        ([2, 8], [2.5, 3], "'phone' has an effort that is not one of its levels"),
        ([2, 2], [2, 2], "'drone' would choose another effort"),
    ],
)
def test_the_certificate_catches(gamma, effort, fault):
    design = co.evaluate(co.Problem(two(), mse=9), co.QuadraticContract(gamma, 100), effort)
    assert any(fault in found for found in design.certificate.faults)


def test_goals_out_of_reach():
    with pytest.raises(co.InfeasibleError) as error:
        co.solve(co.Problem(two(), mse=0.7))
    assert error.value.best == pytest.approx(3 / 4)
    with pytest.raises(co.InfeasibleError, match="payment cap") as error:
        co.solve(co.Problem(two(), mse=1, max_payment=2.5))
    assert error.value.best == pytest.approx(14 / 4)


@pytest.mark.parametrize(
    "options",
    [
        {"offer": "menu"},
        {"offer": "posted", "max_payment": 9},
        {"panel_size": 2, "max_payment": 9},
        {"max_payment": 9},
        {"uncertainty": {"alpha": 0.1}},
    ],
    ids=str,
)
def test_options_that_are_refused_by_name(options):
    with pytest.raises(co.InputError, match=f"{next(iter(options))}.* with effort in levels"):
        co.Problem(co.Sensors.concat([two(), co.Sensors("a", "1 / a", n=1)]), mse=1, **options)


@pytest.mark.parametrize("use", [co.closed_form, co.cvxpy_problem, co.conditions])
def test_what_needs_slopes_says_so(use):
    with pytest.raises(co.SolverError, match="levels"):
        use(co.Problem(two(), mse=1.5))


def test_a_design_in_the_field():
    design = co.solve(co.Problem(two(), mse=1.5))
    shirking = co.simulate(design, 20_000, deviate={"phone": 1})
    assert shirking.mse == pytest.approx(9 / 4, 0.05) and shirking.utility[0] < 0
    with pytest.raises(co.InputError, match=r"'phone' has no level at effort 1\.5\. Choose from: 1, 2, 3"):
        co.simulate(design, deviate={"phone": 1.5})
    reports = pd.DataFrame({"round": 1, "sensor": ["phone", "drone"], "value": [3.0, 5.0]})
    paid = co.settle(design, reports).payouts(unit=1e-6)
    assert paid[["phone", "drone"]].to_numpy(float) == pytest.approx(
        design.contract.delta - design.contract.gamma, abs=2e-6
    )
    slope = design.contract.gamma[0] / 4
    [dots] = [line for line in co.plot_utility(design, "phone").lines if len(line.get_xdata()) == 3]
    assert dots.get_ydata() == pytest.approx([1 - 4 * slope, 0, 2 * slope - 3])
