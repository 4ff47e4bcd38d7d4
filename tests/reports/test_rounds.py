"""A round is what the user means: codes for no report, times, and rounds that merged."""

import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from exports import BONUSES, IDS, ROWS, SITES, as_csv, bonuses, crowd, monitors, said, saved

import contract_opt as co
from contract_opt.reports.keys import keys_of
from contract_opt.reports.reading import Reading
from contract_opt.reports.report_table import read_reports


def log(*rounds):
    """The monitors' reports, a list for each round."""
    rows = [(t, *pair) for t, values in enumerate(rounds) for pair in zip(SITES, values, strict=False)]
    return as_csv("round,sensor,value", rows)


def stamped(*stamps):
    """A report of 20, 22 and so on at each time, from each monitor in turn."""
    return as_csv("round,sensor,value", [(stamp, SITES[i % 4], 20 + 2 * i) for i, stamp in enumerate(stamps)])


def pilot(rounds=120):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"round": np.arange(4 * rounds) // 4, "sensor": SITES * rounds})
    frame["effort"], frame["truth"] = (
        rng.choice([5, 10, 40], len(frame)),
        rng.uniform(10, 40, rounds).repeat(4),
    )
    return frame.assign(value=rng.normal(frame["truth"], np.sqrt(40 / frame["effort"])))


@pytest.mark.parametrize("code", [-999, "-999.0", -9999, -99, -999.9, 999, 9999, 65535, -32768])
def test_a_usual_code_is_an_absence(code, settle):
    paid = settle(log([20, 22, code, 24], [code] * 4, [30] * 3 + [34]), monitors())
    assert paid.estimates.to_dict() == {0: 22, 2: 31} and len(paid.payments) == 7
    assert f"{float(code):g} is taken as a code" in said(paid) and "absent reports: 5." in said(paid)


@pytest.mark.parametrize("values", [[997, 998, 999, 1002], [-97, -98, -99, -102], [400, 999, 700, 1500]])
def test_a_code_among_its_like_is_a_report(values, settle):
    assert list(settle(log(values), monitors()).estimates) == [np.mean(values)]
    assert "may be codes" in said(settle(log(values, values, values), monitors()))


def test_missing_names_more_codes_or_none(settle):
    text = log([20, 22, -1, "offline"], [0, 30, 32, -999])
    assert list(settle(text, monitors(), missing=[-1, 0, "OFFLINE"]).estimates) == [21, 31]
    assert list(settle(log([1, -999]), monitors(), missing=[]).estimates) == [-499]
    assert list(settle(log([1, 3, -1]), monitors(), missing=-1).estimates) == [2]
    with pytest.raises(co.InputError, match="`missing` takes numbers or words"):
        settle(text, monitors(), missing=[None])
    with pytest.raises(co.InputError, match="no reports"):
        settle(log([-999] * 4), monitors())


def test_a_code_in_single_precision():
    frame = pd.DataFrame([[20, 22, -99.9, -1.1]], columns=SITES, dtype=np.float32)
    assert list(co.settle(monitors(), frame, missing=[-1.1]).estimates) == [21]


@pytest.mark.parametrize(("code", "missing"), [(-999, None), (9999, None), (-200, None), (0, [0])])
@pytest.mark.parametrize("down", ["round % 4 == 0", "sensor == 'north' and round % 5 < 3"])
def test_a_fit_and_a_backtest_drop_the_codes_and_no_real_report(down, code, missing):
    data = pilot()
    coded, real = data.assign(value=data["value"].mask(data.eval(down), code)), data[~data.eval(down)]
    fit, right = co.fit_noise(coded, "s / a", missing=missing), co.fit_noise(real, "s / a")
    assert fit.reports == len(real) and fit.parameters == pytest.approx(right.parameters)
    errors = (real["value"] - real["truth"]).groupby(real["round"]).mean()
    assert co.backtest(fit, coded, missing=missing).actual_mse == pytest.approx((errors**2).mean())


@pytest.mark.filterwarnings("ignore:.*no clear gain")
def test_a_value_at_which_a_monitor_sticks_is_named():
    data = pilot()
    fit = co.fit_noise(
        data.assign(value=data["value"].mask(data.eval("sensor == 'east' and round < 70"), -1)), "s / a"
    )
    assert "may also be real: -1." in said(fit) and "may be codes" not in said(co.fit_noise(data, "s / a"))


def test_a_column_that_is_mostly_a_word_for_no_report_is_still_a_sensor(settle):
    text = "round,W0,W1,W2\n1,5,7,off\n2,5,7,off\n3,5,7,9\n"
    assert list(settle(text, missing="off").estimates) == [6, 6, 7]


