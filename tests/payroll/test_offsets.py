"""Subtracting the sensors' steady offsets."""

import numpy as np
import pandas as pd
import pytest

import contract_opt as co

NAMES = list("abcd")
DESIGN = co.solve(co.Problem(co.Sensors("2 + 0.1 * a", "1 + 40 / a", names=NAMES), sensor_variance=5))
TRUE = pd.Series([0, 8, 0, -5], NAMES)


def reports(offsets, seed=0, rounds=300):
    task, worker = np.divmod(np.arange(4 * rounds), 4)
    value = np.random.default_rng(seed).normal(np.broadcast_to(offsets, 4)[worker], np.sqrt(5))
    return pd.DataFrame({"round": task, "sensor": np.array(NAMES)[worker], "value": value, "truth": 0})


@pytest.mark.parametrize(
    "offsets",
    [
        TRUE,
        {"B": 8, "d": -5, "gone": 3},
        TRUE.to_frame("offset"),
        pd.DataFrame({"worker": NAMES, "offset": TRUE}),
    ],
)
def test_offsets_are_subtracted_from_pay_and_estimates(offsets):
    corrected, clean = co.settle(DESIGN, reports(TRUE), offsets=offsets), co.settle(DESIGN, reports(0))
    assert corrected.totals.tolist() == pytest.approx(clean.totals.tolist())
    assert corrected.estimates.tolist() == pytest.approx(clean.estimates.tolist())
    assert "+8, for 'b'" in " ".join(corrected.notes)


def test_a_fits_offsets_clear_the_audit(run):
    reports(TRUE, seed=1).to_csv("pilot.csv", index=False)
    reports(TRUE).to_csv("week.csv", index=False)
    paid = co.settle(DESIGN, "week.csv", offsets=co.fit_noise("pilot.csv", truth="truth"))
    assert set(paid.audit["verdict"]) == {"as designed"}
    assert co.settle(DESIGN, "week.csv").audit["verdict"]["b"] == "noisier"
    co.save(DESIGN, "design.json")
    assert run("fit", "pilot.csv", "--truth", "truth", "--offsets", "offsets.csv")[0] == 0
    assert run("settle", "design.json", "week.csv", "--offsets", "offsets.csv", "--totals", "t.csv")[0] == 0
    assert pd.read_csv("t.csv")["paid"].tolist() == pytest.approx(paid.totals.tolist())


def test_a_fit_without_offsets_subtracts_nothing():
    paid = co.settle(DESIGN, reports(0), offsets=co.fit_noise(reports(0, seed=1)))
    assert paid.spend == co.settle(DESIGN, reports(0)).spend and "nothing is subtracted" in paid.notes[0]


def test_new_offsets_do_not_change_a_ledgers_reports(tmp_path):
    rows, ledger = reports(TRUE, rounds=1), tmp_path / "ledger.csv"
    co.settle(DESIGN, rows[:3], offsets=TRUE, ledger=ledger)
    late = co.settle(DESIGN, rows[3:], offsets={"d": -5}, ledger=ledger)
    assert late.spend == pytest.approx(co.settle(DESIGN, reports(0, rounds=1)).totals["d"])
    assert co.settle(DESIGN, rows, ledger=ledger).changed.empty


@pytest.mark.parametrize(
    ("offsets", "message"),
    [
        ({"x": 1}, "offsets are for 'x'"),
        ({"a": "high"}, "offsets: .*'high' is not a number"),
        ({"a": np.nan}, "not a finite number"),
        ({}, "offsets is empty"),
        (pd.DataFrame({"sensor": ["a", "a"], "offset": [1, 2]}), "two offsets"),
        (pd.DataFrame({"sensor": ["a"], "bias": [1]}), "columns sensor and offset"),
        ([0, 8, 0, -5], "offsets: Expected"),
    ],
)
def test_bad_offsets(offsets, message):
    with pytest.raises(co.InputError, match=message):
        co.settle(DESIGN, reports(0, rounds=1), offsets=offsets)
