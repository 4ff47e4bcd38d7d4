"""From reports to a payroll."""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contract_opt.arrays import Flags, Floats, Indices, quiet
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError, quoted
from contract_opt.payroll.audit import audit, blame
from contract_opt.payroll.batches import holding_back, is_batched
from contract_opt.payroll.claims import Claims, read_claims, require_some_truth
from contract_opt.payroll.ledger.book import Ledger, open_ledger
from contract_opt.payroll.offsets import OffsetsLike
from contract_opt.payroll.paying import FLAGS, flags_of, pay_reports
from contract_opt.payroll.payouts import exact_totals
from contract_opt.payroll.repricing import Attendance
from contract_opt.payroll.settlement import Settlement
from contract_opt.payroll.settlement_notes import settlement_notes
from contract_opt.reports.reading import Headings, Missing, Period, Reading, Where
from contract_opt.reports.reports import Reports
from contract_opt.tables.reader import TableLike
from contract_opt.tables.text import PathLike


@dataclass(frozen=True)
class Instructions:
    """How to settle. Apart from `reading`, the fields are the keywords of `settle`."""

    reading: Reading
    skip_unknown: bool = False
    offsets: OffsetsLike | None = None
    new_design: bool = False
    final: bool = False


def settle(
    design: Design,
    reports: TableLike,
    *,
    round: Headings = "round",
    sensor: str = "sensor",
    value: Headings = "value",
    where: Where | None = None,
    missing: Missing | None = None,
    every: Period | None = None,
    choice: str = "choice",
    skip_unknown: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    truth: str | None = None,
    batch: str | None = "batch",
    offsets: OffsetsLike | None = None,
    ledger: PathLike | None = None,
    new_design: bool = False,
    final: bool = False,
    dry_run: bool = False,
) -> Settlement:
    """Pays reports by a design's contract.

    A round with more or fewer reports than designed is repriced, and an absent sensor gets nothing.
    A posted offer, a menu and a design for identical sensors pay any ID. Under a regression each
    round is fitted to those who reported, and sensors always go by name.

    Parameters
    ----------
    design
        The design whose contract was offered.
    reports
        A DataFrame or a file (CSV, TSV, xlsx, JSON, Parquet; perhaps gzipped): long, with a row for each
        report, or wide, with a column for each sensor. A missing value is an absent report.
    round, sensor, value
        The headings of the columns. By default task, worker, label or answer, and the headings of the usual
        platforms are recognised too. A wide table needs at most `round`. Several columns may label a round
        together, and each of several columns of values is a round of its own.
    where
        The rows to use, as the value or values that a column must have: ``{"Status": "Approved"}``.
    missing
        Codes that mean no report, such as ``[-999]``. By default the usual codes are recognised.
    every
        The period that makes timestamps into rounds, such as "1min".
    choice
        Under a menu, the heading of the column that holds the name, or the position from 0, of the sensor
        whose terms were chosen.
    skip_unknown
        Whether to leave out, with a note, a name that a tailored design lacks. Otherwise it is an error.
    decimal, encoding
        The decimal mark and the text encoding, where the file leaves them in doubt.
    truth
        For a design with checks, the heading of the true values, which are blank in unchecked rounds. By
        default it is "truth".
    batch
        For a design with batches, the heading of the column that labels each sensor's batches. Without such
        a column, or with None, a batch is a sensor's consecutive reports.
    offsets
        What to subtract from each sensor's reports: a `NoiseFit`, a dict or Series by sensor, or a table
        with the columns sensor and offset.
    ledger
        A CSV file of the reports already settled, which the first run makes. They are not paid again, and
        the new ones are added to it.
    new_design
        Whether a ledger that was kept under another design goes on under this one. Otherwise it is an error.
    final
        Whether to pay short batches now, repriced. Otherwise a ledger holds them for a later export.
    dry_run
        Whether to leave the ledger as it is, so as to see what it would pay.

    Returns
    -------
    Settlement

    Examples
    --------
    >>> import pandas as pd
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> reports = pd.DataFrame({"round": 1, "sensor": range(10), "value": [19.5, 20.5] * 5})
    >>> print(co.settle(co.solve(problem), reports).payouts().iloc[0])
    10.17
    """
    replay_of(design)
    require_switches(skip_unknown=skip_unknown, new_design=new_design, final=final, dry_run=dry_run)
    if new_design and ledger is None:
        raise InputError("new_design is for a ledger. Give the ledger too, or leave it out.")
    others = {"choice": choice, "truth": truth, "batch": batch}
    reading = Reading(round, sensor, value, where, missing, every, decimal, encoding, others)
    how = Instructions(reading, skip_unknown, offsets, new_design, final)
    with nullcontext() if ledger is None else open_ledger(ledger) as book:
        settlement = draw_up(design, reports, how, book)
        if book and not dry_run:
            book.commit(exact_totals(settlement.payments, settlement.totals.index), None, {})
    return settlement