def test_the_flags_missing_and_every(run, tmp_path):
    co.save(monitors(), "design.json")
    values = zip(SITES, [20, 22, -1, -999], strict=True)
    saved(
        tmp_path,
        as_csv("round,sensor,value", [(f"2025-03-03 10:00:0{i}", *pair) for i, pair in enumerate(values)]),
    )

    def estimate(*flags):
        out = run("settle", "design.json", "in.csv", "--every", "1min", "--json", *flags)[1]
        return json.loads(out)["estimates"][0]["estimate"]

    assert estimate("--missing", "-1,-2") == estimate("--missing", "-1", "--missing", "-2") == 21
    assert estimate("--missing", "none") == (20 + 22 - 1 - 999) / 4


def test_an_effort_of_999_is_real_and_one_of_minus_999_is_not():
    data = pilot()
    data.loc[[0, 5], "effort"] = [999, -999]
    assert co.fit_noise(data, "s / a").reports == len(data) - 1


def test_rounds_of_one_value_are_named(settle):
    assert "agreement: 1 (all 0)." in said(settle(log([20, 22, 20], [0] * 4, [5]), monitors()))
    assert "all the same" not in said(settle(log([20, 22, 20], [5]), monitors()))
    data = pilot()
    assert "7 (all 0)" in said(
        co.fit_noise(data.assign(value=data["value"].mask(data["round"] == 7, 0)), "s / a")
    )


def test_one_instant_is_one_round_however_it_is_written(settle):
    zoned = (
        "2025-03-03T10:00:00Z",
        "2025-03-03 11:00+01:00",
        "2025/03/03T10:00:00z",
        "2025-03-03 5:00 AM -0500",
    )
    assert list(settle(stamped(*zoned), monitors()).estimates) == [23]
    plain = "2025-03-03", "2025-03-03 00:00:00", "2025/3/3", "2025-03-03T00:00:00.000"
    assert settle(stamped(*plain), monitors()).estimates.to_dict() == {"2025-03-03": 23}
    assert len(set(keys_of(pd.Index(zoned)))) == len(set(keys_of(pd.Index(plain)))) == 1
    twice = ["2025-10-26T02:30+02:00"] * 2 + ["2025-10-26T02:30+01:00"] * 2  # as the clocks go back
    assert list(settle(stamped(*twice), monitors()).estimates) == [21, 25]
    with pytest.raises(co.InputError, match=r"row 3.*has no time zone"):
        settle(stamped(zoned[0], "2025-03-03T10:00:00"), monitors())


@pytest.mark.parametrize(
    ("stamps", "first"),
    [
        (
            ["2025-03-13 10:00:03", "2025-03-13 10:00:59.9", "2025-03-13 10:01", "2025-03-13 10:01:07"],
            "2025-03-13 10:00:00",
        ),
        (
            [
                "2025-03-13T10:00:03Z",
                "2025-03-13T15:30:40+05:30",
                "2025-03-13 10:01 UTC",
                "2025-03-13T10:01:07Z",
            ],
            "2025-03-13 10:00:00Z",
        ),
        ([1741860003, 1741860059, 1741860060, 1741860067], "2025-03-13 10:00:00Z"),
        ([1741860003000, 1741860059999, 1741860060000, 1741860067000], "2025-03-13 10:00:00Z"),
        (
            ["3/13/2025 1:00:03 PM", "3/13/2025 13:00:40", "3/13/2025 1:01 PM", "3/13/2025 1:01:07 PM"],
            "2025-03-13 13:00:00",
        ),
        (
            ["01.03.2025 10:00:03", "01.03.2025 10:00:40", "01.03.2025 10:01", "01.03.2025 10:01:07"],
            "2025-03-01 10:00:00",
        ),
        (["10:00:03", "10:00:40", "10:01:00", "10:01:07"], "10:00:00"),
    ],
)
def test_every_gathers_times_into_rounds(stamps, first, settle):
    estimates = settle(stamped(*stamps), monitors(), every="1min").estimates
    assert list(estimates) == [21, 25] and estimates.index[0] == first


@pytest.mark.parametrize("zone", [None, "Asia/Kolkata"])
@pytest.mark.parametrize("every", ["1min", "60 s", "minute", timedelta(minutes=1), pd.Timedelta("1min")])
def test_every_in_a_wide_frame_with_a_row_for_each_moment(every, zone):
    times = pd.date_range("2025-03-03 10:00", periods=4, freq="30s", tz=zone)
    frame = pd.DataFrame({"north": [20, None, 30, None], "south": [None, 22, None, 34]}, times)
    assert list(co.settle(monitors(), frame, every=every).estimates) == [21, 32]


