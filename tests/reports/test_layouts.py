"""Nobody is paid on a doubtful reading of the table."""

import io

import numpy as np
import pandas as pd
import pytest
from exports import BONUSES, IDS, RATINGS, ROWS, SITES, as_csv, bonuses, crowd, monitors, said, saved

import contract_opt as co

WORKERS = ",".join(IDS)
GRID = [(task, *values) for task, values in RATINGS.items()]
LOW = [(1, 10, 11, 12, 13, 20), (2, 5, 6, 7, 8, 9)]  # ratings that are also names of the design's sensors


@pytest.mark.parametrize("title", ["", "Ratings\n", "Ratings, week one\n\n"])
@pytest.mark.parametrize("corner", ["", "task"])
@pytest.mark.parametrize("ids", [IDS, ["101", "102", "103", "104", "105"]])
def test_the_header_is_the_row_of_workers(ids, corner, title, settle):
    text = title + as_csv(",".join([corner, *ids]), LOW)
    assert bonuses(settle(text)) == dict(zip(ids, [2, 2, 2, 2, 1], strict=True))


def test_an_empty_corner_over_a_sparse_first_row(settle):
    assert bonuses(settle(as_csv(f",{WORKERS}", [(9, 10, 11, "", "", ""), *LOW]))) == BONUSES | {
        "W0": 3,
        "W1": 3,
    }


def test_a_payroll_needs_its_sensors(settle):
    with pytest.raises(co.InputError, match="sensor must be the heading"):
        settle(as_csv("task,worker,label", ROWS), sensor=None)


def test_an_empty_corner_in_a_workbook_and_a_frame(tmp_path):
    frame = pd.DataFrame([row[1:] for row in LOW], [1, 2], IDS)
    frame.to_excel(tmp_path / "in.xlsx")
    assert bonuses(co.settle(crowd(), tmp_path / "in.xlsx")) == bonuses(co.settle(crowd(), frame)) == BONUSES


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        ("1,10,11,12,13,20\n2,5,6,7,8,9\n", {}, "look like reports"),
        ("10.5,11.5,12\n5,6,7\n", {}, "look like reports"),
        (as_csv(WORKERS, LOW), {}, "has no heading"),
        ("t,mac,current_temp_f,pm2_5\n1,a,70,12\n2,b,71,13\n", {"round": "t"}, "Did you mean 'mac'"),
        ("t,current_temp_f,pm2_5\n1,70,12\n2,71,13\n", {"round": "t"}, "say what was measured"),
        ("t,box,x,y\n1,a,70,72\n2,b,71,73\n3,a,70,71\n", {"round": "t"}, "'box' seems to say who"),
        ("t,box,pm25_a,pm25_b\n1,a,70,72\n2,b,71,73\n", {"round": "t"}, "'box' seems to say who"),
        ("t,pm1_0,pm2_5,pm10_0\n1,10,12,13\n2,11,13,14\n", {"round": "t"}, "say what was measured"),
        ("north,south\n1,2\n", {"design": monitors(), "every": "1h"}, "needs rounds that are times"),
        ("t,field1,field2\n1,1013,12\n2,1012,13\n", {"round": "t"}, "far from the others"),
        ("t,x,y\n1,1013,12\n2,1012,13\n", {"round": "t"}, "far from the others"),
        ("task,rater_id,stars\n1,7,3\n2,8,4\n", {}, "Did you mean 'rater_id'"),
        ("task,stars\n1,3\n2,4\n", {}, "fewer than two"),
        (",pic,by,stars\n1,1,7,3\n2,1,8,4\n", {}, "no column is headed round"),
        (",task1,task2\nW0,61,40\nW1,61,41\n", {}, "look like rounds"),
        (",2025-03-03,2025-03-04\nW0,61,40\nW1,61,41\n", {}, "look like rounds"),
        ("task,W0,W1,#N/A\n1,60,61,62\n", {}, "heading '#N/A' is nobody's ID"),
    ],
)
def test_a_doubtful_layout_is_refused(text, keywords, message, settle):
    with pytest.raises(co.InputError, match=message):
        settle(text, **keywords)


