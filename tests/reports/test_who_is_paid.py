"""IDs that stand for nobody, and work that does not count."""

import json

import openpyxl
import pandas as pd
import pytest
from exports import BONUSES, IDS, ROWS, as_csv, bonuses, crowd, said, saved

import contract_opt as co
from contract_opt.reports.reading import Reading
from contract_opt.reports.report_table import read_reports

LOST = [
    *("null", "NULL", "None", "NA", "nan", "undefined", "-", "#N/A", "#REF!", "#NAME?", "#DIV/0!", "Err:502"),
    *(
        "=VLOOKUP(A2)",
        "1.23457E+17",
        "1,23457E+17",
        "1e+17",
        '{"id": 7}',
        "{{%PROLIFIC_PID%}}",
        "${e://Field/ID}",
    ),
]


def with_status(status, heading="status", good="Approved"):
    """The usual reports, and one more with this status."""
    return as_csv(f"task,worker,label,{heading}", [*((*row, good) for row in ROWS), ("t1", "W9", 5, status)])


@pytest.mark.parametrize("lost", [*LOST, ""])
def test_a_lost_id_is_refused_or_left_out_on_request(lost, settle):
    text = as_csv("task,worker,label", [*ROWS, ("t1", lost, 5), ("t1", lost, 6)])
    with pytest.raises(co.InputError, match=r"rows 12, 13, column 'worker'.*skip_unknown"):
        settle(text)
    paid = settle(text, skip_unknown=True)
    assert bonuses(paid) == BONUSES and list(paid.totals.index) == IDS and repr(lost) in said(paid)


@pytest.mark.parametrize("name", ["Nan", "Nat", "12e345", "#7", "none_such", "894450123456789011"])
def test_an_odd_id_is_still_someone(name, settle):
    assert bonuses(settle(as_csv("task,worker,label", [(1, name, 60), (1, "W1", 60)]))) == {name: 1, "W1": 1}


@pytest.mark.parametrize("lost", ["null", "#N/A", "1.23457E+17"])
def test_a_lost_label_is_no_round(lost, settle):
    with pytest.raises(co.InputError, match=r"row 12, column 'task'.*no round's label"):
        settle(as_csv("task,worker,label", [*ROWS, (lost, "W0", 5)]))


@pytest.mark.parametrize("cell", ["=A1", "#N/A", 894450123456789011, 4532015112830360])
def test_what_a_workbook_makes_of_an_id(cell, tmp_path):
    book = openpyxl.Workbook()
    for row in [("task", "worker", "label"), *ROWS, ("t1", cell, 5)]:
        book.active.append(row)
    book.save(tmp_path / "in.xlsx")
    with pytest.raises(co.InputError, match=r"row 12, column 'worker'.*nobody's ID"):
        co.settle(crowd(), tmp_path / "in.xlsx")


def test_long_ids_that_became_floats_are_lost():
    frame = pd.DataFrame({"task": 1, "worker": [8.94450123456789e17, 7.1e17], "label": 60})
    with pytest.raises(co.InputError, match="lost its last digits"):
        co.settle(crowd(), frame)


@pytest.mark.parametrize("again", ["7.0", "7.00", "7,0", " 7", "7\u200b"])
def test_two_spellings_of_a_number_are_one(again, settle):
    rows = [(7, 7, 60), (again, 8, 60), (2, again, 40), (2, 8, 40)]
    paid = settle(as_csv("task,worker,label", rows))
    assert bonuses(paid) == {"7": 2, "8": 2} and paid.estimates.to_dict() == {7: 60, 2: 40}
    records = [dict(zip(("task", "worker", "label"), row, strict=True)) for row in rows]
    assert bonuses(settle(json.dumps([records[0] | {"worker": 7.0}, *records[1:]]))) == {"7": 2, "8": 2}
    with pytest.raises(co.InputError, match="duplicate"):
        settle(as_csv("task,worker,label", [(1, 7, 60), (1, again, 60)]))


def test_an_accent_is_the_same_however_it_is_stored(settle):
    assert list(settle("task,worker,label\n1,Zo\u00eb,60\n2,Zoe\u0308,60\n").totals.index) == ["Zoë"]


