"""Tables that only look faulty are paid in full, and their faulty look-alikes are still caught."""

import numpy as np
import pandas as pd
import pytest
from exports import BONUSES, IDS, RATINGS, ROWS, SITES, as_csv, bonuses, monitors, said

import contract_opt as co

HEADER = "task,worker,label"
WET = np.random.default_rng(0).normal(20, 1, (30, 4)).round(2)


def readings(values):
    return as_csv("round," + ",".join(SITES), [(day, *row) for day, row in enumerate(values)])


@pytest.mark.parametrize("end", [0, 100])
def test_an_end_of_the_scale_on_which_all_agree_is_a_report(settle, end):
    paid = settle(readings([*WET, *np.full((10, 4), end)]), monitors())
    assert list(paid.estimates[30:]) == [end] * 10
    assert f"may also be real: {end}" in said(paid)


def test_a_frequent_zero_that_the_others_contradict_is_a_code(settle):
    values = WET.copy()
    values[:20, 0] = 0
    assert list(settle(readings(values), monitors()).estimates[:20]) == pytest.approx(WET[:20, 1:].mean(1))


@pytest.mark.parametrize("label", ["clip{}", "2025-03-0{}", "{}"])
def test_lone_reports_are_paid_unless_clocks_have_split_them(settle, label):
    paid = settle(as_csv(HEADER, [(label.format(i + 1), IDS[i], 60) for i in range(4)]))
    assert len(paid.payments) == 4 and "Check which column holds the round" in said(paid)


@pytest.mark.parametrize("words", [("NA", "EU", "AS"), ("None", "Low", "High")])
def test_a_round_may_be_called_by_a_word_that_also_means_nothing(settle, words):
    paid = settle(as_csv(HEADER, [(word, worker, 60 + i) for word in words for i, worker in enumerate(IDS)]))
    assert list(paid.estimates.index) == list(words) and f"one round each: '{words[0]}'" in said(paid)


def test_among_numbered_rounds_such_a_word_is_a_lost_label(settle):
    with pytest.raises(co.InputError, match="'NA' is no round's label"):
        settle(as_csv(HEADER, [*ROWS, ("NA", "W0", 60)]))


@pytest.mark.parametrize("nobody", ["(blank)", "[not provided]", "Anonymous", "#¡REF!", "#N/D", "Loading..."])
def test_more_ids_that_are_nobody(settle, nobody):
    with pytest.raises(co.InputError, match="nobody's ID"):
        settle(as_csv(HEADER, [*ROWS, ("t1", nobody, 60)]))


@pytest.mark.parametrize(
    ("heading", "good", "bad"), [("qc", "pass", "fail"), ("_tainted", "false", "true"), ("passed", 1, 0)]
)
def test_a_failed_check_is_not_passed_over(settle, heading, good, bad):
    rows = [*((*row, good) for row in ROWS), ("t1", "W9", 5, bad)]
    text = as_csv(f"{HEADER},{heading}", rows)
    assert f"'{heading}' looks like a status" in said(settle(text))
    assert bonuses(settle(text, where={heading: good})) == BONUSES


def test_the_margins_of_a_pivot_table_are_not_paid(settle):
    header, rows = "task," + ",".join(IDS), [(task, *values) for task, values in RATINGS.items()]
    with pytest.raises(co.InputError, match="row of totals"):
        settle(as_csv(header, [*rows, ("All", *np.mean(list(RATINGS.values()), axis=0))]))
    with pytest.raises(co.InputError, match="'consensus' does not look like a sensor"):
        settle(as_csv(header + ",consensus", [(*row, np.mean(row[1:])) for row in rows]))


def log(stamp, seconds):
    """Three minutes of four monitors, whose clocks are off by these seconds."""
    start = np.datetime64("2025-03-04T10:00:00").item()
    rows = []
    for minute in range(3):
        for site, second in zip(SITES, seconds, strict=True):
            time = start + np.timedelta64(60 * minute + second, "s").item()
            rows.append((time.strftime(stamp), site, 20 + minute))
    return as_csv("round,sensor,value", rows)


