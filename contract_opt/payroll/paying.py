"""Each report's payment and flag."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from contract_opt.arrays import Flags, Floats
from contract_opt.curves.curves import BLOCK
from contract_opt.payroll.repricing import Panels
from contract_opt.reports.slips import OUTLIER

SWING = 10  # times the designed standard deviation of pay, from which a repriced report is named

FLAGS = {
    "not recruited": "Reports from sensors who were not recruited, which are neither used nor paid",
    "lone": "Lone reports, which earn their expected pay",
    "outlier": "Reports over 10 standard deviations from the estimate, which are paid as they stand",
    "negative": "Negative payments, which are not clipped",
    "weakened": "Reports with a weaker incentive than designed, since the round was repriced within the cap",
}


@dataclass(frozen=True)
class Paid:
    """Arrays over reports. One that is not due is measured, but has no payment and no flag."""

    payment: Floats
    squares: Floats  # of the residual, over its designed variance
    flag: NDArray[np.int8]  # a position in FLAGS, or −1
    swinging: Flags  # repriced so steeply that the pay is a gamble
    added_premium: float  # in all, by those who bear more risk than designed


def pay_reports(panels: Panels) -> Paid:
    """Pays each report on the terms of its own round."""
    reports, due, added_premium = panels.reports, panels.claims.due, 0.0
    count = len(reports.value)
    payment, squares, flag = np.empty(count), np.empty(count), np.empty(count, dtype=np.int8)
    swinging = np.empty(count, dtype=bool)
    for start in range(0, count, BLOCK):
        rows = slice(start, start + BLOCK)
        terms, residual = panels.terms(rows), panels.rounds.residuals(rows)
        outsider, lone = ~panels.roles.recruited[reports.role[rows]], panels.rounds.lone(rows)
        residual[outsider | lone] = 0.0
        payment[rows], squares[rows] = terms.contract.pay(residual), residual**2 / terms.variance
        squares[rows][outsider | lone | ~(terms.variance < np.inf)] = np.nan
        # In the order of FLAGS; the first that applies is given.
        marks = [outsider, lone, squares[rows] > outlier_limit(panels), payment[rows] < 0, terms.weakened]
        flag[rows] = np.select(marks, list(range(len(FLAGS))), -1)
        swinging[rows] = terms.spread > SWING
        added_premium += float(np.sum(np.fmax(terms.added_premium, 0.0) * due[rows]))
    payment[~due], flag[~due], swinging[~due] = 0.0, -1, False
    return Paid(payment, squares, flag, swinging, added_premium)


def outlier_limit(panels: Panels) -> float:
    return OUTLIER**2 * panels.roles.noisiest
