"""From reports to a payroll."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtr, chdtrc

from contract_opt.arrays import Floats, quiet
from contract_opt.curves.curves import BLOCK
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError, quoted
from contract_opt.field.reports import Reports, reports_in
from contract_opt.field.repricing import Panels
from contract_opt.sensors.sensors import pool_of
from contract_opt.tables.reader import TableLike, read_table

FALSE_ALARM = 0.01  # the chance that the audit names anyone, if all keep to the design under Gaussian errors
_QUIET_FROM = 10  # reports; in fewer, rounding alone can put a sensor on the average
_OUTLIER = 10  # standard deviations

_FLAGS = {
    "not recruited": "Reports from sensors who were not recruited, which are neither used nor paid",
    "lone": "Lone reports, which earn their expected pay",
    "outlier": "Reports over 10 standard deviations from the estimate, which are paid as they stand",
    "negative": "Negative payments, which are not clipped",
    "weakened": "Reports with a weaker incentive than designed, since others were absent and pay is capped",
}


@dataclass(frozen=True, repr=False, eq=False)
class Settlement:
    """A payroll, and how the reports compare with the design."""

    estimates: pd.Series  # by round
    payments: pd.DataFrame  # round, sensor and payment, a row for each report
    totals: pd.Series  # by sensor
    flags: pd.DataFrame  # the rows of `payments` that need a look, with a `flag`
    audit: pd.DataFrame  # by sensor: reports, paid, expected, residual_ratio and verdict
    spend: float
    expected_spend: float
    notes: tuple[str, ...]

    def _headline(self) -> str:
        return (
            f"{len(self.payments):,} reports in {len(self.estimates):,} rounds: paid {self.spend:.10g}, "
            f"where the design expects {self.expected_spend:.10g}"
        )

    def __repr__(self) -> str:
        return "\n".join([self._headline(), self.audit.to_string(max_rows=12), *self.notes])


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

    `reports` is a DataFrame or a CSV, TSV or xlsx file: long, with the three columns named, or wide,
    with a column for each sensor. An absent sensor gets nothing, and the rest are repriced.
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
    wildest = _wildest(design, given, squares)
    audit = _audit(design, given, squares, payment).set_axis(index)
    counts = np.bincount(kind[flagged], minlength=len(_FLAGS))
    notes = [f"{text}: {c:,}." for c, text in zip(counts, _FLAGS.values(), strict=True) if c]
    return Settlement(
        pd.Series(panels.estimates, given.rounds.rename("round"), name="estimate"),
        payments,
        audit["paid"].rename("total"),
        flags,
        audit,
        float(audit["paid"].sum()),
        float(audit["expected"].sum()),
        (*notes, *wildest, *_warnings(design, audit)),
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
        marks = [outsider, lone, squares[rows] > _OUTLIER**2, payment[rows] < 0, terms.weakened]
        kind[rows] = np.select(marks, list(range(len(_FLAGS))), -1)
    return payment, squares, kind


def _payments(reports: Reports, sensors: pd.Index, payment: Floats, rows: Any) -> pd.DataFrame:
    labels = {
        "round": reports.rounds.array.take(reports.round[rows]),
        "sensor": sensors.array.take(reports.sensor[rows]),
    }
    return pd.DataFrame(labels | {"payment": payment[rows]}, copy=False)


def _audit(design: Design, reports: Reports, ratios: Floats, payment: Floats) -> pd.DataFrame:
    """Under the design, a sensor's squared residuals over their variances sum to a chi-squared variable."""
    n, untested = len(design.effort), np.flatnonzero(np.isnan(ratios))
    ratios[untested] = 0.0
    count, squares = np.bincount(reports.sensor, minlength=n), np.bincount(reports.sensor, ratios, n)
    tested = count - np.bincount(reports.sensor[untested], minlength=n)
    level = FALSE_ALARM / 2 / (int(np.count_nonzero(tested)) or 1)
    findings = [
        tested == 0,
        chdtrc(tested, squares) < level,
        (chdtr(tested, squares) < level) & (tested >= _QUIET_FROM),
    ]
    return pd.DataFrame(
        {
            "reports": count,
            "paid": np.bincount(reports.sensor, payment, n),
            "expected": count * design.payment,
            "residual_ratio": squares / tested,
            "verdict": np.select(findings, ["not tested", "noisier", "quieter"], "as designed"),
        }
    )


def _wildest(design: Design, reports: Reports, ratios: Floats) -> list[str]:
    """One wrong cell drags the estimate and fines its whole round, so the likely cell is named."""
    if not len(rows := np.flatnonzero(ratios > _OUTLIER**2)):
        return []
    return [f"Check the worst before paying: {_named(design, reports, rows[ratios[rows].argmax()])}."]


def _named(design: Design, reports: Reports, row: Any) -> str:
    sensor, round_ = (
        replay_of(design).pool.label(int(reports.sensor[row])),
        reports.rounds[reports.round[row]],
    )
    return f"the report {reports.value[row]:g} of sensor {sensor} in round {quoted(round_)}"


def _warnings(design: Design, audit: pd.DataFrame) -> list[str]:
    causes = {"noisier": "shirking or a wrong curve", "quieter": "copying, collusion or a wrong curve"}
    notes = [] if design.certificate.ok else ["This design is not certified."]
    for verdict, cause in causes.items():
        if len(rows := np.flatnonzero(audit["verdict"] == verdict)):
            named = ", ".join(map(replay_of(design).pool.label, rows[:5].tolist())) + ", ..." * (
                len(rows) > 5
            )
            notes.append(f"Reports are {verdict} than designed for {named}, which suggests {cause}.")
    return notes
