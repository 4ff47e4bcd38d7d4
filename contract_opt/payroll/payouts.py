"""From payments to amounts that can be paid, in decimal arithmetic."""

from decimal import ROUND_HALF_UP, Decimal, InvalidOperation, localcontext

import pandas as pd

from contract_opt.errors import InputError, listed, quoted

_DIGITS = 700  # enough to add any floats without loss


def as_unit(unit: float | str | Decimal) -> Decimal:
    """The unit as it was typed: 0.01, not the float nearest to it."""
    try:
        exact = Decimal(str(unit))
    except InvalidOperation:
        exact = Decimal("NaN")
    if not exact.is_finite() or not Decimal("1e-18") <= exact <= Decimal("1e18"):
        raise InputError(f"unit must be the smallest amount that is paid, such as 0.01, not {quoted(unit)}.")
    return Decimal(f"{exact.normalize():f}")


def rounded_totals(payments: pd.DataFrame, sensors: pd.Index, unit: float | str | Decimal) -> pd.Series:
    """`Settlement.payouts`, for a table of payments and those who are on the payroll."""
    step, owed = as_unit(unit), [Decimal(0)] * len(sensors)
    rows = sensors.get_indexer(payments["sensor"]).tolist()
    with localcontext(prec=_DIGITS):
        # Each payment counts as it is written out, so that 0.035 three times is 0.105 and rounds up.
        for row, payment in zip(rows, payments["payment"].tolist(), strict=True):
            owed[row] += Decimal(repr(payment))
        amounts = [int((total / step).to_integral_value(ROUND_HALF_UP)) * step for total in owed]
        changes = [amount - total for amount, total in zip(amounts, owed, strict=True)]
        total, rounding = sum(amounts), sum(changes)
    payouts = pd.Series(amounts, sensors, dtype=object, name="payout")
    notes = [
        f"Payouts come to {total:f}. Rounding to {step:f} changed that by {float(rounding):+.3g}, "
        f"and nobody's by more than {float(max(map(abs, changes))):.3g}."
    ]
    negative = payouts[payouts < 0]
    if len(negative):
        notes.append(f"Negative totals, which are owed to you: {listed_amounts(negative)}.")
    payouts.attrs = {"total": total, "rounding": rounding, "notes": tuple(notes)}
    return payouts


def listed_amounts(payouts: pd.Series) -> str:
    """Some sensors with their amounts, for a message."""
    return listed(list(payouts.items()), 10, lambda pair: f"{quoted(pair[0])} {pair[1]:f}")
