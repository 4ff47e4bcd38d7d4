"""The result of settling."""

from dataclasses import dataclass, field
from decimal import Decimal

import pandas as pd

from contract_opt.design.frames import described
from contract_opt.payroll.payouts import History, exact_totals, rounded_totals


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
    changed
        With a ledger, the paid reports that the table now has with another value or leaves out: round,
        sensor, the `value` that was paid for, the value `now`, and the payment, which stands.
    held
        With a ledger and batches, the round and sensor of the reports that wait for a later run.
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
    changed: pd.DataFrame | None = None
    held: pd.DataFrame | None = None
    _history: History = field(default_factory=dict, kw_only=True)

    def payouts(self, unit: float | str | Decimal = 0.01) -> pd.Series:
        """What to pay each sensor: the exact sum of its payments, rounded once, with halves away from zero.

        With a ledger, what is rounded is all that the sensor has ever been owed, less what earlier runs
        paid. A run in Python is taken to have been paid in the same `unit` as this one.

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
        return rounded_totals(exact_totals(self.payments, self.totals.index), unit, self._history)

    @property
    def headline(self) -> str:
        """The settlement in one line."""
        reports, rounds = len(self.payments), self.payments["round"].nunique()
        return (
            f"{reports:,} report{'s' * (reports != 1)} in {rounds:,} round{'s' * (rounds != 1)}: "
            f"paid {self.spend:.10g}, "
            f"where the design expects {self.expected_spend:.10g}"
        )

    def __repr__(self) -> str:
        audit = self.audit.round({"residual_ratio": 2})
        return described(self.headline, audit, [self.layout, *self.notes], ".7g")