@pytest.mark.parametrize("count", [1, 600])
def test_an_impossible_date_among_a_loggers_times(count, settle):
    stamps = np.datetime64("2025-02-01T10:00:00") + np.arange(count)
    with pytest.raises(co.InputError, match=f"row {count + 2}.*not a time"):
        settle(stamped(*map(str, stamps), "2025-02-30T10:00:00"), monitors(), every="1min")


def test_every_with_dates_and_times_in_two_columns(settle):
    rows = [(f"2025-03-0{3 + i // 2}", f"10:00:0{i}", site, 20 + 2 * i) for i, site in enumerate(SITES)]
    paid = settle(as_csv("day,clock,sensor,value", rows), monitors(), round=["day", "clock"], every="1min")
    assert list(paid.estimates) == [21, 25]


def test_a_sensors_first_report_in_a_period_counts(settle):
    stamps = [f"2025-03-03 10:00:{second}" for second in (30, 31, 32, 33, 10)]
    paid = settle(stamped(*stamps), monitors(), every="1min")
    assert list(paid.estimates) == [25] and "row 2, column 'value': a sensor reports more than once" in said(
        paid
    )
    with pytest.raises(co.InputError, match="duplicate"):
        settle(stamped(*stamps[:4], stamps[0]), monitors(), every="1min")


@pytest.mark.parametrize(
    ("stamp", "every", "message"),
    [
        ("3/4/2025 10:00", "1min", "Write the year first"),
        ("2025-03-03 10:00 CET", "1min", "any zone as Z"),
        ("17", "1min", "not a time"),
        *(
            ("2025-03-03", every, "`every` must be a period")
            for every in ("60", 60, "0s", "1M", "-1min", "soon")
        ),
    ],
)
def test_what_every_cannot_use(stamp, every, message, settle):
    with pytest.raises(co.InputError, match=message):
        settle(stamped(stamp, stamp), monitors(), every=every)


def test_a_fit_and_a_backtest_by_period():
    data = pilot()
    seconds = 60 * data["round"] + np.arange(len(data)) % 4
    timed = data.assign(round=pd.Timestamp("2025-03-03") + pd.to_timedelta(seconds, "s"))
    fit = co.fit_noise(timed, "s / a", every="1min")
    assert fit.parameters == pytest.approx(co.fit_noise(data, "s / a").parameters)
    errors = (data["value"] - data["truth"]).groupby(data["round"]).mean()
    tried = co.backtest(fit, timed[::-1], every="1min", holdout="latest")
    assert tried.actual_mse == pytest.approx((errors[60:] ** 2).mean())
    with pytest.raises(co.InputError, match="give `every`"):
        co.fit_noise(timed)


def test_task_numbers_that_restart(settle):
    rows = [(task, 1, worker + task, value) for task, worker, value in ROWS]
    text = as_csv("batch,task,worker,label", rows[:-1])
    assert "far more reports than 5: 1 (9)" in said(settle(text))
    assert "far more" not in said(settle(as_csv("batch,task,worker,label", rows[:6])))
    text = as_csv("batch,task,worker,label", [(task, 1, worker, value) for task, worker, value in ROWS])
    with pytest.raises(co.InputError, match="if 'batch' tells rounds apart"):
        settle(text)
    assert bonuses(settle(text, round=["batch", "task"])) == BONUSES


def test_a_pilot_whose_task_numbers_restart():
    data = pilot()
    data.loc[:3, ["round", "sensor"]] = [[9, worker] for worker in IDS[:4]]
    assert "far more reports than 4: 9 (8)" in said(co.fit_noise(data, "s / a"))


def test_keys_do_not_depend_on_the_type_of_the_column():
    assert list(keys_of(pd.Index(["007", "1.50", "01 / a"]))) == list(keys_of(pd.Index([7, 1.5, "1 / a"])))
    assert list(keys_of(pd.Index(["1.1", "1.10"]))) == ["1.1", "1.10"]


def test_truths_and_batches_go_with_their_reports():
    rows = [
        (1, "W0", None, 50, "x"),
        (1, "W1", 60, None, "x"),
        (2, "W1", 40, -999, "y"),
        (1, "W2", 61, None, "y"),
    ]
    frame = pd.DataFrame(rows, columns=["task", "worker", "label", "gold", "batch"])
    reports = read_reports(frame, crowd(), Reading(others={"truth": "gold", "batch": "batch"}), False)
    np.testing.assert_array_equal(reports.truth, [50, np.nan, 50])
    assert list(reports.batch[1][reports.batch[0]]) == ["x", "y", "y"]
