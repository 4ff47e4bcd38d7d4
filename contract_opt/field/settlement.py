"""From reports to a payroll."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contract_opt.arrays import Floats, quiet
from contract_opt.curves.curves import BLOCK
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError, listed, quoted
from contract_opt.field.audit import Blame, audit, blame
from contract_opt.field.payouts import rounded_totals
from contract_opt.field.report_table import read_reports
from contract_opt.field.reports import Reports
from contract_opt.field.repricing import Panels
from contract_opt.field.slips import OUTLIER
from contract_opt.tables.reader import TableLike

_MSE_SLACK = 0.01  # the share by which the implied mse may pass the design's without a note

_FLAGS = {
    "not recruited": "Reports from sensors who were not recruited, which are neither used nor paid",
    "lone": "Lone reports, which earn their expected pay",
    "outlier": "Reports over 10 standard deviations from the estimate, which are paid as they stand",
    "negative": "Negative payments, which are not clipped",
    "weakened": "Reports with a weaker incentive than designed, since the round was repriced within the cap",
}


@dataclass(frozen=True, repr=False, eq=False)
class Settlement:
    """A payroll, and how the reports compare with the design.

    Parameters
    ----------
    estimates
        Each round's estimate.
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
    round: str = "round",
    sensor: str = "sensor",
    value: str = "value",
    choice: str = "choice",
    skip_unknown: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Settlement:
    """Pays reports by a design's contract.

    A round with more or fewer reports than designed is repriced, and an absent sensor gets nothing.
    A posted offer, a menu and a design for identical sensors pay any ID.

    Parameters
    ----------
    design
        The design whose contract was offered.
    reports
        A DataFrame or a CSV, TSV or xlsx file: long, with a row for each report, or wide, with a column
        for each sensor. A missing value is an absent report.
    round, sensor, value
        The headings of the columns. By default task, worker, and label or answer are recognised too.
        A wide table needs at most `round`.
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
    """
    replay_of(design)
    if not isinstance(skip_unknown, bool | np.bool_):
        raise InputError(f"skip_unknown must be true or false, not {quoted(skip_unknown)}.")
    columns = {"round": round, "sensor": sensor, "value": value, "choice": choice}
    given = read_reports(reports, design, columns, skip_unknown, decimal, encoding)
    panels = Panels(design, given)
    payment, squares, kind = _paid(panels)
    if not np.isfinite(payment).all():
        culprit = _named(given, np.abs(given.value).argmax())
        raise InputError(f"Payments cannot be worked out, since {culprit} makes them overflow. Correct it.")
    payments = _payments(given, payment, slice(None))
    flagged = np.flatnonzero(kind >= 0)
    flags = _payments(given, payment, flagged).set_axis(flagged)
    flags["flag"] = pd.Index(list(_FLAGS)).take(kind[flagged])
    blamed = blame(panels.roles, given, squares)
    audited = audit(panels.roles, given, blamed.ratios, payment)
    counts = np.bincount(kind[flagged], minlength=len(_FLAGS))
    notes = (
        *given.notes,
        *(f"{text}: {count:,}." for count, text in zip(counts, _FLAGS.values(), strict=True) if count),
        *_wildest(panels, squares, blamed),
        *_missed_mse(design, panels),
        *_warnings(design, audited),
    )
    return Settlement(
        pd.Series(panels.averages.estimates, given.rounds.rename("round"), name="estimate"),
        payments,
        audited["paid"].rename("total"),
        flags,
        audited,
        float(audited["paid"].sum()),
        float(audited["expected"].sum()),
        notes,
        panels.implied_mse,
    )


def _paid(panels: Panels) -> tuple[Floats, Floats, NDArray[np.int8]]:
    """Each report's payment, its squared residual over the designed variance, and its flag (−1 for none)."""
    reports = panels.reports
    count = len(reports.value)
    payment, squares, kind = np.empty(count), np.empty(count), np.empty(count, dtype=np.int8)
    for start in range(0, count, BLOCK):
        rows = slice(start, start + BLOCK)
        terms, residual = panels.terms(rows), panels.averages.residuals(rows)
        outsider, lone = ~panels.roles.recruited[reports.role[rows]], panels.lone[reports.round[rows]]
        residual[outsider | lone] = 0.0
        payment[rows], squares[rows] = terms.contract.pay(residual), residual**2 / terms.variance
        squares[rows][outsider | lone | ~(terms.variance < np.inf)] = np.nan
        # In the order of _FLAGS; the first that applies is given.
        marks = [outsider, lone, squares[rows] > _outlier_limit(panels), payment[rows] < 0, terms.weakened]
        kind[rows] = np.select(marks, list(range(len(_FLAGS))), -1)
    return payment, squares, kind


def _payments(reports: Reports, payment: Floats, rows: Any) -> pd.DataFrame:
    labels = {
        "round": reports.rounds.array.take(reports.round[rows]),
        "sensor": reports.sensors.array.take(reports.sensor[rows]),
    }
    return pd.DataFrame(labels | {"payment": payment[rows]}, copy=False)


def _outlier_limit(panels: Panels) -> float:
    return OUTLIER**2 * panels.roles.noisiest


def _wildest(panels: Panels, ratios: Floats, blamed: Blame) -> list[str]:
    """One wrong cell drags the estimate and fines its whole round, so the likely cell is named."""
    if not len(rows := np.flatnonzero(ratios > _outlier_limit(panels))):
        return []
    reports = panels.reports
    worst_round = reports.round[rows[ratios[rows].argmax()]]
    suspects = blamed.disputed[reports.round[blamed.disputed] == worst_round]
    if not len(suspects):
        rows = np.flatnonzero(reports.round == worst_round)
        suspects = rows[[np.nanargmax(blamed.ratios[rows])]]
    named = listed(suspects, 4, lambda row: _named(reports, row), " against ")
    return [f"Check the worst before paying: {named}."]


def _missed_mse(design: Design, panels: Panels) -> list[str]:
    if not panels.implied_mse > (1 + _MSE_SLACK) * design.mse:
        return []
    present, remedy = panels.averages.size.mean(), "Fill the rounds, or design for as many as report."
    if design.problem.offer == "menu":
        remedy += " Check also whether workers chose from the menu in the designed shares."
    return [
        f"As the rounds were staffed, the design implies an mse of {panels.implied_mse:.4g}, not its "
        f"{design.mse:.4g}: a round held {present:.4g} of its {panels.roles.panel_size:,} sensors "
        f"on average. {remedy}"
    ]


def _named(reports: Reports, row: Any) -> str:
    sensor, round_ = reports.sensors[reports.sensor[row]], reports.rounds[reports.round[row]]
    return f"the report {reports.value[row]:g} of sensor {quoted(sensor)} in round {quoted(round_)}"


def _warnings(design: Design, audited: pd.DataFrame) -> list[str]:
    causes = {"noisier": "shirking or a wrong curve", "quieter": "copying, collusion or a wrong curve"}
    notes = [] if design.certificate.ok else ["This design is not certified."]
    for verdict, cause in causes.items():
        if len(rows := np.flatnonzero(audited["verdict"] == verdict)):
            named = listed(audited.index[rows])
            notes.append(f"Reports are {verdict} than designed for {named}, which suggests {cause}.")
    return notes
