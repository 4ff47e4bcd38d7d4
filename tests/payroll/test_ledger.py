"""Nobody is paid twice."""

import json
import pickle
import shutil
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from instances import ROOT, three

import contract_opt as co
from contract_opt.payroll.ledger.book import open_ledger

TRIO = co.Problem(co.Sensors("exp(a)", "1 / (1 + a)", n=3), sensor_variance=0.25, offer="posted")
# In a round of three, each earns 1 less a tenth of its squared distance from the mean.
DESIGN = co.evaluate(TRIO, co.QuadraticContract(gamma=0.1, delta=1))
FIRST = [("t1", "ann", 9), ("t1", "bob", 10), ("t1", "cy", 11)]
SECOND = [("t2", "ann", 20), ("t2", "bob", 20), ("t2", "dee", 23)]
FIXTURE = ROOT / "tests" / "fixtures" / "format-1-ledger.csv"


def table(rows):
    return pd.DataFrame(rows, columns=["task", "worker", "label"])


@pytest.fixture
def ledger(tmp_path):
    return tmp_path / "ledger.csv"


@pytest.fixture
def settle(ledger):
    return lambda rows, design=DESIGN, **more: co.settle(design, table(rows), ledger=ledger, **more)


def paid(settlement):
    return {sensor: float(amount) for sensor, amount in settlement.payouts().items() if amount}


def said(settlement):
    return " ".join(settlement.notes)


@pytest.mark.parametrize("export", [FIRST + SECOND, SECOND, (FIRST + SECOND)[::-1], FIRST[1:] + SECOND])
def test_only_what_is_new_is_paid(settle, export):
    assert paid(settle(FIRST)) == {"ann": 0.9, "bob": 1, "cy": 0.9}
    second = settle(export)
    assert paid(second) == {"ann": 0.9, "bob": 0.9, "dee": 0.6}
    assert second.headline.startswith("3 reports in 1 round:") and second.audit["reports"].sum() == 3
    assert paid(pickle.loads(pickle.dumps(second))) == paid(second)


def test_the_same_file_twice_pays_nothing_and_leaves_the_ledger(settle, ledger):
    settle(FIRST)
    before, again = ledger.read_bytes(), settle(FIRST)
    assert (again.spend, again.expected_spend, paid(again), len(again.payments)) == (0, 0, {}, 0)
    assert "Nothing is new" in said(again) and "0 reports" in repr(again)
    assert ledger.read_bytes() == before and list(ledger.parent.iterdir()) == [ledger]


@pytest.mark.parametrize("export", [FIRST, FIRST[2:]])
def test_a_late_report_is_judged_by_its_round_and_reopens_nothing(settle, export):
    settle(FIRST[:2])
    late = settle(export)
    assert paid(late) == {"cy": 0.9} and late.estimates["t1"] == 10 and "Late reports" in said(late)
    assert paid(settle(FIRST)) == {}


def test_a_changed_report_is_named_and_not_paid_again(settle):
    settle(FIRST)
    later = settle([*FIRST[:2], ("t1", "cy", 10), *SECOND])
    assert "cy" not in paid(later) and "'cy' in round 't1', from 11 to 10" in said(later)
    assert later.changed.to_numpy().tolist() == [["t1", "cy", 11, 10, 0.9]]


def test_a_report_that_has_gone_from_its_round_is_named(settle):
    settle(FIRST)
    assert "missing or left out: sensor 'cy' in round 't1'" in said(settle(FIRST[:2]))
    assert settle(SECOND).changed.empty


@pytest.mark.parametrize("unit", ["0.01", "0.05"])
@pytest.mark.parametrize("amount", [0.075, 0.004, 0.0149])
def test_rounding_does_not_drift(settle, amount, unit):
    flat, total = co.evaluate(TRIO, co.QuadraticContract(gamma=0, delta=amount)), 0
    for week in range(1, 6):
        payout = settle([(week, name, week) for name in "abc"], flat).payouts(unit)["a"]
        total += payout
        steps = (week * Decimal(str(amount)) / Decimal(unit)).to_integral_value(ROUND_HALF_UP)
        assert payout >= 0 and total == steps * Decimal(unit)


