"""Whether each sensor's reports scatter as the design says."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtr, chdtrc, chdtri

from contract_opt.arrays import Floats, Indices
from contract_opt.payroll.attention import ignores_the_task
from contract_opt.payroll.repricing import Attendance
from contract_opt.reports.reports import Reports

FALSE_ALARM = 0.01  # the chance that the audit names anyone, if all keep to the design under Gaussian errors
IGNORES = "ignores the task"
_QUIET_FROM = 10  # reports; in fewer, rounding alone can put a sensor on the average
_RARE = 0.1  # of a sensor's reports; disputes more common than this are its own doing


@dataclass(frozen=True)
class Blame:
    """Each report's squared residual over its designed variance, with no one charged for another's slip."""

    ratios: Floats  # NaN where a report is not tested
    disputed: Indices  # the reports of wild rounds in which no majority agrees, as in a round of two


def blame(panels: Attendance, ratios: Floats) -> Blame:
    """Measures the others in a round with a slip against their own estimate.

    Parameters
    ----------
    panels
        What is being settled.
    ratios
        Each report's squared residual from its whole round's estimate, over the designed variance.
    """
    if not panels.score.uses_peers:  # against the truth, a slip harms only its maker
        return Blame(ratios, np.empty(0, dtype=np.intp))
    roles, reports = panels.roles, panels.reports
    # By chance, hardly any settlement has a report beyond this.
    limit = roles.noisiest * chdtri(1, FALSE_ALARM / len(ratios))
    wild = np.flatnonzero(ratios > limit)
    if not len(wild):
        return Blame(ratios, wild)
    suspect = np.zeros(len(reports.rounds), dtype=bool)
    suspect[reports.round[wild]] = True
    rows = np.flatnonzero(suspect[reports.round] & ~np.isnan(ratios))
    round_of = reports.round[rows]
    slipped, in_dispute = roles.in_rounds(reports, rows).slips(limit)
    beside_a_slip = np.bincount(round_of, slipped)[round_of] > 0
    others, disputed = rows[beside_a_slip & ~slipped & ~in_dispute], rows[in_dispute]
    ratios = ratios.copy()
    ratios[others] = roles.in_rounds(reports, others).ratios()
    ratios[_seldom(reports, disputed)] = np.nan
    return Blame(ratios, disputed)


def _seldom(reports: Reports, rows: Indices) -> Indices:
    """Those of `rows` whose sensor is seldom among them."""
    sensor = reports.sensor[rows]
    allowed = np.maximum(_RARE * np.bincount(reports.sensor)[sensor], 1)
    return rows[np.bincount(sensor)[sensor] <= allowed]


def audit(panels: Attendance, ratios: Floats, payment: Floats) -> pd.DataFrame:
    """A row for each sensor. Under the design, its `ratios` sum to a chi-squared variable.

    Where a sensor's type is unknown, it is named only if no type in the pool would scatter so.
    """
    roles, reports, due = panels.roles, panels.reports, panels.claims.due_rows
    sensor, ratios = reports.sensor[due], ratios[due]
    n, untested = len(reports.sensors), np.isnan(ratios)
    count = np.bincount(sensor, minlength=n)
    tested = count - np.bincount(sensor[untested], minlength=n)
    if untested.any():
        ratios = np.where(untested, 0.0, ratios)
    squares = np.bincount(sensor, ratios, n)
    level = FALSE_ALARM / 2 / (int(np.count_nonzero(tested)) or 1)
    freedom = 2 / (panels.kind.batch.kurtosis - 1)  # of one square, which is 1 for Gaussian errors
    findings = [
        ignores_the_task(panels, count, level),
        tested == 0,
        chdtrc(freedom * tested, freedom * squares / roles.noisiest) < level,
        (chdtr(freedom * tested, freedom * squares / roles.quietest) < level) & (tested >= _QUIET_FROM),
    ]
    return pd.DataFrame(
        {
            "reports": count,
            "paid": np.bincount(sensor, payment[due], n).astype(float),
            "expected": np.bincount(sensor, roles.payment[reports.role[due]], n).astype(float),
            "residual_ratio": squares / tested,
            "verdict": np.select(findings, [IGNORES, "not tested", "noisier", "quieter"], "as designed"),
        },
        reports.sensors,
    )