def require_switches(**switches: bool) -> None:
    """Refuses a switch that is not true or false."""
    for name, switch in switches.items():
        if not isinstance(switch, bool | np.bool_):
            raise InputError(f"{name} must be true or false, not {quoted(switch)}.")


@quiet
def draw_up(design: Design, source: TableLike, how: Instructions, ledger: Ledger | None) -> Settlement:
    """The settlement, entered in the ledger but not yet committed to its file."""
    claims = read_claims(source, design, how.reading, how.skip_unknown, how.offsets)
    if ledger is None:
        require_some_truth(claims)
        return _settlement(design, claims)
    claims = ledger.compare(design, claims, how.new_design)
    if is_batched(design) and not how.final:
        claims = holding_back(design, claims)
    settlement = _settlement(design, claims)
    ledger.enter(claims, settlement.payments["payment"].to_numpy())
    return replace(
        settlement,
        notes=(*ledger.notes, *settlement.notes),
        changed=ledger.changed,
        held=None if claims.held is None else _labels(claims.reports, claims.held),
        _history=ledger.history(settlement.totals.index),
    )


def _settlement(design: Design, claims: Claims) -> Settlement:
    """Pays and audits the reports that are due."""
    panels = Attendance(design, claims)
    reports, paid = panels.reports, pay_reports(panels)
    flag = flags_of(panels, paid)
    payments, flags = _payments_and_flags(claims, paid.payment, flag)
    blamed = blame(panels, paid.squares)
    audited = audit(panels, blamed.ratios, paid.payment)
    rounds, coefficients = reports.rounds.rename("round"), panels.rounds.coefficients
    return Settlement(
        pd.Series(panels.rounds.estimates, rounds, name="estimate"),
        payments,
        audited["paid"].rename("total"),
        flags,
        audited,
        float(audited["paid"].sum()),
        float(audited["expected"].sum()),
        settlement_notes(panels, paid, flag, blamed, audited),
        panels.implied_mse,
        pd.DataFrame(coefficients, rounds) if coefficients else None,
        reports.layout,
    )


def _labels(reports: Reports, rows: Flags | Indices | slice, **more: Floats) -> pd.DataFrame:
    """The round and the sensor of some reports, and `more` columns."""
    round, sensor = reports.round[rows], reports.sensor[rows]
    labels = {"round": reports.rounds.array.take(round), "sensor": reports.sensors.array.take(sensor)}
    return pd.DataFrame(labels | more, copy=False)


def _payments_and_flags(
    claims: Claims, payment: Floats, flag: NDArray[np.int8]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each report that is due, and those of the rows that have a flag."""
    due = claims.due_rows
    payments, flag = _labels(claims.reports, due, payment=payment[due]), flag[due]
    flagged = np.flatnonzero(flag >= 0)
    flags = payments.take(flagged).set_axis(flagged)
    flags["flag"] = pd.Index(list(FLAGS)).take(flag[flagged])
    return payments, flags
