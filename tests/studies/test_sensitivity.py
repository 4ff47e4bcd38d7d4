"""A design under wrong parameters, and ranges from a fit."""

import json

import numpy as np
import pandas as pd
import pytest
from instances import ROOT, three

import contract_opt as co


def test_the_table_by_algebra():
    """Under cost c·a and noise s/a, noise goes as √(c·s/α), and the fine is n/(n − 1) times the cost."""
    design = co.solve(co.Problem(co.Sensors("c * a", "s / a", {"c": 2, "s": 3}, n=5), mse=0.1))
    table = co.sensitivity(design, 0.2)
    growth = np.sqrt([0.8, 1.2, 0.8, 1.2, 1 / 0.8, 1 / 1.2]) - 1
    assert list(table["parameter"]) == ["c", "c", "s", "s", "alpha", "alpha"]
    assert list(table["mse_change"]) == pytest.approx(growth)
    assert list(table["budget"]) == pytest.approx(60 * (1 - 1.25 * growth))
    assert list(table["opt_outs"]) == list(5 * (growth > 0))
    drawn = [bar.get_width() for bar in co.plot_sensitivity(table).containers[1]]
    assert drawn == pytest.approx(np.where(growth > 0, np.nan, growth), nan_ok=True)  # none where all quit
    with pytest.raises(co.InputError, match="below 1"):
        co.sensitivity(design, 10)


@pytest.mark.parametrize(
    "keywords",
    [{"weights": "optimal", "recruit": True}, {"offer": "posted", "recruit": True}, {"max_payment": 1000}],
)
def test_a_tiny_error_moves_any_design_little(keywords):
    table = co.sensitivity(co.solve(three(**keywords)), 1e-6)
    assert 0 < table[["budget_change", "mse_change"]].abs().to_numpy().max() < 1e-4


def test_a_menu_is_picked_from_anew():
    """The best type is just indifferent to the other's terms, so when dearer it takes them."""
    sensors = co.Sensors("c * a", "1 / a", {"c": [1, 1, 4]})
    design = co.solve(co.Problem(sensors, mse=0.1, offer="menu"))
    played = co.simulate(design, 10, factors={"c": [1.1, 1, 1]})
    slope = 4 / 9 * design.contract.gamma[[2, 1, 2]]
    assert played.effort == pytest.approx(np.sqrt(slope / [1.1, 1, 4]))


def test_ranges_hold_the_intervals_of_a_fit():
    fit = co.fit_noise(ROOT / "models" / "crowd-pilot.csv", truth="truth")
    ranges, intervals = fit.ranges(0.95), fit.to_frame(0.95)
    assert intervals.loc["floor", "low"] < 0 and list(ranges["moved"]) == [True, False]
    assert 0 < ranges.loc["floor", "low"] < 1e-5 * intervals.loc["floor", "high"]
    assert list(ranges["high"]) == pytest.approx(list(intervals["high"][:2]))
    assert ranges.loc["s", "low"] <= intervals.loc["s", "low"]


def test_from_pilot_to_sensitivity_on_the_command_line(run):
    fit = "fit", ROOT / "models" / "crowd-pilot.csv", "--truth", "truth", "--cost", "0.02 + 0.003 * a"
    status, _, messages = run(*fit, "--mse", 34, "--robust", 0.95, "--offer", "posted", "--out", "crowd.toml")
    assert status == 0 and "would reach zero" in messages and "the top of its interval" in messages
    _, out, _ = run("solve", "crowd.toml", "--uncertainty", "alpha=0.1", "--json", "--out", "design.json")
    solved = json.loads(out)
    assert solved["mse"] < solved["worst_mse"] == pytest.approx(34)
    assert set(co.load_design("design.json").problem.uncertainty) == {"floor", "s", "alpha"}
    _, out, _ = run("sensitivity", "design.json", "--json", "--plot", "moves.png")
    assert [row["opt_outs"] for row in json.loads(out)] == [0] * 6
    _, out, _ = run("simulate", "design.json", "--factor", "s=1.21", "--rounds", 100, "--json")
    assert json.loads(out)["effort"] == pytest.approx(1.1 * np.array(solved["effort"]))
    assert run("solve", "crowd.toml", "--uncertainty", "s=wide")[0] == 2


def test_levels_hold_their_effort_and_lose_their_sensors():
    levels = {"sensor": [*"aabb"], "effort": [1, 2] * 2, "cost": [1, 3] * 2, "noise": [4, 1] * 2}
    problem = co.Problem(co.Sensors.from_levels(pd.DataFrame(levels)), mse=0.6)
    table = co.sensitivity(co.solve(problem), 0.01)
    assert list(table["mse"]) == pytest.approx([0.495, 0.505, 0.5, 0.5])
    assert list(table["opt_outs"]) == [0, 2, 2, 0]
    with pytest.raises(co.InputError, match="uncertainty cannot be combined with effort in levels"):
        problem.replace(uncertainty={"alpha": 0.1})
