"""What to know before paying."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contract_opt.arrays import Floats
from contract_opt.design.result import Design
from contract_opt.errors import listed, quoted
from contract_opt.payroll.audit import IGNORES, Blame
from contract_opt.payroll.paying import FLAGS, SWING, Paid, outlier_limit
from contract_opt.payroll.repricing import Attendance
from contract_opt.payroll.spending import spending_notes
from contract_opt.reports.names import note_on
from contract_opt.reports.reports import Reports

_MSE_SLACK = 0.01  # the share by which the implied mse may pass the design's without a note
_UNFITTED = (
    "Rounds whose reports cannot fit every feature, which are paid but have no estimate and are left out of "
    "implied_mse"
)
_UNCHECKED = "These count as lone, since no other report in the round can check them"


def settlement_notes(
    panels: Attendance, paid: Paid, flag: NDArray[np.int8], blamed: Blame, audited: pd.DataFrame
) -> tuple[str, ...]:
    """On the reading, the reports, the batches, the rounds, the sensors and the total, in that order."""
    counts = [np.count_nonzero(flag == position) for position in range(len(FLAGS))]
    return (
        *panels.reports.notes,
        *(f"{text}: {count:,}." for count, text in zip(counts, FLAGS.values(), strict=True) if count),
        *_wildest(panels, paid.squares, blamed),
        *_held(panels),
        *odd_batches(paid),
        *_thin_rounds(panels),
        *_added_risk(panels.reports, paid),
        *_missed_mse(panels.design, panels),
        *_warnings(panels.design, audited),
        *spending_notes(panels, paid, float(audited["expected"].sum())),
    )


def _held(panels: Attendance) -> list[str]:
    """Who waits for how much."""
    held, reports = panels.claims.held, panels.reports
    if held is None or not held.any():
        return []
    count = np.bincount(reports.sensor[held])
    named = listed(np.flatnonzero(count), 5, lambda row: f"{quoted(reports.sensors[row])} ({count[row]:,})")
    needs = "is complete" if panels.score.uses_peers else "is complete and has a truth"
    return [
        f"Reports that are held in the ledger until their batch {needs}: {count.sum():,}, of {named}. When "
        "no more will come, pay them with final=True or --final."
    ]


def odd_batches(paid: Paid) -> list[str]:
    """The batches whose size, or number of scored reports, is not the designed one."""
    if paid.batches is None:
        return []
    panels, batches, scored = paid.batches.panels, paid.batches.batches, paid.batches.scored
    designed, sensor = panels.kind.batch, panels.reports.sensor[batches.rows[batches.last]]
    whole = batches.size == designed.rounds
    findings = {
        f"Short batches, of under {designed.rounds:,} reports": batches.size < designed.rounds,
        f"Long batches, of over {designed.rounds:,} reports": batches.size > designed.rounds,
        f"Batches with other than {designed.scored:,} scored reports": whole & (scored != designed.scored),
    }
    notes = []
    for finding, odd in findings.items():
        if (odd := odd & (scored > 0)).any():
            named = listed(panels.reports.sensors[np.unique(sensor[odd])])
            notes.append(
                f"{finding}, which are repriced to keep the expected pay: {np.count_nonzero(odd):,} of "
                f"{len(odd):,}, from {named}."
            )
    return notes


def _wildest(panels: Attendance, ratios: Floats, blamed: Blame) -> list[str]:
    """One wrong cell drags the estimate and fines its whole round, so the likely cell is named."""
    rows = np.flatnonzero((ratios > outlier_limit(panels)) & panels.claims.due)
    if not len(rows):
        return []
    reports = panels.reports
    worst_round = reports.round[rows[ratios[rows].argmax()]]
    suspects = blamed.disputed[reports.round[blamed.disputed] == worst_round]
    if not len(suspects):
        rows = np.flatnonzero(reports.round == worst_round)
        suspects = rows[[np.nanargmax(blamed.ratios[rows])]]
    named = listed(suspects, 4, reports.describe, " against ")
    return [f"Check the worst before paying: {named}."]


def _thin_rounds(panels: Attendance) -> list[str]:
    """What a round can lack although it has several reports."""
    reports, rounds = panels.reports, panels.rounds
    unfitted = reports.rounds[~rounds.estimated & (rounds.size > 0) & panels.open]
    if not panels.score.uses_peers:
        return note_on(unfitted, _UNFITTED)
    lone = np.flatnonzero(panels.lone & panels.claims.due)
    lone = lone[(rounds.size[reports.round[lone]] > 1) & panels.roles.recruited[reports.role[lone]]]
    return note_on(unfitted, _UNFITTED) + note_on(lone, _UNCHECKED, 3, reports.describe)


def _added_risk(reports: Reports, paid: Paid) -> list[str]:
    """Repricing keeps the expected pay, but not its variance."""
    notes = []
    if paid.swinging.any():
        rows = np.flatnonzero(paid.swinging)
        notes.append(
            f"Repricing makes some pay vary over {SWING} times as much as designed, since the "
            f"others say little about those reports. Check {listed(rows, 3, reports.describe)}."
        )
    if paid.added_premium > 0:
        notes.append(
            f"Repriced rounds add {paid.added_premium:.4g} to the sensors' risk premiums, which is not paid: "
            "with some sensors absent, the others' pay keeps its mean but varies more. If such rounds are "
            "common, design for as many as report."
        )
    return notes


def _missed_mse(design: Design, panels: Attendance) -> list[str]:
    if not panels.implied_mse > (1 + _MSE_SLACK) * design.mse:
        return []
    present, remedy = (
        panels.rounds.size[panels.open].mean(),
        "Fill the rounds, or design for as many as report.",
    )
    if design.problem.offer == "menu":
        remedy += " Check also whether workers chose from the menu in the designed shares."
    return [
        f"As the rounds were staffed, the design implies an mse of {panels.implied_mse:.4g}, not its "
        f"{design.mse:.4g}: a round held {present:.4g} of its {panels.roles.panel_size:,} sensors "
        f"on average. {remedy}"
    ]


def _warnings(design: Design, audited: pd.DataFrame) -> list[str]:
    causes = {"noisier": "shirking or a wrong curve", "quieter": "copying, collusion or a wrong curve"}
    notes = [] if design.certificate.ok else ["This design is not certified."]
    if named := listed(audited.index[audited["verdict"] == IGNORES]):
        notes.append(
            f"The answers of {named} ignore the task: they do not follow what the others found, which "
            "suggests guessing or a stuck sensor. They are paid as they stand."
        )
    for verdict, cause in causes.items():
        if named := listed(audited.index[audited["verdict"] == verdict]):
            notes.append(f"Reports are {verdict} than designed for {named}, which suggests {cause}.")
    return notes
