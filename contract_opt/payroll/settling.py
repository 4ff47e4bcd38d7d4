"""From reports to a payroll."""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from contract_opt.arrays import quiet
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError, quoted
from contract_opt.payroll.audit import audit, blame
from contract_opt.payroll.claims import Claims
from contract_opt.payroll.ledger.book import Ledger, open_ledger
from contract_opt.payroll.offsets import OffsetsLike, offsets_of
from contract_opt.payroll.paying import FLAGS, Paid, pay_reports
from contract_opt.payroll.payouts import exact_totals
from contract_opt.payroll.repricing import Panels
from contract_opt.payroll.settlement import Settlement
from contract_opt.payroll.settlement_notes import settlement_notes
from contract_opt.reports.reading import Headings, Missing, Period, Reading, Where
from contract_opt.reports.report_table import read_reports
from contract_opt.tables.reader import TableLike
from contract_opt.tables.text import PathLike


@dataclass(frozen=True)
class Instructions:
    """How to settle. Apart from `reading`, the fields are the keywords of `settle`."""

    reading: Reading
    skip_unknown: bool = False
    offsets: OffsetsLike | None = None
    new_design: bool = False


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
    offsets: OffsetsLike | None = None,
    ledger: PathLike | None = None,
    new_design: bool = False,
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
    offsets
        What to subtract from each sensor's reports: a `NoiseFit`, a dict or Series by sensor, or a table
        with the columns sensor and offset.
    ledger
        A CSV file of the reports already settled, which the first run makes. They are not paid again, and
        the new ones are added to it.
    new_design
        Whether a ledger that was kept under another design goes on under this one. Otherwise it is an error.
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
    _require_switches(ledger, skip_unknown=skip_unknown, new_design=new_design, dry_run=dry_run)
    reading = Reading(round, sensor, value, where, missing, every, decimal, encoding, {"choice": choice})
    with nullcontext() if ledger is None else open_ledger(ledger) as book:
        settlement = draw_up(design, reports, Instructions(reading, skip_unknown, offsets, new_design), book)
        if book and not dry_run:
            book.commit(exact_totals(settlement.payments, settlement.totals.index), None, {})
    return settlement


def _require_switches(ledger: PathLike | None, **switches: bool) -> None:
    """Refuses a switch that is not true or false, or that needs a ledger and has none."""
    for name, switch in switches.items():
        if not isinstance(switch, bool | np.bool_):
            raise InputError(f"{name} must be true or false, not {quoted(switch)}.")
    if switches["new_design"] and ledger is None:
        raise InputError("new_design is for a ledger. Give the ledger too, or leave it out.")


@quiet
def draw_up(design: Design, source: TableLike, how: Instructions, ledger: Ledger | None) -> Settlement:
    """The settlement, entered in the ledger but not yet committed to its file."""
    reports = read_reports(source, design, how.reading, how.skip_unknown)
    offset, offset_notes = offsets_of(reports, how.offsets)
    reports = replace(reports, notes=(*reports.notes, *offset_notes))
    claims = Claims(reports, offset, np.full(len(offset), True))
    if ledger is None:
        return _settlement(design, claims)
    claims = ledger.compare(design, claims, how.new_design)
    settlement = _settlement(design, claims)
    ledger.enter(claims, settlement.payments["payment"].to_numpy())
    return replace(
        settlement,
        notes=(*ledger.notes, *settlement.notes),
        changed=ledger.changed,
        _history=ledger.history(settlement.totals.index),
    )


def _settlement(design: Design, claims: Claims) -> Settlement:
    """Pays and audits the reports that are due."""
    panels = Panels(design, claims)
    reports, paid = panels.reports, pay_reports(panels)
    if not np.isfinite(paid.payment).all():
        culprit = reports.describe(int(np.abs(reports.value).argmax()))
        raise InputError(f"Payments cannot be worked out, since {culprit} makes them overflow. Correct it.")
    payments, flags = _payments_and_flags(claims, paid)
    blamed = blame(panels.roles, reports, paid.squares)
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
        settlement_notes(design, panels, paid, blamed, audited),
        panels.implied_mse,
        pd.DataFrame(coefficients, rounds) if coefficients else None,
        reports.layout,
    )


def _payments_and_flags(claims: Claims, paid: Paid) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each report that is due, and those of the rows that have a flag."""
    reports, due = claims.reports, claims.due_rows
    columns = {
        "round": reports.rounds.array.take(reports.round[due]),
        "sensor": reports.sensors.array.take(reports.sensor[due]),
        "payment": paid.payment[due],
    }
    payments, flag = pd.DataFrame(columns, copy=False), paid.flag[due]
    flagged = np.flatnonzero(flag >= 0)
    flags = payments.take(flagged).set_axis(flagged)
    flags["flag"] = pd.Index(list(FLAGS)).take(flag[flagged])
    return payments, flags