def test_any_split_into_weeks_pays_what_one_settlement_would(settle):
    rng = np.random.default_rng(0)
    rows = [(task, f"w{i}", rng.normal()) for task in range(30) for i in rng.permutation(7)[:3]]
    weeks = [settle(rows[start:end]).payouts() for start, end in [(0, 12), (0, 45), (30, 60), (0, 90)]]
    together = pd.concat(weeks).groupby("sensor").sum()
    assert together.to_dict() == co.settle(DESIGN, table(rows)).payouts().to_dict()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("007", ["01", "02", "03"]), (7, [1, 2, 3])),
        ((7, [1, 2, 3]), (7.0, [1.0, 2.0, 3.0])),
        (("Clip", ["ANN", "bob", "cy"]), ("clip", ["ann", "bob", "cy"])),
        ((pd.Timestamp("2025-03-03"), "abc"), ("2025-03-03", "abc")),
        (("@1+1", ["-a", 'Zoë, "Z"', "b\r\nc"]),) * 2,
        ((10**17 + 1, [10**17 + 1, 10**17 + 2, 10**17 + 3]),) * 2,
    ],
)
def test_labels_are_known_again_however_they_are_typed(settle, first, second):
    for (task, workers), spend in zip([first, second], [2.8, 0], strict=True):
        rows = [(task, worker, 9 + i) for i, worker in enumerate(workers)]
        assert settle(rows).spend == pytest.approx(spend)


def test_labels_that_an_export_tells_apart_stay_apart(settle):
    old = [("1.10", "Ab", 9), ("1.10", "bob", 10), ("1.10", "cy", 11)]
    settle(old)
    later = settle([("1.1", "ab", 5), ("1.1", "bob", 5), ("1.1", "cy", 5), ("1.10", "ab", 10), *old])
    assert later.payments[["round", "sensor"]].to_numpy().tolist() == [
        *(["1.1", name] for name in ("ab", "bob", "cy")),
        ["1.10", "ab"],
    ]


def test_old_reports_under_new_labels_are_not_paid_in_silence(settle):
    rows = [(task, name, task * i) for task in range(1, 13) for i, name in enumerate("abc")]
    settle(rows)
    with pytest.raises(co.InputError, match=r"'task-1' is like '1'.*paid twice"):
        settle([(f"task-{task}", name, value) for task, name, value in rows])
    with pytest.raises(co.InputError, match="other sensors only"):
        settle([(task, f"{name}-{task}", value) for task, name, value in rows])


def test_task_numbers_that_restart_are_not_late_reports(settle):
    settle(FIRST)
    with pytest.raises(co.InputError, match="labels start again"):
        settle([("t1", name, 50) for name in "xyz"])


def test_a_late_choice_from_a_menu_meets_its_peers_terms(ledger):
    menu, rows = co.solve(three(offer="menu")), table(FIRST).assign(choice=["cy", "cy", "ann"])
    co.settle(menu, rows[:2], ledger=ledger)
    late = co.settle(menu, rows[2:], ledger=ledger)
    assert late.spend == pytest.approx(menu.contract.delta[0] - menu.contract.gamma[0])
    assert late.implied_mse == pytest.approx(menu.variance[[2, 2, 0]].sum() / 9)


def test_a_different_design_is_refused_until_it_is_meant(settle, tmp_path):
    settle(FIRST)
    co.save(DESIGN, tmp_path / "design.json")
    assert settle(FIRST, co.load_design(tmp_path / "design.json")).spend == 0
    flat = co.evaluate(TRIO, co.QuadraticContract(gamma=0, delta=2))
    with pytest.raises(co.InputError, match=r"different design.*new_design=True"):
        settle(FIRST + SECOND, flat)
    assert paid(settle(FIRST + SECOND, flat, new_design=True)) == {"ann": 2, "bob": 2, "dee": 2}
    assert settle(FIRST + SECOND, flat).spend == 0


def test_a_dry_run_counts_for_nothing(settle, ledger):
    assert paid(settle(FIRST, dry_run=True)) == paid(co.settle(DESIGN, table(FIRST))) and not ledger.exists()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.replace(b"cy", b"di"), "edited"),
        (lambda data: data.replace(b",", b";"), "saved by a spreadsheet"),
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: b"".join(data.splitlines(keepends=True)[:-1]), "cut short"),
        (lambda data: data + b"report,1,t9,ann\n", "edited"),
        (lambda data: data.decode().encode("utf-16"), "saved by a spreadsheet"),
        (lambda data: b"", "is empty"),
        (lambda data: b"sensor,payout\nann,1\n", "not a ledger"),
        (lambda data: data.replace(b"format 1", b"format 2"), "format 2.*Upgrade"),
    ],
)
def test_a_damaged_ledger_is_refused_and_kept(settle, ledger, damage, message):
    settle(FIRST)
    ledger.write_bytes(damaged := damage(ledger.read_bytes()))
    with pytest.raises(co.InputError, match=message):
        settle(FIRST + SECOND)
    assert ledger.read_bytes() == damaged


