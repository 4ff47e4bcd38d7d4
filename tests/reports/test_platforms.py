"""Exports as platforms write them pay what the plain table pays."""

import json

import pandas as pd
import pytest
from exports import BONUSES, IDS, RATINGS, ROWS, SITES, as_csv, bonuses, crowd, monitors, said, saved

import contract_opt as co

BOTH = list(zip(IDS, *RATINGS.values(), strict=True))
TAGS = [
    json.dumps({"ImportId": name})
    for name in ("startDate", "status", "finished", "_recordId", "QID1", "QID2", "p")
]
QUESTIONS = [
    "Start Date",
    "Response Type",
    "Finished",
    "Response ID",
    "How loud?",
    "And now?",
    "PROLIFIC_PID",
]
SURVEY = "StartDate,Status,Finished,ResponseId,Q1,Q2,PROLIFIC_PID"
RESPONSES = [("2025-03-03 10:00:00", 0, 1, f"R_{worker}", a, b, worker) for worker, a, b in BOTH]
STUDIO = [
    {"id": task, "annotator": worker, "annotation_id": row, "lead_time": 3.5, "loud": [{"rating": value}]}
    for row, (task, worker, value) in enumerate(ROWS)
]


def studio_task(task):
    results = [
        [{"from_name": "loud", "type": "number", "value": {"number": value}}] for value in RATINGS[task]
    ]
    annotations = [
        {"id": 1, "completed_by": {"id": 3, "email": worker}, "result": result, "was_cancelled": False}
        for worker, result in zip(IDS, results, strict=True)
    ]
    skipped = {"id": 2, "completed_by": 9, "result": [], "was_cancelled": True}
    return {"id": task, "data": {"audio": "a.wav"}, "annotations": [*annotations, skipped]}


