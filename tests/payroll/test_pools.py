"""Paying a pool of workers whom the design does not name."""

import numpy as np
import pandas as pd
import pytest
from instances import paper, three

import contract_opt as co
from contract_opt.files.examples import pilot_path
from contract_opt.tables import delimited

TEN = co.solve(paper(sensor_variance=0.25))
GAMMA, DELTA, PAY = 396.7513466, 109.3545899, np.exp(3)  # the paper's example


def pool(ids, tasks, size):
    rng = np.random.default_rng(0)
    workers = np.concatenate([rng.choice(ids, size, replace=False) for _ in range(tasks)])
    labels = rng.normal(50, 0.5, len(workers))
    return pd.DataFrame({"task": np.repeat(np.arange(tasks), size), "worker": workers, "label": labels})


def squared_residuals(reports):
    return (reports["label"] - reports.groupby("task")["label"].transform("mean")) ** 2


@pytest.mark.parametrize("ids", [[f"A{i}X" for i in range(38)], range(38), [f"00{i}" for i in range(10)]])
def test_a_design_for_ten_pays_any_ids_ten_to_a_task(ids):
    reports = pool(list(ids), 100, 10)
    paid = co.settle(TEN, reports)
    expected = (DELTA - GAMMA * squared_residuals(reports)).groupby(reports["worker"]).sum()
    assert paid.totals.to_dict() == pytest.approx(expected.to_dict(), abs=1e-4)
    assert paid.audit["reports"].to_dict() == reports["worker"].value_counts().to_dict()
    assert set(paid.audit["verdict"]) == {"as designed"} and paid.implied_mse == pytest.approx(0.025)


@pytest.mark.parametrize("size", [4, 15])
def test_other_sizes_keep_the_slope_and_the_expected_pay(size):
    reports = pool(np.arange(100, 138), 5, size)
    paid, gamma = co.settle(TEN, reports), GAMMA * 0.9**2 / (1 - 1 / size) ** 2
    expected = PAY - gamma * (squared_residuals(reports) - 0.25 * (1 - 1 / size))
    assert paid.payments["payment"].to_numpy() == pytest.approx(expected, abs=1e-5)
    assert paid.implied_mse == pytest.approx(0.25 / size)


def test_the_audit_names_a_shirker_by_its_id():
    reports = pool([f"w{i}" for i in range(38)], 200, 10)
    reports.loc[reports["worker"] == "w20", "label"] += 1
    assert "noisier than designed for 'w20'," in " ".join(co.settle(TEN, reports).notes)


def test_a_wide_table_of_any_ids():
    reports = pool(list("abcdefghijkl"), 6, 10)
    wide = co.settle(TEN, reports.pivot(index="task", columns="worker", values="label"))
    assert wide.totals.to_dict() == pytest.approx(co.settle(TEN, reports).totals.to_dict())
    assert "Every column of numbers is paid" in wide.notes[0]
    with pytest.raises(co.InputError, match="no column 'sensor'"):
        co.settle(TEN, reports.set_axis(["task", "rater", "score"], axis=1))


def test_newcomers_and_lookalikes_get_a_note():
    sensors = co.Sensors("exp(a)", "1 / (1 + a)", names=["ann", "bob"])
    design = co.solve(co.Problem(sensors, sensor_variance=0.25))
    reports = pd.DataFrame({"task": [1, 1, 2, 2], "worker": ["ann", "bobb", "xY", "Xy"], "answer": 1.0})
    paid = co.settle(design, reports)
    assert list(paid.totals.index) == ["ann", "bobb", "xY", "Xy"]
    assert "paid apart: 'xY', 'Xy'" in paid.notes[0] and "nearest name is 'bob'" in paid.notes[1]


def test_identical_sensors_on_different_terms_are_not_interchangeable():
    design = co.solve(co.Problem(co.Sensors("a", "1 / (1 + a**4)", n=10), sensor_variance=0.6))
    with pytest.raises(co.InputError, match="unknown sensor"):
        co.settle(design, pool(np.arange(38), 5, 10))


@pytest.mark.parametrize("shape", ["long", "wide"])
def test_an_unknown_name_under_a_tailored_design_is_left_out_only_on_request(shape, run):
    design = co.solve(three())
    reports = pd.DataFrame({"task": [1, 1, 1, 1, 2], "worker": ["ann", "bob", "cy", "zed", "zed"]})
    reports["label"] = [10, 11, 9, 500, 3]
    if shape == "wide":
        reports = reports.pivot(index="task", columns="worker", values="label").reset_index()
    with pytest.raises(co.InputError, match=r"'zed' is an unknown sensor.*skip_unknown"):
        co.settle(design, reports)
    paid = co.settle(design, reports, skip_unknown=True)
    assert paid.totals.to_numpy() == pytest.approx(design.contract.delta - design.contract.gamma * [0, 1, 1])
    assert paid.estimates.to_dict() == {1: 10}
    co.save(design, "design.json")
    reports.to_csv("reports.csv", index=False)
    code, _, messages = run("settle", "design.json", "reports.csv", "--skip-unknown")
    assert code == 0 and "reports (2) are neither used nor paid: 'zed'" in messages


@pytest.mark.parametrize("bulk_from", [0, np.inf])
def test_a_platforms_headings_give_way_to_the_usual_ones(bulk_from, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BULK_FROM", bulk_from)
    path = tmp_path / "reports.csv"
    path.write_text("Task,Worker,label,value\n1,x,cat,1\n1,y,dog,2\n")
    assert co.settle(TEN, path).estimates[1] == 1.5
    path.write_text("task,worker,label,answer\n1,x,1,3\n1,y,2,4\n")
    with pytest.raises(co.InputError, match=r"'label', 'answer'\. Say which holds the value"):
        co.settle(TEN, path)
    assert co.settle(TEN, path, value="answer").estimates[1] == 3.5


def test_a_pilot_may_have_a_platforms_headings():
    pilot = pd.read_csv(pilot_path(), skiprows=1)
    renamed = pilot.rename(columns={"round": "task", "sensor": "worker", "value": "answer"})
    assert co.fit_noise(renamed).parameters == co.fit_noise(pilot).parameters