@pytest.mark.parametrize(
    ("stamp", "first"),
    [
        ("%a %b %d %H:%M:%S PST %Y", "2025-03-04 18:00:00Z"),
        ("%a, %d %b %Y %H:%M:%S GMT", "2025-03-04 10:00:00Z"),
        ("%d/%b/%Y:%H:%M:%S +0100", "2025-03-04 09:00:00Z"),
        ("%d-%b-%Y %H:%M:%S", "2025-03-04 10:00:00"),
        ("%B %d, %Y %I:%M:%S PM", "2025-03-04 22:00:00"),
        ("%Y%m%dT%H%M%SZ", "2025-03-04 10:00:00Z"),
        ("%Y%m%d%H%M%S", "2025-03-04 10:00:00"),
    ],
)
def test_every_reads_months_names_and_bare_digits(settle, stamp, first):
    paid = settle(log(stamp, [3, 13, 23, 33]), monitors(), every=np.timedelta64(1, "m"))
    assert list(paid.estimates) == [20, 21, 22] and paid.estimates.index[0] == first
    assert "just before" not in said(paid)


def test_clocks_on_both_sides_of_the_minute_are_named(settle):
    paid = settle(log("%Y-%m-%d %H:%M:%S", [-2, -1, 1, 2]), monitors(), every="1min")
    assert "just before a period starts, while others are made just after: 6" in said(paid)


def test_rounds_that_clocks_split_in_two_are_named(settle):
    assert "give `every`" in said(settle(log("%Y-%m-%d %H:%M:%S", [0, 0, 1, 1]), monitors()))


@pytest.mark.parametrize("names", [IDS, [f"{letter * 12}7" for letter in "ABCDE"]])
def test_a_wild_worker_in_a_wide_table_of_ids_is_judged_like_the_rest(settle, names):
    paid = settle(as_csv("task," + ",".join(names), [(task, 20, 21, 22, 23, 523) for task in "abc"]))
    assert list(paid.estimates) == pytest.approx([121.8] * 3)


def test_a_task_may_be_labelled_by_its_json(settle):
    assert (
        bonuses(settle(as_csv(HEADER, [(f'{{"clip": "{task}"}}', *rest) for task, *rest in ROWS]))) == BONUSES
    )


def test_codes_and_checks_of_attention_are_not_answers(settle):
    header = "HITId,WorkerId,Answer.loud,Answer.surveycode,Answer.attention_check,Answer.confidence"
    paid = settle(as_csv(header, [(*row, 483920, 3, 4) for row in ROWS]))
    assert bonuses(paid) == BONUSES and "'Answer.surveycode'" in said(paid)


@pytest.mark.parametrize(("second", "is_named"), [([20, 21, 22], True), ([61, 63, 59], False)])
def test_task_numbers_that_restart_are_named_even_in_rounds_of_the_usual_size(settle, second, is_named):
    rows = [(1 + i // 3, 1, f"W{i}", value) for i, value in enumerate([60, 61, 62, *second])]
    assert ('add --round "batch"' in said(settle(as_csv("batch," + HEADER, rows)))) == is_named


def test_an_effort_among_tolokas_inputs_does_not_split_the_tasks():
    rng = np.random.default_rng(0)
    seconds = rng.choice([1, 4, 16], 1200)
    columns = {
        "INPUT:clip": np.arange(1200) // 4,
        "INPUT:seconds": seconds,
        "ASSIGNMENT:worker_id": SITES * 300,
    }
    pilot = pd.DataFrame(columns | {"OUTPUT:loud": rng.normal(columns["INPUT:clip"], np.sqrt(4 / seconds))})
    assert "1,200 reports in 300 rounds" in repr(co.fit_noise(pilot, "s / a", effort="INPUT:seconds"))