def test_leading_zeros_get_a_note(settle):
    assert "paid apart: '007', '7'" in said(settle("task,worker,label\n1,007,60\n1,7,60\n"))


@pytest.mark.parametrize("heading", ["status", "AssignmentStatus", "Submission status"])
@pytest.mark.parametrize(
    "status", ["Rejected", "RETURNED", "TIMED-OUT", "timed_out", "SCREENED OUT", "EXPIRED"]
)
def test_void_work_is_left_out_and_named(status, heading, settle):
    paid = settle(with_status(status, heading))
    assert bonuses(paid) == BONUSES and paid.estimates["t1"] == 62 and f"{status!r} (1)" in said(paid)


@pytest.mark.parametrize(
    ("status", "heading", "good"),
    [
        ("Submitted", "status", "Approved"),
        ("abgelehnt", "status", "ok"),
        ("", "status", "Approved"),
        ("rejected", "decision", "fine"),
        ("False", "approved", "True"),
        ("yes", "is_rejected", "no"),
        ("Mon Mar 03", "RejectionTime", ""),
    ],
)
def test_a_status_that_may_be_bad_is_used_but_named(status, heading, good, settle):
    paid = settle(with_status(status, heading, good))
    assert len(paid.payments) == 11 and f"{status!r} (1)" in said(paid) and heading in said(paid)
    assert bonuses(settle(with_status(status, heading, good), where={heading: good})) == BONUSES


def test_a_reason_in_mturks_reject_column(settle):
    rows = [*((*row, "x", "") for row in ROWS), ("t1", "W9", 5, "", "careless")]
    assert bonuses(settle(as_csv("HITId,WorkerId,Answer.x,Approve,Reject", rows))) == BONUSES


def test_where_has_the_last_word_on_its_column(settle):
    text = with_status("Rejected")
    assert len(settle(text, where={"Status": ["approved", "rejected"]}).payments) == 11
    assert list(settle(text, where={"task": "t1"}).estimates) == [62]  # the status still counts
    assert list(settle(text, where={"label": [40, 42.0], "task": "t2"}).estimates) == [41]
    assert "Did you mean 'Rejected'" in said(settle(text, where={"status": ["Approved", "Rejectd"]}))


def test_rows_that_are_left_out_need_not_be_sound(settle):
    text = with_status("Rejected") + ",null,rubbish,Returned\nt1,W0,99,Rejected\n"
    assert bonuses(settle(text)) == BONUSES


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"status": "Aproved"}, r"leaves no row.*'Approved' \(10\)"),
        ({"status": []}, "leaves no row"),
        ({"task": "t1", "worker": "W9"}, "no row counts"),
        ("status=Approved", "`where` must give"),
        ({3: "x"}, "heading of a column"),
    ],
)
def test_a_bad_where(where, message, settle):
    with pytest.raises(co.InputError, match=message):
        settle(with_status("Rejected"), where=where)


def test_the_flag_where(run, tmp_path):
    co.save(crowd(), "design.json")
    saved(tmp_path, with_status("late, but fine"))

    def paid(*flags):
        return len(json.loads(run("settle", "design.json", "in.csv", "--json", *flags)[1])["payments"])

    assert paid("--where", "status=Approved") == 10
    assert paid("--where", 'status=Approved,"late, but fine"') == 11
    assert paid("--where", "task=t1", "--where", "task=t2", "--where", "worker=W0,W1") == 4
    assert "values to keep" in run("settle", "design.json", "in.csv", "--where", "status!=Rejected")[2]


def test_what_is_left_out_is_listed_with_its_reason(tmp_path):
    path = saved(tmp_path, with_status("Rejected") + "t2,W8,,Approved\n,,3,Returned\n")
    left_out = read_reports(path, crowd(), Reading(), False).left_out()
    assert left_out.to_numpy().tolist() == [
        [12, "t1", "W9", "'status' is 'Rejected'"],
        [14, "", "", "'status' is 'Returned'"],
        [13, "t2", "W8", "no value"],
    ]


def test_a_fit_leaves_out_the_same(tmp_path):
    fit = co.fit_noise(saved(tmp_path, with_status("Rejected") + "t2,null,5,Approved\n"))
    assert fit.reports == 10 and "'Rejected'" in said(fit) and "'null'" in said(fit)
