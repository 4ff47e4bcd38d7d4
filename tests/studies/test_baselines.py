import json

import numpy as np
import pytest
from instances import paper, three

import contract_opt as co

ORDER = ["average", "average_safe", "posted", "menu", "tailored"]


def linear(**options):
    """Cost w·a and noise 1/a: at slope k a sensor takes effort √(k/w)."""
    risk = options.pop("risk_aversion", 0)
    return co.Problem(co.Sensors("w * a", "1 / a", {"w": [1, 7]}, risk_aversion=risk), mse=0.5, **options)


def test_the_baselines_by_algebra():
    table, wage = co.heterogeneity_study(linear()), np.array([1, 7])
    # The average sensor has w = 4 and takes effort 1, so k = 4, γ = 16 and δ = 12.
    effort = np.sqrt(4 / wage)
    pay = 12 - 4 * (1 / effort).sum()
    cost = wage * effort
    assert list(table.index) == ORDER
    assert table.loc["average", ["budget", "mse", "opt_outs"]].tolist() == pytest.approx(
        [2 * pay, (1 / effort).sum() / 4, 0.5]
    )
    assert table.loc["average", "status"] == "uncertified" and "opt out" in table.loc["average", "reason"]
    assert table.loc["average_safe", ["budget", "rent", "opt_outs"]].tolist() == pytest.approx(
        [2 * cost[1], cost[1] - cost[0], 0]
    )
    assert table.loc["tailored", ["budget", "rent"]].tolist() == pytest.approx([(1 + 7**0.5) ** 2 / 2, 0])


def test_hidden_types_cost_the_reference_figures():
    for problem in (three(), three(offer="menu")):
        assert co.heterogeneity_study(problem)["budget"][2:].tolist() == pytest.approx(
            [63.61, 58.71, 36.39], abs=0.005
        )


def test_all_baselines_agree_for_identical_sensors():
    assert co.heterogeneity_study(paper())["budget"].to_numpy() == pytest.approx(10 * np.exp(3))


def test_a_refused_baseline_keeps_its_row():
    table = co.heterogeneity_study(three(max_payment=400))
    refused = table[table["status"] == "refused"]
    assert list(table.index) == ORDER and list(refused.index) == ["average", "average_safe", "menu"]
    assert refused["reason"].str.contains("max_payment").all() and refused["budget"].isna().all()


def test_the_safe_baseline_pays_for_risk():
    table = co.heterogeneity_study(linear(risk_aversion=0.2))
    assert table.loc["average", "opt_outs"] > 0 and table.loc["average_safe", "status"] == "certified"


def test_a_problem_takes_no_keyword_of_a_scenario():
    with pytest.raises(co.InputError, match="leave them out"):
        co.heterogeneity_study(three(), spreads=[0.5])


def test_a_sweep_runs_and_resumes_baselines(tmp_path):
    def run():
        return co.sweep(three(), {"max_payment": [None, 400]}, baselines=["average", "menu"], out=out)

    out = tmp_path / "runs.csv"
    table = run()
    assert table["solver"].tolist() == ["auto", "average", "menu"] * 2
    assert table["status"].tolist() == [
        "certified",
        "uncertified",
        "certified",
        "certified",
        *["refused"] * 2,
    ]
    assert table["budget"][2] == pytest.approx(58.71, abs=0.005)
    assert run()["seconds"].tolist() == table["seconds"].tolist()
    with pytest.raises(co.InputError, match="Did you mean 'posted'"):
        co.sweep(three(), baselines="postd")
    with pytest.raises(co.InputError, match="is a baseline"):
        co.sweep(three(), solvers="posted")


def test_baselines_on_the_command_line(run):
    co.save(three(), "three.toml")
    rows = json.loads(run("heterogeneity", "three.toml", "--json")[1])
    assert [row["baseline"] for row in rows] == ORDER and rows[2]["budget"] == pytest.approx(63.61, abs=0.005)
    rows = json.loads(run("sweep", "three.toml", "--baseline", "posted,menu", "--json")[1])
    assert [row["budget"] for row in rows] == pytest.approx([36.39, 63.61, 58.71], abs=0.005)