EXPORTS = {
    "MTurk": as_csv(
        "HITId,WorkerId,AssignmentStatus,WorkTimeInSeconds,Input.n,Answer.x,Answer.comment,Approve,Reject",
        [(task, worker, "Approved", 30, 7, value, "10" * (worker == "W1")) for task, worker, value in ROWS],
    ),
    "MTurk, renamed": as_csv("hit_id,Worker Id,answer.x", ROWS),
    "MTurk, two answers": as_csv("HITId,WorkerId,Answer.a,Answer.b", [("H", *row) for row in BOTH]),
    "MTurk, a form's JSON": as_csv(
        "HITId,WorkerId,Answer.taskAnswers",
        [("H", worker, json.dumps([{"a": a, "b": str(b), "sure": {"on": True}}])) for worker, a, b in BOTH],
    ),
    "Toloka": as_csv(
        "INPUT:url,OUTPUT:x,GOLDEN:x,ASSIGNMENT:task_id,ASSIGNMENT:worker_id,ASSIGNMENT:status",
        [("u", value, 50, task, worker, "APPROVED") for task, worker, value in ROWS],
        "\t",
    ),
    "Toloka, without the tasks' IDs": as_csv(
        "INPUT:url,INPUT:side,OUTPUT:x,ASSIGNMENT:worker_id",
        [(task, "left", value, worker) for task, worker, value in ROWS],
        "\t",
    ),
    "Qualtrics": as_csv(SURVEY, [QUESTIONS, TAGS, *RESPONSES]),
    "Qualtrics, with two header rows": as_csv(SURVEY, [QUESTIONS, *RESPONSES]),
    "Qualtrics, with a preview and a dropout": as_csv(
        SURVEY,
        [
            QUESTIONS,
            TAGS,
            ("2025-03-01", 1, 1, "R_p", 5, 5, ""),
            ("2025-03-02", 0, 0, "R_d", 5, "", "W9"),
            *RESPONSES,
        ],
    ),
    "Qualtrics, with timers": as_csv(
        "StartDate,ResponseId,workerId,1_Q1,2_Q1,Q2_Page Submit,Q3_DO_1",
        [("2025-03-03", f"R_{row[0]}", *row, 12.5, 1) for row in BOTH],
    ),
    "jsPsych": as_csv(
        "trial_type,trial_index,rt,subject_id,task,stimulus,response",
        [("instructions", 0, 900, worker, "intro", "", "") for worker in IDS]
        + [("html-keyboard-response", 1, "null", worker, "fixation", "+", "null") for worker in IDS]
        + [("html-slider-response", 2, 800, worker, "rate", task, value) for task, worker, value in ROWS],
    ),
    "jsPsych, a survey's JSON": json.dumps(
        [
            {
                "trial_type": "survey-text",
                "trial_index": 1,
                "PROLIFIC_PID": worker,
                "response": {"Q0": str(a), "Q1": b},
            }
            for worker, a, b in BOTH
        ]
    ),
    "Label Studio": pd.DataFrame(STUDIO).assign(loud=lambda t: t["loud"].map(json.dumps)).to_csv(index=False),
    "Label Studio, JSON-MIN": json.dumps(STUDIO),
    "Label Studio, JSON": json.dumps(
        [*map(studio_task, RATINGS), {"id": "t3", "data": {}, "annotations": []}]
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_needs_no_flags(export, settle):
    paid = settle(EXPORTS[export])
    assert bonuses(paid) == BONUSES and sorted(paid.estimates) == [42, 62] and len(paid.payments) == 10
    assert f"comes from {export.split(',')[0]}," in paid.layout


@pytest.mark.parametrize("export", EXPORTS)
def test_a_fit_reads_the_same_reports(export, tmp_path):
    fit = co.fit_noise(saved(tmp_path, EXPORTS[export]))
    assert (fit.rounds, fit.reports) == (2, 10) and "comes from" in fit.layout


def test_answers_that_are_passed_over_are_named(settle):
    assert "beside the task: 'Answer.comment'" in said(settle(EXPORTS["MTurk"]))
    assert "Header rows, such as units or questions' texts, which hold no reports: 2, 3." in said(
        settle(EXPORTS["Qualtrics"])
    )


def test_value_chooses_among_the_answers(settle):
    assert settle(EXPORTS["Qualtrics"], value="Q2").estimates.to_dict() == {"Q2": 42}
    assert settle(EXPORTS["Qualtrics"], value="Q*").estimates.to_dict() == {"Q1": 62, "Q2": 42}
    form = EXPORTS["MTurk, a form's JSON"]
    assert settle(form, value="Answer.taskAnswers.b").estimates.to_dict() == {"H": 42}
    assert settle(EXPORTS["Label Studio"], value="loud").estimates.to_dict() == {"t1": 62, "t2": 42}
    two = settle(EXPORTS["MTurk, two answers"], value=["Answer.b", "Answer.a"])
    assert two.estimates.to_dict() == {"H / Answer.b": 42, "H / Answer.a": 62}
    with pytest.raises(co.InputError, match="names a column twice"):
        settle(EXPORTS["Qualtrics"], value=["Q1", "q1"])


def test_a_row_for_each_respondent_in_any_table(settle):
    assert bonuses(settle(as_csv("who,a,b", BOTH), sensor="who", value=["a", "b"])) == BONUSES
    rows = [(f"s{i}", worker, "APPROVED", a, b) for i, (worker, a, b) in enumerate(BOTH)]
    rows += [("s8", "W8", "RETURNED", 5, 5), ("s9", "W9", "ACTIVE", 5, 5)]
    assert (
        bonuses(settle(as_csv("Submission id,Participant id,Status,a,b", rows), value=["a", "b"])) == BONUSES
    )


def test_two_ratings_in_one_cell_are_not_taken_for_one(settle):
    records = [STUDIO[0] | {"loud": [{"rating": 1}, {"rating": 2}]}, *STUDIO[1:]]
    for keywords in {}, {"value": "loud"}:
        with pytest.raises(co.InputError, match=r"row 1, column 'loud.rating'.*not a number"):
            settle(json.dumps(records), **keywords)


def test_a_consent_button_is_not_a_rating(settle):
    text = EXPORTS["jsPsych"] + "".join(
        f"html-button-response,3,5,{worker},consent,Agree?,0\n" for worker in IDS
    )
    with pytest.raises(co.InputError, match="mixes kinds of report: 'trial_type'"):
        settle(text)
    assert bonuses(settle(text, where={"trial_type": "html-slider-response"})) == BONUSES


@pytest.mark.parametrize(
    ("header", "stamp", "delimiter"),
    [
        ("UTCDateTime,mac_address,current_temp_f,pm", "2025/03/03T10:0{}:{:02d}z", ","),
        ("time_stamp,sensor_index,humidity,pm", "2025-03-03T10:0{}:{:02d}Z", ","),
        ("timestamp,sensor_id,sensor_type,pm", "2025-03-03T10:0{}:{:02d}", ";"),
    ],
)
def test_air_monitors(header, stamp, delimiter, settle):
    rows = [(stamp.format(m, 10 * i), site, 70, 20 + m + i) for m in range(3) for i, site in enumerate(SITES)]
    text = as_csv(header, rows, delimiter)
    assert list(settle(text, monitors(), value="pm", every="1min").estimates) == [21.5, 22.5, 23.5]
    with pytest.raises(co.InputError, match=r"no column 'value'\. Did you mean 'pm'"):
        settle(text, monitors(), round=header.split(",")[0])
    with pytest.raises(co.InputError, match=r"no round has two reports.*give `every`"):
        settle(text, monitors(), value="pm")


def test_ozone_is_not_averaged_with_dust(settle):
    rows = [(site, "2025-03-03T10:00:00+01:00", "pm25", 20 + i) for i, site in enumerate(SITES[:3])]
    text = as_csv("location_id,datetime,parameter,value", [*rows, ("west", rows[0][1], "o3", 80)])
    with pytest.raises(co.InputError, match="'parameter' is 'pm25', 'o3'"):
        settle(text, monitors())
    assert list(settle(text, monitors(), where={"parameter": "pm25"}).estimates) == [21]


def test_the_command_prints_the_layout_and_drops_no_flag(run, tmp_path):
    co.save(crowd(), "design.json")
    saved(
        tmp_path,
        as_csv(
            "batch,task,who,ok,a,b", [(1, 1, w, "yes", a, b) for w, a, b in BOTH] + [(1, 1, "W9", "no", 5, 5)]
        ),
    )
    flags = "--round", "batch", "--round", "task", "--sensor", "who", "--value", "a", "--value", "b"
    code, out, messages = run("settle", "design.json", "in.csv", *flags, "--where", "ok=yes", "--json")
    assert code == 0 and json.loads(out)["spend"] == pytest.approx(9 * 0.6)
    assert "rounds in 'batch', 'task'; sensors in 'who'; values in 'a', 'b'." in messages
    assert "values in 'a', 'b'." in run("fit", "in.csv", *flags, "--where", "ok=yes")[2]


@pytest.mark.parametrize(
    "command",
    [
        "settle d.json in.csv --sensor a --sensor b",
        "settle d.json in.csv --payouts a.csv --payouts=b.csv",
        "fit in.csv --truth a --truth b",
        "solve a.toml --mse 1 --mse 2",
        "simulate d.json --rounds 1 --rounds 2",
    ],
)
def test_a_flag_that_takes_one_value_is_refused_twice(command, run):
    code, _, messages = run(*command.split())
    assert code == 2 and "is given 2 times" in messages
