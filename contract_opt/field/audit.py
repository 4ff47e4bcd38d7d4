"""Whether each sensor's reports scatter as the design says."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtr, chdtrc, chdtri

from contract_opt.arrays import Floats, Indices
from contract_opt.design.result import Design
from contract_opt.field.reports import Reports
from contract_opt.field.slips import far_from_median

FALSE_ALARM = 0.01  # the chance that the audit names anyone, if all keep to the design under Gaussian errors
_QUIET_FROM = 10  # reports; in fewer, rounding alone can put a sensor on the average
_RARE = 0.1  # of a sensor's reports; disputes more common than this are its own doing


@dataclass(frozen=True)
class Blame:
    """Each report's squared residual over its designed variance, with no one charged for another's slip."""

    ratios: Floats  # NaN where a report is not tested
    disputed: Indices  # the reports of wild rounds in which no majority agrees, as in a round of two


def blame(design: Design, reports: Reports, ratios: Floats) -> Blame:
    """Measures the others in a round with a slip against their own average.

    Parameters
    ----------
    design, reports
        What is being settled.
    ratios
        Each report's squared residual from its whole round's estimate, over the designed variance.
    """
    limit = chdtri(1, FALSE_ALARM / len(ratios))  # by chance, hardly any settlement has a report beyond it
    if not len(wild := np.flatnonzero(ratios > limit)):
        return Blame(ratios, wild)
    suspect = np.zeros(len(reports.rounds), dtype=bool)
    suspect[reports.round[wild]] = True
    rows = np.flatnonzero(suspect[reports.round] & ~np.isnan(ratios))
    round_of, variance = reports.round[rows], design.variance[reports.sensor[rows]]
    slipped = far_from_median(round_of, reports.value[rows], variance, limit)
    share_slipped = np.bincount(round_of, slipped)[round_of] / np.bincount(round_of)[round_of]
    others = rows[~slipped & (share_slipped > 0) & (share_slipped < 0.5)]
    disputed = rows[share_slipped >= 0.5]
    ratios = ratios.copy()
    ratios[others] = _ratios_among(design, reports, others)
    ratios[_seldom(reports, disputed)] = np.nan
    return Blame(ratios, disputed)


def _ratios_among(design: Design, reports: Reports, rows: Indices) -> Floats:
    """The ratios that these reports would have had, alone in their rounds."""
    round_of, sensor, value = reports.round[rows], reports.sensor[rows], reports.value[rows]
    weight, variance = design.weight[sensor], design.variance[sensor]
    weight = weight / np.bincount(round_of, weight)[round_of]
    residual = value - np.bincount(round_of, weight * value)[round_of]
    error = np.bincount(round_of, weight**2 * variance)[round_of]
    return residual**2 / ((1 - 2 * weight) * variance + error)


def _seldom(reports: Reports, rows: Indices) -> Indices:
    """Those of `rows` whose sensor is seldom among them."""
    sensor = reports.sensor[rows]
    allowed = np.maximum(_RARE * np.bincount(reports.sensor)[sensor], 1)
    return rows[np.bincount(sensor)[sensor] <= allowed]


def audit(design: Design, reports: Reports, ratios: Floats, payment: Floats) -> pd.DataFrame:
    """A row for each sensor. Under the design, its `ratios` sum to a chi-squared variable."""
    n, untested = len(design.effort), np.isnan(ratios)
    count = np.bincount(reports.sensor, minlength=n)
    tested = count
    if untested.any():
        tested = count - np.bincount(reports.sensor[untested], minlength=n)
        ratios = np.where(untested, 0.0, ratios)
    squares = np.bincount(reports.sensor, ratios, n)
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
