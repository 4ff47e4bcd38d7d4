"""Each report's payment and flag."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from contract_opt.arrays import Flags, Floats
from contract_opt.curves.curves import BLOCK
from contract_opt.errors import InputError
from contract_opt.payroll.batch_terms import BatchTerms, batch_terms
from contract_opt.payroll.batches import batches_of, is_batched
from contract_opt.payroll.repricing import Attendance
from contract_opt.reports.slips import OUTLIER

SWING = 10  # times the designed standard deviation of pay, from which a repriced report is named

FLAGS = {
    "not recruited": "Reports from sensors who were not recruited, which are neither used nor paid",
    "lone": "Lone reports, which earn their expected pay",
    "unchecked": "Reports in a batch with no known truth, which earn their expected pay",
    "outlier": "Reports over 10 standard deviations from the estimate, which are paid as they stand",
    "negative": "Negative payments, which are not clipped",
    "weakened": "Reports with a weaker incentive than designed, since they were repriced within the cap",
}


@dataclass(frozen=True)
class Paid:
    """Arrays over reports. One that is not due is measured, but has no payment and no flag."""

    payment: Floats
    squares: Floats  # of the residual, over its designed variance; NaN if there is none
    swinging: Flags  # repriced so steeply that the pay is a gamble
    weakened: Flags
    added_premium: float  # in all, by those who bear more risk than designed
    variance: float  # of the total under the design, if the payments were independent
    batches: BatchTerms | None = None


def pay_reports(panels: Attendance) -> Paid:
    """Pays the reports that are due, one by one or in batches."""
    paid = _one_by_one(panels)
    if is_batched(panels.design):
        paid = _in_batches(panels, paid)
    if not np.isfinite(paid.payment).all():
        culprit = panels.reports.describe(int(np.abs(panels.reports.value).argmax()))
        raise InputError(f"Payments cannot be worked out, since {culprit} makes them overflow. Correct it.")
    return paid


def _in_batches(panels: Attendance, paid: Paid) -> Paid:
    """Each report's share of its batch's pay, in the place of what it would earn alone."""
    batches = batches_of(panels.claims, panels.design.problem.batch)
    terms = batch_terms(panels, batches, panels.scored(slice(None)))
    weakened = np.zeros(len(paid.payment), dtype=bool)
    weakened[batches.rows] = terms.weakened[batches.batch]
    payment = terms.pay(panels.residuals(slice(None)))
    return replace(paid, payment=payment, weakened=weakened, variance=terms.pay_variance, batches=terms)


def _one_by_one(panels: Attendance) -> Paid:
    """Each report on the terms of its own round, a block at a time."""
    reports, roles, due = panels.reports, panels.roles, panels.claims.due
    count, added_premium, variance = len(reports.value), 0.0, 0.0
    payment, squares = np.empty(count), np.empty(count)
    swinging, weakened = np.empty(count, dtype=bool), np.empty(count, dtype=bool)
    designed_std = np.nan_to_num(panels.kind.std(roles.contract, roles.residual_variance))
    for start in range(0, count, BLOCK):
        rows = slice(start, start + BLOCK)
        terms, residual, unscored = panels.terms(rows), panels.residuals(rows), ~panels.scored(rows)
        residual[unscored] = 0.0
        payment[rows], squares[rows] = terms.contract.pay(residual), residual**2 / terms.variance
        squares[rows][unscored | ~(terms.variance < np.inf)] = np.nan
        swinging[rows], weakened[rows] = terms.spread > SWING, terms.weakened
        if np.any(terms.added_premium):
            added_premium += float(np.fmax(terms.added_premium, 0.0) @ due[rows])
        std = designed_std[reports.role[rows]]
        std *= np.fmax(terms.spread, 0.0) * due[rows]
        variance += float(std @ std)
    if panels.score.uses_peers and not panels.score.is_plain:
        # Shrinking hides much of a sensor's noise, so the audit looks at the reports themselves.
        squares = np.where(np.isnan(squares), np.nan, panels.rounds.ratios())
    payment[~due] = 0.0
    return Paid(payment, squares, swinging & due, weakened, added_premium, variance)


def flags_of(panels: Attendance, paid: Paid) -> NDArray[np.int8]:
    """For each report, the position in FLAGS of the first that applies, or −1."""
    marks = {
        "not recruited": panels.outsider,
        "outlier": paid.squares > outlier_limit(panels),
        "negative": paid.payment < 0,
        "weakened": paid.weakened,
    }
    if panels.score.uses_peers:
        marks["lone"] = panels.lone
    elif paid.batches is not None:
        batches, marks["unchecked"] = paid.batches.batches, np.zeros(len(paid.payment), dtype=bool)
        marks["unchecked"][batches.rows] = paid.batches.scored[batches.batch] == 0
    flag = np.full(len(paid.payment), -1, dtype=np.int8)
    for position, name in reversed(list(enumerate(FLAGS))):
        if name in marks and marks[name].any():
            flag += marks[name] * (position - flag)  # ten times quicker than assigning through a mask
    flag[~panels.claims.due] = -1
    return flag


def outlier_limit(panels: Attendance) -> float:
    """The `Paid.squares` beyond which a report is an outlier."""
    return OUTLIER**2 * panels.roles.noisiest
