"""From a design and a pilot to a rehearsal."""

from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats, quiet
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError
from contract_opt.payroll.claims import read_claims, require_some_truth
from contract_opt.payroll.offsets import OffsetsLike
from contract_opt.payroll.repricing import Attendance
from contract_opt.payroll.settling import require_switches
from contract_opt.pilots.pilot_table import has_efforts
from contract_opt.pilots.rehearsal.diagnosis import cautions, failures
from contract_opt.pilots.rehearsal.rescaling import at_designed_effort
from contract_opt.pilots.rehearsal.result import Rehearsal
from contract_opt.pilots.rehearsal.stage import Stage
from contract_opt.pilots.rehearsal.takings import takings_on
from contract_opt.reports.headings import column_for
from contract_opt.reports.reading import Headings, Missing, Period, Reading, Where
from contract_opt.reports.reports import Reports
from contract_opt.reports.roles import roles_of
from contract_opt.sensors.columns import whole_number
from contract_opt.tables.reader import TableLike

_FEWEST_ROUNDS = 3  # fewer leave no spread for an interval, and a fixed answer could fit them all


@quiet
def rehearse(
    design: Design,
    pilot: TableLike,
    *,
    round: Headings = "round",
    sensor: str = "sensor",
    value: Headings = "value",
    effort: str | None = "effort",
    truth: str | None = None,
    batch: str | None = "batch",
    where: Where | None = None,
    missing: Missing | None = None,
    every: Period | None = None,
    choice: str = "choice",
    skip_unknown: bool = False,
    offsets: OffsetsLike | None = None,
    seed: int = 0,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Rehearsal:
    """Plays a design on real rounds, to see whether its budget holds and whether cheating would pay.

    The pilot is paid as `settle` would pay it. Then each sensor in turn gives one fixed answer while the
    others keep theirs, and then all give it together.

    Parameters
    ----------
    design
        The design to try.
    pilot
        A table of real reports, as for `settle`.
    round, sensor, value, batch, where, missing, every, choice, skip_unknown, offsets, decimal, encoding
        As for `settle`.
    effort
        The heading of the efforts. Where they differ from the design's, the reports' errors are rescaled by
        its noise curve. Without such a column, or with None, the reports are taken as they are.
    truth
        For a design with checks, the heading of the true values, by default "truth". If a batch has more
        than the design checks, so many are drawn.
    seed
        For those draws, and for rescaling.

    Returns
    -------
    Rehearsal

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> design = co.solve(co.Problem(co.Sensors("0.02 + 0.003 * a", "1200 / a", n=5), mse=24))
    >>> rng, task = np.random.default_rng(0), np.arange(5000) // 5
    >>> label = rng.normal(40, 5, 1000)[task] + rng.normal(0, 120**0.5, 5000)
    >>> pilot = pd.DataFrame({"task": task, "worker": np.arange(5000) % 5, "label": label})
    >>> co.rehearse(design, pilot).failures
    ('guessing', 'agreement')
    """
    replay_of(design)
    require_switches(skip_unknown=skip_unknown)
    rng = np.random.default_rng(whole_number(seed, "seed", 0, 2**63 - 1))
    others = {"choice": choice, "truth": truth, "batch": batch, "effort": effort}
    reading = Reading(round, sensor, value, where, missing, every, decimal, encoding, others)
    claims = read_claims(pilot, design, reading, skip_unknown, offsets)
    require_some_truth(claims)
    reports, rescaled = claims.corrected, False
    _require_enough(Attendance(design, claims))
    notes = ["The pilot has no efforts, so its reports are taken as made at the design's."]
    if (efforts := _efforts(reports, effort)) is not None:
        reports, rescaled, notes = at_designed_effort(design, roles_of(design), reports, efforts, rng)
    stage = Stage(
        Attendance(design, replace(claims, reports=reports, offset=np.zeros(len(reports.value)))), rng
    )

    takings = takings_on(stage)
    failed = failures(stage, takings)
    return Rehearsal(
        pay_ratio=takings.working.estimate,
        pay_ratio_interval=takings.working.interval(),
        guess=takings.guessing.answer,
        guess_gain=takings.guessing.gain.estimate,
        guess_gain_interval=takings.guessing.gain.interval(),
        agreement_gain=takings.agreeing.gain.estimate,
        failures=tuple(failed),
        notes=(*failed.values(), *cautions(stage, takings, failed), *notes, *_misfits(stage), *reports.notes),
        rescaled=rescaled,
        rounds=len(np.unique(reports.round[stage.counted])),
        reports=int(np.count_nonzero(stage.counted)),
        layout=reports.layout,
        _takings=takings,
    )


def _require_enough(panels: Attendance) -> None:
    """Refuses a pilot with next to nothing to judge its reports by."""
    rounds = len(np.unique(panels.reports.round[panels.scored(slice(None))]))
    if rounds < _FEWEST_ROUNDS:
        needed = "two or more reports" if panels.score.uses_peers else "a truth"
        raise InputError(
            f"A rehearsal needs at least {_FEWEST_ROUNDS} rounds with {needed}, and the pilot has {rounds}. "
            "Give it a longer pilot."
        )


def _efforts(reports: Reports, heading: str | None) -> Floats | None:
    """Each report's effort, or NaN; None if the pilot has no such column."""
    entries = reports.entries
    if entries is None or heading is None or not has_efforts(entries, heading):
        return None
    position = column_for(entries.table, heading, "effort")
    effort = entries.numbers(position)
    effort = np.where((effort < 0) & entries.codes.find(effort)[0], np.nan, effort)
    entries.refuse(effort < 0, "is a negative effort. Correct it", position)
    return None if np.isnan(effort).all() else effort


def _misfits(stage: Stage) -> list[str]:
    """Notes on the reports that the pilot could not play as designed."""
    panels, count, notes = stage.panels, np.count_nonzero(stage.counted), []
    if idle := len(stage.counted) - count:
        notes.append(f"Reports that are left out, since their pay would rest on nothing: {idle:,}.")
    if odd := np.count_nonzero(stage.counted & ~panels.in_full_round(slice(None))):
        notes.append(
            f"Reports in rounds of other than {panels.roles.panel_size:,}, which are repriced as settle "
            f"would: {odd:,} of {count:,}."
        )
    size = panels.design.problem.batch
    if odd := np.count_nonzero(stage.counted & (stage.batch_size != size)):
        notes.append(
            f"Reports in batches of other than {size:,}, which are repriced as settle would: {odd:,} of "
            f"{count:,}."
        )
    return notes
