"""The layouts in which platforms and loggers export their tables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from contract_opt.tables.table import Table

ANY_TEXT = "*"


@dataclass(frozen=True)
class Platform:
    """One layout. Each tuple of headings is in order of preference."""

    name: str
    marks: tuple[str, ...]  # the headings that together give it away
    round: tuple[str, ...] = ()
    sensor: tuple[str, ...] = ()
    answers: str | None = None  # a pattern for the headings of its answers
    inputs: str | None = None  # a pattern for the columns that tell tasks apart, if no ID does
    inner: str = ".*"  # a pattern for the answers once cells of JSON are opened
    is_survey: bool = False  # a row is a respondent, so that each question is a round
    void: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # statuses of work that does not count
    uniform: tuple[str, ...] = ()  # columns that vary only if the table mixes kinds of report


# What studies usually call the ID that the recruiting platform passes on.
_RECRUITED = ("PROLIFIC_PID", "prolific_id", "Participant id", "workerId", "worker_id", "subject_id")

QUALTRICS = Platform(
    "Qualtrics",
    marks=("ResponseId", "StartDate"),
    sensor=(*_RECRUITED, "ResponseId"),
    answers=r"([0-9]+_)?Q(ID)?[0-9](?!.*_(First.Click|Last.Click|Page.Submit|Click.Count|DO)(_|$)).*",
    is_survey=True,
    # In numbers 1 is a preview, 2 a test and 8 spam. They add up, with 4 for imported and 16 for offline.
    void={"Status": ("1", "2", "8", "9", "12", "17"), "Finished": ("false", "0")},
)

PLATFORMS = (
    Platform(
        "MTurk",
        marks=("HITId", "WorkerId"),
        round=("HITId",),
        sensor=("WorkerId",),
        answers=r"Answer\..+",
        void={"Reject": (ANY_TEXT,)},
    ),
    Platform(
        "Toloka",
        marks=("ASSIGNMENT:worker_id",),
        round=("ASSIGNMENT:task_id",),
        sensor=("ASSIGNMENT:worker_id",),
        answers="OUTPUT:.+",
        inputs="INPUT:.+",
        void={"ASSIGNMENT:status": ("active",)},
    ),
    Platform(
        "Label Studio",
        marks=("annotator", "annotation_id"),
        round=("id",),
        sensor=("annotator",),
        answers=".+",
        inner=r".+\.(rating|number)",
        void={"was_cancelled": ("true", "1")},
    ),
    Platform(
        "jsPsych",
        marks=("trial_type", "trial_index"),
        round=("stimulus",),
        sensor=_RECRUITED,
        answers="response",
        uniform=("trial_type",),
    ),
    QUALTRICS,
    Platform(
        "Prolific",
        marks=("Submission id", "Participant id"),
        sensor=("Participant id",),
        is_survey=True,
        void={"Status": ("active", "reserved")},
    ),
    Platform(
        "PurpleAir", marks=("UTCDateTime", "mac_address"), round=("UTCDateTime",), sensor=("mac_address",)
    ),
    Platform(
        "PurpleAir", marks=("time_stamp", "sensor_index"), round=("time_stamp",), sensor=("sensor_index",)
    ),
    Platform(
        "Sensor.Community",
        marks=("sensor_id", "sensor_type", "timestamp"),
        round=("timestamp",),
        sensor=("sensor_id",),
        uniform=("value_type",),
    ),
    Platform(
        "OpenAQ",
        marks=("location_id", "datetime", "parameter"),
        round=("datetime",),
        sensor=("location_id",),
        uniform=("parameter", "units", "unit"),
    ),
)

NO_PLATFORM = Platform("", marks=())
MARKS = [mark for platform in PLATFORMS for mark in platform.marks]


def platform_of(table: Table) -> Platform:
    """The first platform whose marks the table has."""
    for platform in PLATFORMS:
        if all(table.find(mark) is not None for mark in platform.marks):
            return platform
    return NO_PLATFORM


def matching(table: Table, pattern: str | None) -> list[int]:
    """The columns whose headings fit one of a platform's patterns."""
    if pattern is None:
        return []
    fits = re.compile(pattern, re.IGNORECASE).fullmatch
    return [position for position, heading in enumerate(table.headings) if fits(heading)]
