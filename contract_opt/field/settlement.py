"""From reports to a payroll."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contract_opt.arrays import Floats, quiet
from contract_opt.curves.curves import BLOCK
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError, listed, quoted
from contract_opt.field.audit import Blame, audit, blame
from contract_opt.field.reports import Reports, reports_in
from contract_opt.field.repricing import Panels
from contract_opt.field.slips import OUTLIER
from contract_opt.sensors.sensors import pool_of
from contract_opt.tables.reader import TableLike, read_table

_MSE_SLACK = 0.01  # the share by which the implied mse may pass the design's without a note

_FLAGS = {
    "not recruited": "Reports from sensors who were not recruited, which are neither used nor paid",
    "lone": "Lone reports, which earn their expected pay",
    "outlier": "Reports over 10 standard deviations from the estimate, which are paid as they stand",
    "negative": "Negative payments, which are not clipped",
    "weakened": "Reports with a weaker incentive than designed, since others were absent and pay is capped",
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
        Each sensor's pay.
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
    decimal: str | None = None,
    encoding: str | None = None,
) -> Settlement:
    """Pays reports by a design's contract.

    An absent sensor gets nothing, and the rest are repriced.

    Parameters
    ----------
    design
        The design whose contract was offered.
    reports
        A DataFrame or a CSV, TSV or xlsx file: long, with a row for each report, or wide, with a column
        for each sensor. A missing value is an absent report.
    round, sensor, value
        The headings of the columns. A wide table needs at most `round`.
    decimal, encoding
        The decimal mark and the text encoding, where the file leaves them in doubt.

    Returns
    -------
    Settlement
    """
    replay_of(design)
    sensors = design.problem.sensors
    table = read_table(reports, [str(round), str(sensor)], [str(value), *sensors.names], decimal, encoding)
    given = reports_in(table, sensors, round, sensor, value)
    panels = Panels(design, given)
    payment, squares, kind = _paid(panels)
    if not np.isfinite(payment).all():
        culprit = _named(design, given, np.abs(given.value).argmax())
        raise InputError(f"Payments cannot be worked out, since {culprit} makes them overflow. Correct it.")
    index = pool_of(sensors).index()
    payments = _payments(given, index, payment, slice(None))
    flagged = np.flatnonzero(kind >= 0)
    flags = _payments(given, index, payment, flagged).set_axis(flagged)
    flags["flag"] = pd.Index(list(_FLAGS)).take(kind[flagged])
    blamed = blame(design, given, squares)
    audited = audit(design, given, blamed.ratios, payment).set_axis(index)
    counts = np.bincount(kind[flagged], minlength=len(_FLAGS))
    notes = (
        *given.notes,
        *(f"{text}: {count:,}." for count, text in zip(counts, _FLAGS.values(), strict=True) if count),
        *_wildest(design, given, squares, blamed),
        *_missed_mse(design, panels),
        *_warnings(design, audited),
    )
    return Settlement(
        pd.Series(panels.estimates, given.rounds.rename("round"), name="estimate"),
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
        terms, residual = panels.terms(rows), panels.residuals(rows)
        outsider, lone = ~panels.design.recruited[reports.sensor[rows]], panels.lone[reports.round[rows]]
        residual[outsider | lone] = 0.0
        payment[rows], squares[rows] = terms.contract.pay(residual), residual**2 / terms.variance
        squares[rows][outsider | lone | ~(terms.variance < np.inf)] = np.nan
        # In the order of _FLAGS; the first that applies is given.
        marks = [outsider, lone, squares[rows] > OUTLIER**2, payment[rows] < 0, terms.weakened]
        kind[rows] = np.select(marks, list(range(len(_FLAGS))), -1)
    return payment, squares, kind


def _payments(reports: Reports, sensors: pd.Index, payment: Floats, rows: Any) -> pd.DataFrame:
    labels = {
        "round": reports.rounds.array.take(reports.round[rows]),
        "sensor": sensors.array.take(reports.sensor[rows]),
    }
    return pd.DataFrame(labels | {"payment": payment[rows]}, copy=False)


def _wildest(design: Design, reports: Reports, ratios: Floats, blamed: Blame) -> list[str]:
    """One wrong cell drags the estimate and fines its whole round, so the likely cell is named."""
    if not len(rows := np.flatnonzero(ratios > OUTLIER**2)):
        return []
    worst_round = reports.round[rows[ratios[rows].argmax()]]
    suspects = blamed.disputed[reports.round[blamed.disputed] == worst_round]
    if not len(suspects):
        rows = np.flatnonzero(reports.round == worst_round)
        suspects = rows[[np.nanargmax(blamed.ratios[rows])]]
    named = listed(suspects, 4, lambda row: _named(design, reports, row), " against ")
    return [f"Check the worst before paying: {named}."]


def _missed_mse(design: Design, panels: Panels) -> list[str]:
    if not panels.implied_mse > (1 + _MSE_SLACK) * design.mse:
        return []
    present = np.count_nonzero(design.recruited[panels.reports.sensor]) / len(panels.reports.rounds)
    return [
        f"As the rounds were staffed, the design implies an mse of {panels.implied_mse:.4g}, not its "
        f"{design.mse:.4g}: a round held {present:.4g} of its {np.count_nonzero(design.recruited):,} sensors "
        "on average. Fill the rounds, or design for as many as report."
    ]


def _named(design: Design, reports: Reports, row: Any) -> str:
    sensor, round_ = (
        replay_of(design).pool.label(int(reports.sensor[row])),
        reports.rounds[reports.round[row]],
    )
    return f"the report {reports.value[row]:g} of sensor {sensor} in round {quoted(round_)}"


def _warnings(design: Design, audited: pd.DataFrame) -> list[str]:
    causes = {"noisier": "shirking or a wrong curve", "quieter": "copying, collusion or a wrong curve"}
    notes = [] if design.certificate.ok else ["This design is not certified."]
    for verdict, cause in causes.items():
        if len(rows := np.flatnonzero(audited["verdict"] == verdict)):
            named = listed(rows.tolist(), show=replay_of(design).pool.label)
            notes.append(f"Reports are {verdict} than designed for {named}, which suggests {cause}.")
    return notes
