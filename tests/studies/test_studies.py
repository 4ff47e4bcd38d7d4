import numpy as np
import pytest
from instances import paper, s_shaped, three

import contract_opt as co
from contract_opt.problem.problem import game_of
from contract_opt.studies import outcome
from contract_opt.studies.scenarios import SCENARIOS


def test_compare_has_a_row_for_each_method():
    table = co.compare(paper())
    assert list(table.index) == ["closed_form", "ipopt", "cvxpy", "dual"]
    assert table["budget"].to_numpy() == pytest.approx(10 * np.exp(3)) and table["difference"].max() < 1e-8
    refused = co.compare(s_shaped())
    assert (
        list(refused["status"]) == ["refused"] * 3 + ["certified"]
        and "convex" in refused.loc["ipopt", "reason"]
    )


@pytest.mark.parametrize(
    "study", [co.compare, lambda problem: co.sweep(lambda: problem, solvers=["dual", "auto"])]
)
def test_no_method_is_timed_on_anothers_search(study, monkeypatch):
    head_starts = []

    def solve(problem, solver, **limits):
        head_starts.append(list(game_of(problem)._remembered))
        return co.solve(problem, solver)

    monkeypatch.setattr(outcome, "solve", solve)
    problem = three(uncertainty={"alpha": 0.1})
    game_of(problem).once("some work", lambda: None)
    study(problem)
    assert head_starts == [[], []]


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenarios_are_reproducible_and_feasible(name):
    first, same, other = (co.scenario(name, n=30, seed=seed).sensors.to_frame() for seed in (1, 1, 2))
    assert first.equals(same) and not first.equals(other)
    assert all(co.solve(co.scenario(name, n=n)).certificate.ok for n in (2, 30))


def test_bad_scaling_is_only_a_change_of_units():
    assert co.solve(co.scenario("badly-scaled")).budget == pytest.approx(
        1e9 * co.solve(co.scenario("lognormal")).budget
    )


def test_the_frontier_of_the_papers_example():
    table = co.frontier(paper(), points=9)
    mse = table["mse"].to_numpy()
    assert len(table) == 9 and mse[0] < 0.025 < mse[-1]
    assert table["budget"].to_numpy() == pytest.approx(10 * np.exp(1 / (10 * mse) - 1))


@pytest.mark.parametrize(
    ("problem", "solver"),
    [
        (three(), "dual"),
        (three(), "ipopt"),
        (three(shared_variance=0.02), "cvxpy"),
        (three(weights="optimal"), "dual"),
        (co.scenario("lognormal", n=8, recruit=True), "dual"),
        (three(max_payment=400), "auto"),
    ],
)
def test_marginal_cost_by_finite_differences(problem, solver):
    table = co.frontier(problem, mse=problem.mse * np.array([0.9999, 1, 1.0001]), solver=solver)
    slope = (table["budget"][0] - table["budget"][2]) / (table["mse"][2] - table["mse"][0])
    assert table["marginal_cost"][1] == pytest.approx(slope, rel=1e-3)
    from_budget = co.frontier(problem, budget=[table["budget"][1]], solver=solver)
    assert from_budget["marginal_cost"][0] == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize(
    "changes", [{"budget": 30}, {"budget": 1}, {"max_payment": 100}, {"shared_variance": 1}, {"mse": 9}]
)
def test_the_default_frontier_is_within_reach(changes):
    table = co.frontier(three(**changes), points=4).sort_values("mse")
    assert set(table["status"]) == {"certified"} and table["budget"].is_monotonic_decreasing


def test_an_unreachable_target_is_a_row():
    assert list(co.frontier(three(), budget=[1, 30])["status"]) == ["infeasible", "certified"]
    with pytest.raises(co.InputError, match="one goal"):
        co.frontier(three(), budget=[1], mse=[1])


def test_the_average_sensor_serves_only_identical_ones():
    alike, unlike = co.heterogeneity_study(spreads=[0, 0.5], n=200).itertuples()
    optimum = 200 * np.exp(1 / 0.3 - 1)
    assert (alike.optimal, alike.budget, alike.safe_budget, alike.mse_ratio) == pytest.approx(
        (optimum,) * 3 + (1,)
    )
    assert alike.opt_outs == 0 and unlike.opt_outs > 0.1 and unlike.safe_budget > unlike.optimal


def test_plot_frontier(ax):
    assert co.plot_frontier(co.frontier(paper(), budget=[5, 20, 100]), ax, label=r"_$\oops$") is ax
    assert list(ax.lines[0].get_ydata()) == pytest.approx([100, 20])
    assert ax.get_legend().get_texts()[0].get_text() == r"_$\oops$"


def test_plot_design_shows_pay_under_users_names(ax):
    design = co.solve(three(names=[r"$\oops$", "b", "c"]))
    bars = co.plot_design(design, ax).containers[1]
    assert [bar.get_x() + bar.get_width() for bar in bars] == pytest.approx(design.payment)


def test_plot_utility(ax):
    effort, utility = co.plot_utility(co.solve(paper()), 0, ax).lines[1].get_data()
    assert utility == pytest.approx(
        109.3545899 - 396.7513466 * (0.81 / (1 + effort) + 0.0225) - np.exp(effort), abs=1e-6
    )


def test_plot_timing(ax):
    co.plot_timing(co.sweep("lognormal", {"n": [4, 40]}, solvers=["dual", "cvxpy"]), ax)
    assert [list(line.get_xdata()) for line in ax.lines] == [[4, 40]] * 2
