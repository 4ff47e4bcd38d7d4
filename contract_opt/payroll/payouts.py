"""From payments to amounts that can be paid, in decimal arithmetic."""

from decimal import ROUND_HALF_UP, Decimal, InvalidOperation, localcontext
from typing import TypeAlias

import pandas as pd

from contract_opt.errors import InputError, listed, quoted

_DIGITS = 700  # enough to add any floats without loss
# An amount that is meant to be a half, such as a cap of 0.075, can come from a solver a little short of it.
_SOLVERS_ERROR = Decimal("1e-7")  # of the amount
_MOST_NUDGE = Decimal("1e-4")  # of a unit

# By a sensor's position: for each earlier run, the exact total, and the payout if its unit was known.
History: TypeAlias = dict[int, list[tuple[Decimal, Decimal | None]]]


def as_unit(unit: float | str | Decimal) -> Decimal:
    """The unit as it was typed: 0.01, not the float nearest to it."""
    try:
        exact = Decimal(str(unit))
    except InvalidOperation:
        exact = Decimal("NaN")
    if not exact.is_finite() or not Decimal("1e-18") <= exact <= Decimal("1e18"):
        raise InputError(f"unit must be the smallest amount that is paid, such as 0.01, not {quoted(unit)}.")
    return Decimal(f"{exact.normalize():f}")


def exact_totals(payments: pd.DataFrame, sensors: pd.Index) -> pd.Series:
    """Each sensor's payments, added as they are written out, so that 0.035 three times is 0.105."""
    owed = [Decimal(0)] * len(sensors)
    rows = sensors.get_indexer(payments["sensor"]).tolist()
    with localcontext(prec=_DIGITS):
        for row, payment in zip(rows, payments["payment"].tolist(), strict=True):
            owed[row] += Decimal(repr(payment))
    return pd.Series(owed, sensors, dtype=object)


def rounded_totals(totals: pd.Series, unit: float | str | Decimal, history: History) -> pd.Series:
    """`Settlement.payouts`, from `exact_totals` and what a ledger's earlier runs did."""
    step = as_unit(unit)
    with localcontext(prec=_DIGITS):
        amounts = [_payout(total, step, history.get(row, [])) for row, total in enumerate(totals)]
        changes = [amount - total for amount, total in zip(amounts, totals, strict=True)]
        total, rounding = sum(amounts), sum(changes)
    payouts = pd.Series(amounts, totals.index, dtype=object, name="payout")
    summary = f"Payouts come to {total:f}."
    if any(changes):
        summary += (
            f" Rounding to {step:f} changed that by {float(rounding):+.3g}, "
            f"and nobody's by more than {float(max(map(abs, changes))):.3g}."
        )
        if history:
            summary += " It makes up for the rounding of earlier runs."
    notes = [summary]
    negative = payouts[payouts < 0]
    if len(negative):
        notes.append(f"Negative totals, which are owed to you: {listed_amounts(negative)}.")
    payouts.attrs = {"total": total, "rounding": rounding, "notes": tuple(notes)}
    return payouts


def _payout(total: Decimal, step: Decimal, earlier: list[tuple[Decimal, Decimal | None]]) -> Decimal:
    """All that a sensor has ever been owed is what is rounded, so that rounding does not drift."""
    owed = paid = Decimal(0)
    for amount, payout in [*earlier, (total, None)]:
        owed += amount
        if payout is None:
            payout = _rounded(_rounded(owed, step) - paid, step)
            # After a change of unit there may be more to make up than was earned. That waits for later pay.
            if payout * amount <= 0:
                payout = 0 * step
        paid += payout
    assert payout is not None
    return payout


def _rounded(amount: Decimal, step: Decimal) -> Decimal:
    """To a whole number of steps, with halves away from zero."""
    steps = amount / step
    steps += min(_SOLVERS_ERROR * abs(steps), _MOST_NUDGE).copy_sign(steps)
    return int(steps.to_integral_value(ROUND_HALF_UP)) * step


def listed_amounts(payouts: pd.Series) -> str:
    """Some sensors with their amounts, for a message."""
    return listed(list(payouts.items()), 10, lambda pair: f"{quoted(pair[0])} {pair[1]:f}")
