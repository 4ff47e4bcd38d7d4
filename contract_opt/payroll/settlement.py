"""From reports to a payroll."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats, quiet
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError, quoted
from contract_opt.payroll.audit import audit, blame
from contract_opt.payroll.paying import FLAGS, pay_reports
from contract_opt.payroll.payouts import rounded_totals
from contract_opt.payroll.repricing import Panels
from contract_opt.payroll.settlement_notes import settlement_notes
from contract_opt.reports.reading import Headings, Missing, Period, Reading, Where
from contract_opt.reports.report_table import read_reports
from contract_opt.reports.reports import Reports
from contract_opt.tables.reader import TableLike


@dataclass(frozen=True, repr=False, eq=False)
class Settlement:
    """A payroll, and how the reports compare with the design.

    Parameters
    ----------
    estimates
        Each round's estimate. Under a regression it is the mean prediction over the rows `at`.
    payments
        A row for each report: round, sensor and payment.
    totals
        Each sensor's pay, before rounding.
    flags
        The rows of `payments` that need a look, with a `flag`.
    audit
        A row for each sensor: reports, paid, expected, residual_ratio and verdict.
    spend, expected_spend
        What is paid in all, and what the design expects for the same reports.
    notes
        What to know before paying.
    implied_mse
        The error that the design predicts for the rounds as they were staffed, shared variance included.
    coefficients
        Under a regression, a row for each round and a column for each feature; otherwise None. A round
        whose reports cannot fit every feature has NaN.
    layout
        How the table of reports was understood, in a sentence.
    """

    estimates: pd.Series
    payments: pd.DataFrame
    totals: pd.Series
    flags: pd.DataFrame
    audit: pd.DataFrame
    spend: float
    expected_spend: float
    notes: tuple[str, ...]
    implied_mse: float
    coefficients: pd.DataFrame | None = None
    layout: str = ""

    def payouts(self, unit: float | str | Decimal = 0.01) -> pd.Series:
        """What to pay each sensor: the exact sum of its payments, rounded once, with halves away from zero.

        Parameters
        ----------
        unit
            The smallest amount that can be paid.

        Returns
        -------
        pandas.Series
            Amounts as `Decimal`, so that they add up exactly. A negative total stays negative. `attrs` holds
            the `total`, what `rounding` added to it, and `notes` that say so.
        """
        return rounded_totals(self.payments, self.totals.index, unit)

    @property
    def headline(self) -> str:
        """The settlement in one line."""
        return (
            f"{len(self.payments):,} reports in {len(self.estimates):,} rounds: paid {self.spend:.10g}, "
            f"where the design expects {self.expected_spend:.10g}"
        )

    def __repr__(self) -> str:
        return "\n".join([self.headline, self.audit.to_string(max_rows=12), *self.notes])


@quiet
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
    if not isinstance(skip_unknown, bool | np.bool_):
        raise InputError(f"skip_unknown must be true or false, not {quoted(skip_unknown)}.")
    reading = Reading(round, sensor, value, where, missing, every, decimal, encoding, {"choice": choice})
    given = read_reports(reports, design, reading, skip_unknown)
    panels = Panels(design, given)
    paid = pay_reports(panels)
    if not np.isfinite(paid.payment).all():
        culprit = given.describe(int(np.abs(given.value).argmax()))
        raise InputError(f"Payments cannot be worked out, since {culprit} makes them overflow. Correct it.")
    payments = _payments(given, paid.payment)
    flagged = np.flatnonzero(paid.flag >= 0)
    flags = payments.take(flagged).set_axis(flagged)
    flags["flag"] = pd.Index(list(FLAGS)).take(paid.flag[flagged])
    blamed = blame(panels.roles, given, paid.squares)
    audited = audit(panels.roles, given, blamed.ratios, paid.payment)
    notes = settlement_notes(design, panels, paid, blamed, audited)
    rounds, coefficients = given.rounds.rename("round"), panels.rounds.coefficients
    return Settlement(
        pd.Series(panels.rounds.estimates, rounds, name="estimate"),
        payments,
        audited["paid"].rename("total"),
        flags,
        audited,
        float(audited["paid"].sum()),
        float(audited["expected"].sum()),
        notes,
        panels.implied_mse,
        pd.DataFrame(coefficients, rounds) if coefficients else None,
        given.layout,
    )


def _payments(reports: Reports, payment: Floats) -> pd.DataFrame:
    round, sensor = reports.rounds.array.take(reports.round), reports.sensors.array.take(reports.sensor)
    return pd.DataFrame({"round": round, "sensor": sensor, "payment": payment}, copy=False)