def test_other_line_endings_are_no_damage(settle, ledger):
    settle(FIRST)
    ledger.write_bytes(b"\xef\xbb\xbf" + ledger.read_bytes().replace(b"\n", b"\r\n"))
    assert settle(FIRST + SECOND).spend == pytest.approx(2.4)


def test_two_runs_at_once(settle, ledger):
    with open_ledger(ledger), pytest.raises(co.InputError, match="Another run is using"):
        settle(FIRST)
    assert settle(FIRST).spend == pytest.approx(2.8)


def test_a_ledger_of_format_1_still_opens(settle, ledger):
    """It holds FIRST, paid in units of 0.25: 1.00 to each, for 0.9, 1 and 0.9."""
    shutil.copyfile(FIXTURE, ledger)
    assert paid(settle(FIRST + SECOND)) == {"ann": 0.8, "bob": 0.9, "dee": 0.6}


@pytest.fixture
def command(run):
    def command(rows, *flags):
        co.save(DESIGN, "design.json")
        table(rows).to_csv("export.csv", index=False)
        return run("settle", "design.json", "export.csv", "--ledger", "ledger.csv", *flags)

    return command


def test_a_second_run_empties_the_list_and_reissue_restores_it(command, run):
    command(FIRST, "--prolific", "list.csv")
    assert command(FIRST + SECOND, "--prolific", "list.csv", "--dry-run")[0] == 0
    assert Path("list.csv").read_text() == "ann,0.90\nbob,1.00\ncy,0.90\n"
    command(FIRST + SECOND, "--prolific", "list.csv")
    files = "--prolific", "list.csv", "--out", "all.xlsx", "--totals", "totals.csv"
    code, out, messages = command(FIRST + SECOND, *files, "--json")
    assert code == 0 and Path("list.csv").read_text() == "" and "reissue" in messages
    assert json.loads(out)["payments"] == []
    assert run("reissue", "ledger.csv", "--prolific", "list.csv")[0] == 0
    assert Path("list.csv").read_text() == "ann,0.90\nbob,0.90\ndee,0.60\n"
    assert "paid 2.80" in run("reissue", "ledger.csv", "--run", 1)[1]
    assert "no run 3" in run("reissue", "ledger.csv", "--run", 3)[2]


def test_no_output_takes_a_ledgers_place(command, run):
    command(FIRST)
    assert "different files" in command(SECOND, "--payouts", "ledger.csv")[2]
    assert "is a ledger" in run("settle", "design.json", "export.csv", "--payouts", "ledger.csv")[2]


def test_rounds_without_labels_must_keep_their_rows(ledger):
    design, export = co.solve(three()), ledger.with_name("export.csv")

    def settle(*rows):
        export.write_text("\n".join(["ann,bob,cy", *rows]))
        return co.settle(design, export, ledger=ledger)

    assert len(settle("1,2,3").payments) == len(settle("1,2,3", "4,5,6").payments) == 3
    with pytest.raises(co.InputError, match="rounds have no labels"):
        settle("4,5,6", "7,8,9")


def test_work_that_is_rejected_after_it_was_paid_is_named_and_judges_nobody(ledger):
    rows = table([*FIRST, ("t1", "dee", 12)]).assign(status="approved")
    co.settle(DESIGN, rows[:3], ledger=ledger)
    rows.loc[0, "status"] = "rejected"
    late = co.settle(DESIGN, rows, ledger=ledger, where={"status": "approved"})
    assert paid(late) == {"dee": 0.9} and late.changed["sensor"].tolist() == ["ann"]


def test_times_are_known_again_in_another_zone_but_not_by_another_period(settle):
    def minute(hour, zone):
        return [(f"2025-03-03T{hour}:00:0{i}{zone}", name, 9 + i) for i, name in enumerate("abc")]

    assert settle(minute("10", "Z"), every="1min").spend == pytest.approx(2.8)
    assert settle(minute("12", "+02:00"), every="1min").spend == 0
    with pytest.raises(co.InputError, match="cannot tell what has been paid"):
        settle(minute("10", "Z"), every="1h")
