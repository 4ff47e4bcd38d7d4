"""Reports as the field sends them: with gaps, remarks, slips and short rounds."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from instances import three

import contract_opt as co
from contract_opt.tables import delimited


def alike(names, **keywords):
    """A design in which every report has variance 1/4."""
    sensors = co.Sensors("exp(a)", "1 / (1 + a)", names=list(names))
    return co.solve(co.Problem(sensors, sensor_variance=0.25, **keywords))


def unlike(names):
    """A tailored design, which pays only those whom it names."""
    sensors = co.Sensors("exp(a)", "s / (1 + a)", {"s": np.linspace(1, 2, len(names))}, names=list(names))
    return co.solve(co.Problem(sensors, sensor_variance=0.25))


def honest(names, rounds):
    return pd.DataFrame(np.random.default_rng(0).normal(50, 0.5, (rounds, len(names))), columns=list(names))


@pytest.mark.parametrize("bulk_from", [0, np.inf])
@pytest.mark.parametrize("missing", ["", "NaN", "n/a", "NA", "#N/A", "null", "-", "nUlL"])
def test_a_missing_value_is_an_absent_report(missing, bulk_from, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BULK_FROM", bulk_from)
    long = f"round,sensor,value\n1,NA,1\n1,b,{missing}\n1,c,2\n"
    for text in long, f"round,NA,b,c\n1,1,{missing},2\n":
        (path := tmp_path / "reports.csv").write_text(text)
        paid = co.settle(alike(["NA", "b", "c"]), path)
        assert list(paid.payments["sensor"]) == ["NA", "c"] and paid.estimates[1] == 1.5
        assert paid.notes[0] == "Missing values, which count as absent reports: 1."


@pytest.mark.parametrize("bulk_from", [0, np.inf])
@pytest.mark.parametrize(("opening", "closing"), [("```", "```"), ("Here:\n```csv", "```\n"), ("~~~", "~~~")])
@pytest.mark.parametrize(
    "table", ["round,a,b\n1,1,2\n2,3,5", "a,b\n1,2\n3,5", "round,sensor,value\n1,a,1\n1,b,2\n2,a,3\n2,b,5"]
)
def test_a_code_fence_is_no_round(table, opening, closing, bulk_from, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BULK_FROM", bulk_from)
    (path := tmp_path / "reports.csv").write_text(f"{opening}\n{table}\n{closing}\n")
    paid = co.settle(alike("ab"), path)
    assert list(paid.estimates) == [1.5, 4] and not any("absent" in note for note in paid.notes)
    path.write_text(f"{opening}\n{table}\n{closing}\nThat is all.\n")
    with pytest.raises(co.InputError, match="is a Markdown code fence"):
        co.settle(alike("ab"), path)


def test_a_code_fence_in_a_remark_is_left_alone(tmp_path):
    (path := tmp_path / "reports.csv").write_text('round,a,b,notes\n1,1,2,"see\n```\nthis"\n2,3,5,```\n')
    assert list(co.settle(alike("ab"), path).estimates) == [1.5, 4]


def test_remarks_are_not_sensors():
    reports = pd.DataFrame(
        {"round": [1, 2, 3], "ann": 1, "bob": 2, "Notes": ["windy", "3", "rain"], "spare": None}
    )
    paid = co.settle(alike(["ann", "bob"]), reports)
    assert len(paid.payments) == 6 and "'Notes', 'spare'" in paid.notes[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"round": [1, 2], "ann": 1, "wind": ["3,5", "n/a"]}, "'wind' is an unknown sensor"),
        ({"round": [1, 2], "ann": 1, "bobb": ["broken", ""]}, "nearest name is 'bob'"),
        ({"day": ["mon", "tue"], "ann": 1}, "If it labels the rounds"),
    ],
)
def test_what_may_be_reports_is_not_taken_for_remarks(columns, message):
    with pytest.raises(co.InputError, match=message):
        co.settle(alike(["ann", "bob"]), pd.DataFrame(columns))


def test_case_and_leading_zeros_matter_only_where_they_tell_names_apart():
    def paid(names, written):
        return co.settle(unlike(names), pd.DataFrame({"round": 1, "sensor": written, "value": 1.0}))

    assert list(paid(["Al", "al", "bo"], ["al", "BO", "Al"]).payments["sensor"]) == ["al", "bo", "Al"]
    assert list(paid(["007", "7"], [7, "007"]).payments["sensor"]) == ["7", "007"]
    assert "'7' is read as '007'" in paid(["007", "012"], [7, 12]).notes[0]
    for names, written in (["Al", "al"], ["AL"]), (["007", "8"], ["007", "7"]), (["007", "07"], [7]):
        with pytest.raises(co.InputError, match="unknown sensor"):
            paid(names, written)


def test_an_unknown_sensors_message_counts_the_names_left_out():
    with pytest.raises(co.InputError, match="'f' and 4 more"):
        co.settle(unlike("abcdefghij"), pd.DataFrame({"round": [1], "sensor": "zz", "value": 1}))


def test_the_implied_mse_follows_the_staffing(run):
    design, reports = alike("abcd", shared_variance=0.5), honest("abcd", 3)
    full = co.settle(design, reports)
    assert full.implied_mse == pytest.approx(0.5 + 0.25 / 4) and "mse" not in " ".join(full.notes)
    reports.iloc[1, :2] = reports.iloc[2, :3] = np.nan
    co.save(design, "design.json")
    reports.to_csv("reports.csv")
    _, out, messages = run("settle", "design.json", "reports.csv", "--json")
    assert json.loads(out)["implied_mse"] == pytest.approx(0.5 + 0.25 * (1 / 4 + 1 / 2 + 1) / 3)
    assert "an mse of 0.6458, not its 0.5625" in messages


def test_the_implied_mse_with_optimal_weights():
    design = co.solve(three(weights="optimal"))
    paid = co.settle(design, honest(["ann", "cy"], 2))
    assert paid.implied_mse == pytest.approx(1 / (1 / design.variance[[0, 2]]).sum())


@pytest.mark.parametrize(
    ("names", "rounds", "slips"),
    [
        ("abcd", 200, {"a": 500}),
        ("abc", 3, {"a": 55}),
        ("abc", 1, {"b": -900}),
        ("abcde", 50, {"a": -900, "d": 500}),
    ],
)
def test_a_slip_accuses_nobody_else(names, rounds, slips):
    reports = honest(names, rounds)
    reports.loc[0, list(slips)] = list(slips.values())
    audit = co.settle(alike(names), reports).audit
    assert list(audit.index[audit["verdict"] != "as designed"]) == list(slips)


def test_the_others_are_measured_against_their_own_average():
    audit = co.settle(alike("abc"), pd.DataFrame({"a": [-900], "b": [50], "c": [51]})).audit
    assert list(audit["residual_ratio"][1:]) == pytest.approx([2, 2])  # their difference has variance 1/2


def test_a_pair_that_disagrees_once_is_named_and_not_accused():
    reports = honest("ab", 40)
    reports.loc[3, "b"] = -900
    paid = co.settle(alike("ab"), reports)
    assert set(paid.audit["verdict"]) == {"as designed"}
    assert "against the report -900 of sensor 'b' in round 3" in " ".join(paid.notes)
    assert set(co.settle(alike("ab"), 100 * honest("ab", 40)).audit["verdict"]) == {"noisier"}


def test_results_can_be_pickled():
    design = alike("abc")
    paid, played = co.settle(design, honest("abc", 5)), co.simulate(design, 100)
    assert repr(pickle.loads(pickle.dumps(paid))) == repr(paid)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(played)).to_frame(), played.to_frame())
