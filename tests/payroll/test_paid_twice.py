"""Old work that comes back under another label is not paid again without a word."""

import numpy as np
import pandas as pd
import pytest

import contract_opt as co

TRIO = co.Problem(co.Sensors("exp(a)", "1 / (1 + a)", n=3), sensor_variance=0.25, offer="posted")
DESIGN = co.evaluate(TRIO, co.QuadraticContract(gamma=0.1, delta=1))


@pytest.fixture
def settle(tmp_path):
    return lambda export, design=DESIGN: co.settle(design, export, ledger=tmp_path / "ledger.csv")


def week(number, rounds=12, scale=None):
    """Three workers' reports: measurements, or else ratings on a scale."""
    rng = np.random.default_rng(number)
    task = np.repeat(1000 * number + np.arange(rounds), 3)
    value = rng.normal(20, 0.5, len(task)) if scale is None else rng.integers(scale, size=len(task))
    return pd.DataFrame({"task": task, "worker": ["ann", "bob", "cy"] * rounds, "label": value})


def relabelled(export):
    return export.assign(task="task-" + export["task"].astype(str))


def warns_of_paying_twice(settlement):
    return any("twice" in note for note in settlement.notes)


@pytest.mark.parametrize(("rounds", "scale"), [(12, None), (40, 7)])
def test_one_week_of_several_under_new_labels_is_refused(settle, rounds, scale):
    for number in (1, 2, 3):
        settle(week(number, rounds, scale))
    with pytest.raises(co.InputError, match="paid twice"):
        settle(relabelled(week(3, rounds, scale)))


def test_a_few_rounds_of_one_week_under_new_labels_are_named(settle):
    for number in (1, 2):
        settle(week(number, rounds=3))
    assert warns_of_paying_twice(settle(relabelled(week(2, rounds=3))))


def test_an_overlap_under_new_labels_is_refused(settle):
    settle(week(1, rounds=100))
    with pytest.raises(co.InputError, match="paid twice"):
        settle(relabelled(pd.concat([week(1, rounds=100)[-60:], week(2, rounds=20)])))


def test_new_labels_are_seen_through_a_spreadsheets_digits_and_capitals(settle):
    settle(week(1))
    export = relabelled(week(1))
    export["label"] = [float(f"{value:.15g}") for value in export["label"]]
    with pytest.raises(co.InputError, match="paid twice"):
        settle(export.assign(worker=export["worker"].str.upper()))


@pytest.mark.parametrize("scale", [None, 7, 30])
def test_new_weeks_raise_no_alarm_though_some_rounds_recur_by_chance(settle, scale):
    for number in range(1, 6):
        settlement = settle(week(number, 40, scale))
        assert len(settlement.payments) == 120 and not warns_of_paying_twice(settlement)


def test_a_worker_under_a_new_id_is_not_paid_for_its_old_work(settle):
    settle(week(1))
    with pytest.raises(co.InputError, match=r"'robert'.*'bob'.*paid twice"):
        settle(pd.concat([week(1), week(2)]).replace({"worker": {"bob": "robert"}}))


def test_a_new_id_with_a_few_old_reports_is_named(settle):
    settle(week(1, rounds=2))
    assert warns_of_paying_twice(settle(week(1, rounds=2).replace({"worker": {"bob": "robert"}})))


def test_a_worker_who_takes_anothers_place_is_paid(settle):
    settle(week(1))
    export = week(1).replace({"worker": {"bob": "dee"}})
    export.loc[export["worker"] == "dee", "label"] += 0.1
    settlement = settle(export)
    assert len(settlement.payments) == 12 and not warns_of_paying_twice(settlement)


def test_a_stranger_does_not_change_how_the_others_are_known(settle):
    sensors = co.Sensors("exp(a)", "1 / (1 + a)", names=["phone_1", "phone_2", "phone_3"])
    design = co.solve(co.Problem(sensors, sensor_variance=0.25))
    export = pd.DataFrame({"round": [1, 1, 1, 2, 2], "value": [9, 10, 11, 9, 10]})
    export["sensor"] = ["phone 1", "phone_2", "phone_3", "phone 1", "tablet"]
    settle(export[:3], design)
    assert settle(export, design).payments["round"].tolist() == [2, 2]


def test_labels_that_a_ledger_cannot_tell_apart_are_refused(settle):
    export = week(1, rounds=2).assign(task=["good\nday"] * 3 + ["good day"] * 3)
    with pytest.raises(co.InputError, match="line break"):
        settle(export)


def test_a_ledger_gives_back_values_to_the_last_bit(settle):
    export = week(1, rounds=300)
    export["label"] *= np.repeat(10.0 ** np.linspace(-30, 0, 300), 3)
    settle(export)
    changed = settle(export.assign(label=-export["label"])).changed
    assert changed["value"].tolist() == export["label"].tolist()


@pytest.mark.parametrize(("rounds", "scale"), [(20, 2), (300, 2), (60, 3), (300, 3), (1500, 7)])
def test_new_weeks_on_a_short_scale_are_paid_though_nearly_every_round_has_a_twin(settle, rounds, scale):
    for number in (10, 20, 30):
        settlement = settle(week(number, rounds, scale))
        assert len(settlement.payments) == 3 * rounds and not warns_of_paying_twice(settlement)


@pytest.mark.parametrize("again", ["shuffled", "with more", "latest first"])
def test_a_week_on_a_short_scale_is_known_by_its_tallies_or_its_order(settle, again):
    old = week(1, 300, 3)
    settle(old)
    longer = pd.concat([old, week(2, 300, 3)])
    exports = {
        "shuffled": old.sample(frac=1, random_state=0),
        "with more": longer,
        "latest first": longer[::-1],
    }
    with pytest.raises(co.InputError, match="paid twice"):
        settle(relabelled(exports[again]))


def test_rounds_of_one_report_are_not_paid_again_under_a_new_id_or_new_labels(settle):
    alone = week(1).query("worker == 'bob'")
    settle(alone)
    for export in (alone.assign(worker="robert"), relabelled(alone)):
        with pytest.raises(co.InputError, match="paid twice"):
            settle(export)


def test_an_export_of_late_reports_alone_is_paid(settle):
    export = week(1)
    is_late = export.index % 3 == export["task"] % 3
    settle(export[~is_late])
    assert len(settle(export[is_late]).payments) == 12