@pytest.mark.parametrize("heading", ["mean", "gold", "Truth", "Total", "duration_s", "batch"])
def test_a_column_beside_the_workers_is_not_paid(heading, settle):
    text = as_csv(f"task,{WORKERS},{heading}", [(*row, 50) for row in GRID])
    with pytest.raises(co.InputError, match=f"'{heading}' does not look like a sensor"):
        settle(text)
    paid = settle(text, skip_unknown=True)
    assert bonuses(paid) == BONUSES and heading in said(paid)


def test_a_long_pilot_with_unknown_headings_is_not_read_as_wide():
    rows = np.arange(30)
    pilot = pd.DataFrame({"pic": rows // 3, "by": rows % 3, "stars": rows % 5})
    for table in pilot, pilot.rename(columns={"pic": "item"}):
        with pytest.raises(co.InputError, match="no column 'sensor'"):
            co.fit_noise(table)


def test_sensors_may_all_say_what_they_measure(settle):
    assert len(settle("round,temp_north,temp_south\n1,20,21\n2,22,23\n").payments) == 4


@pytest.mark.parametrize(
    ("header", "keywords", "suggestion"),
    [
        ("item_id,worker,label", {}, "'item_id'\\? Say which holds the round"),
        ("task,Annotator ID,label", {}, "'Annotator ID'\\? Say which holds the sensor"),
        ("task,worker,loudness", {}, "'loudness'\\? Say which holds the value"),
        ("task,worker,Answer.rating", {"value": "rating"}, "'Answer.rating'"),
        ("task,worker,label", {"where": {"wroker": "W0"}}, "'worker'"),
    ],
)
def test_a_missing_column_suggests_the_likely_heading(header, keywords, suggestion, settle):
    with pytest.raises(co.InputError, match=f"Did you mean {suggestion}"):
        settle(as_csv(header, ROWS), **keywords)


@pytest.mark.parametrize(
    "below", [[("", "", "dB")], [("ID", "name", "µg/m³")], [("TS", "RN", "dB"), ("", "", "Avg")]]
)
def test_rows_of_units(below, settle):
    paid = settle(as_csv("task,worker,label", [*below, *ROWS]))
    assert bonuses(paid) == BONUSES and "Header rows" in said(paid)
    assert bonuses(settle(as_csv(f"task,{WORKERS}", [("", *["dB"] * 5), *GRID]))) == BONUSES


def test_a_first_answer_in_words_is_not_a_row_of_units(settle):
    with pytest.raises(co.InputError, match="row 2, column 'label': 'sixty' is not a number"):
        settle(as_csv("task,worker,label", [("t1", "W0", "sixty"), *ROWS[1:]]))


def test_exports_that_were_joined_end_to_end(settle):
    paid = settle(as_csv("task,worker,label", ROWS[:5]) + "\ufeff" + as_csv("task,worker,label", ROWS[5:]))
    assert bonuses(paid) == BONUSES and "hold no reports: 7." in said(paid)


@pytest.mark.parametrize("late", [0, 200])
@pytest.mark.parametrize(
    ("header", "usual", "stray"),
    [
        ("task,worker,remark,label,Approve,Reject", "ok,60", "parts 1,2,60"),
        ("task,worker,remark,label,Approve,Reject", "ok,60,,", "parts 1,2,60,,"),
        ("task,worker,remark,label,comment", "ok,60,", "parts 1,2,60,"),
        ("task,worker,label,Approve,Reject", "60", "60,5"),
        ("task,worker,remark,label,status,Reject", "ok,60,Approved", "parts 1,2,60,Approved"),
    ],
)
def test_a_stray_comma_shifts_no_row(header, usual, stray, late, settle):
    lines = [f"{row // 5},W{row % 5},{stray if row == late + 2 else usual}" for row in range(late + 5)]
    with pytest.raises(co.InputError, match=rf"row {late + 4}\b.*Put quotes"):
        settle("\n".join([header, *lines]))


def test_rows_may_stop_short_of_a_remark_or_an_absent_sensor(settle):
    assert len(settle("task,worker,label,notes\n1,W0,60\n1,W1,61,windy\n1,W2,62,\n1,W3,63\n").payments) == 4
    paid = settle("round,north,south,east\n1,5,6\n2,5,6\n3,5,6,7\n", monitors())
    assert list(paid.estimates) == [5.5, 5.5, 6] and "row 4 has more cells" in said(paid)


@pytest.mark.parametrize("delimiter", [",", "\t"])
@pytest.mark.parametrize("values", [[3, 4, "2,5", 3, 4], ["1,2", 4, "2,5", 3, 4]])
def test_a_few_commas_are_no_decimal_mark(values, delimiter, settle):
    text = as_csv("task,worker,label", zip("ccccc", IDS, values, strict=True), delimiter)
    with pytest.raises(co.InputError, match="may be two answers"):
        settle(text)
    with pytest.raises(co.InputError, match="may be two answers"):
        co.settle(crowd(), pd.read_csv(io.StringIO(text), sep=delimiter))
    mean = np.mean([float(str(value).replace(",", ".")) for value in values])
    assert settle(text, decimal=",").estimates["c"] == pytest.approx(mean)


def test_commas_in_most_cells_or_beside_semicolons_are_the_decimal_mark(settle):
    assert settle('task,worker,label\nc,W0,"2,5"\nc,W1,"3,5"\nc,W2,3\n').estimates["c"] == 3
    assert settle("task;worker;label\nc;W0;2,5\nc;W1;3\nc;W2;2\n").estimates["c"] == 2.5


@pytest.mark.filterwarnings("ignore:.*no clear gain")
@pytest.mark.parametrize("corner", ["round", "", "day"])
def test_a_wide_pilot_fits_as_the_long_one_does(corner, tmp_path):
    rng = np.random.default_rng(0)
    wide = pd.DataFrame(
        {"round": range(80), "effort": rng.choice([1, 4, 16], 80), "truth": rng.normal(20, 5, 80)}
    )
    for site in SITES:
        wide[site] = rng.normal(wide["truth"], np.sqrt(4 / wide["effort"])).round(3)
    wide.loc[3, "east"] = np.nan
    long = wide.melt(["round", "effort", "truth"], var_name="sensor").sort_values("round", kind="stable")
    path = saved(
        tmp_path, wide.assign(humidity=50, spare=None).rename(columns={"round": corner}).to_csv(index=False)
    )
    fit, right = (co.fit_noise(table, "s / a", truth="truth") for table in (path, long))
    pd.testing.assert_frame_equal(fit.to_frame(), right.to_frame())
    assert "'humidity'" in said(fit) and list(fit.offsets.index) == SITES
    tried, same = (co.backtest(fit, table, holdout="latest") for table in (path, long))
    assert tried.actual_mse == pytest.approx(((wide[SITES].mean(axis=1) - wide["truth"])[40:] ** 2).mean())
    assert tried.predicted_mse == pytest.approx(same.predicted_mse)
    assert sorted(co.fit_noise(path, "s / a", by="sensor")) == sorted(SITES)


@pytest.mark.parametrize("seed", range(5))
def test_every_layout_of_the_same_ratings_has_the_same_means(seed, settle):
    rng = np.random.default_rng(seed)
    grid = pd.DataFrame(rng.integers(40, 60, (6, 5)), [f"q{i}" for i in range(6)], IDS).astype(float)
    grid = grid.mask((rng.random(grid.shape) < 0.2) & (np.arange(5) > 1))
    written = grid.astype(object).where(grid.notna(), rng.choice(["", "NA", "-999"], grid.shape))
    long = written.rename_axis("task").reset_index().melt("task", var_name="worker", value_name="label")
    rejected = long.sample(4, random_state=seed).assign(label=5, status="Rejected")
    long = pd.concat([long.assign(status="Approved"), rejected]).sample(frac=1, random_state=seed)
    answers = written.T.add_prefix("Answer.").rename_axis("WorkerId").assign(HITId="H")
    for text in written.to_csv(), long.to_csv(sep=";"), long.to_json(orient="records"), answers.to_csv():
        paid = settle(text)
        assert paid.estimates.rename(lambda label: label[-2:]).to_dict() == pytest.approx(
            grid.mean(axis=1).to_dict()
        )
        assert paid.audit["reports"].to_dict() == grid.count().to_dict()
