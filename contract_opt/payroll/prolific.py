"""Prolific's bulk bonus list: a line of participant_id,amount for each bonus, and no header.

Prolific reads an amount in the study's currency: 30 is £30 or $30, never 30 pence or cents.
"""

import re
from decimal import Decimal

import pandas as pd

from contract_opt.errors import InputError, listed, quoted, unknown
from contract_opt.payroll.payouts import listed_amounts
from contract_opt.reports.names import note_on

_CENT = Decimal("0.01")
_PARTICIPANT_ID = re.compile(r"[0-9a-f]{24}")
_PLAIN_ID = re.compile(r"\w[\w.@-]*")  # the list has no quoting, and no guard against formulas
_MOST_IN_A_REQUEST = 200

_IN_ONE = {"dollars": 1, "pounds": 1, "cents": 100, "pence": 100}  # how many make one of Prolific's
# A design does not know its currency. These are far above the usual bonus in dollars, and below it in cents.
_LIKELY_FOR_A_REPORT = 2
_LIKELY_FOR_A_PERSON = 50


def smallest_amount(money: str | None) -> Decimal:
    """A cent or a penny, in the design's money."""
    if money is not None and money not in _IN_ONE:
        raise unknown("--money", money, _IN_ONE)
    return _CENT * _IN_ONE[money or "dollars"]


def require_known_money(payouts: pd.Series, for_a_report: float, unit: Decimal) -> None:
    """Refuses amounts that look like cents, for a user who has not said what they are.

    Parameters
    ----------
    payouts
        From `Settlement.payouts`.
    for_a_report
        The most that one report was paid, or is expected to be.
    unit
        What the payouts were rounded to.
    """
    if for_a_report > _LIKELY_FOR_A_REPORT:
        sign = f"a report earns up to {for_a_report:.6g}"
    elif for_a_report >= 1 and payouts.max() > _LIKELY_FOR_A_PERSON:  # no bonus is a fraction of a cent
        sign = f"{quoted(payouts.idxmax())} is to get {payouts.max():f}"
    elif unit >= 1:
        sign = f"the smallest amount is {unit:f}"
    else:
        return
    raise InputError(
        f"Prolific reads amounts as pounds or dollars, and here {sign}. If that is in cents, it would pay a "
        "hundred times over. Say what the design's money is: --money cents, pence, dollars or pounds."
    )


def bonus_list(
    payouts: pd.Series, waive_negative: bool, money: str | None, may_be_empty: bool
) -> tuple[str, list[str]]:
    """The text of the list, and notes on who is not in it.

    Parameters
    ----------
    payouts
        From `Settlement.payouts`.
    waive_negative
        Whether to leave out negative totals, which are otherwise an error.
    money
        What the payouts are in, if the user has said.
    may_be_empty
        Whether to give a list with nobody in it. With a ledger, last week's must not be left in its place.
    """
    paid, negative, nothing = payouts[payouts > 0], payouts[payouts < 0], payouts[payouts == 0]
    if len(negative) and not waive_negative:
        raise InputError(
            f"Prolific cannot collect negative totals: {listed_amounts(negative)}. Give --waive-negative to "
            "pay them nothing and the rest in full. A design with max_payment fines nobody."
        )
    ids = [str(sensor) for sensor in paid.index]
    if not ids and not may_be_empty:
        raise InputError("No total is above zero, so there is no bonus to list. See them with --payouts.")
    amounts = [amount / _IN_ONE[money or "dollars"] for amount in paid]
    _require_payable(ids, amounts, money)
    notes = [_total_in_words(amounts, money)]
    if len(negative):
        notes.append(
            f"Negative totals are waived, so the list pays {-negative.sum():f} more than the payouts: "
            f"{listed_amounts(negative)}."
        )
    if ids:
        notes += note_on(nothing.index, "Not in the list, since their total rounds to zero")
    unusual = [name for name in ids if not _PARTICIPANT_ID.fullmatch(name)]
    notes += note_on(unusual, "These are not like Prolific's IDs, of 24 hexadecimal digits")
    if len(ids) > _MOST_IN_A_REQUEST:
        notes.append(
            f"The list has {len(ids):,} lines. Prolific may take only {_MOST_IN_A_REQUEST} at a time."
        )
    return "".join(f"{name},{amount:.2f}\n" for name, amount in zip(ids, amounts, strict=True)), notes


def _total_in_words(amounts: list[Decimal], money: str | None) -> str:
    """What the list will cost, in the currency in which Prolific will read it."""
    if not amounts:
        return "Prolific's list is empty, so there is nothing to upload."
    currency = {None: "pounds or dollars", "cents": "dollars", "pence": "pounds"}.get(money, money)
    return (
        f"Prolific's list pays {sum(amounts):.2f} {currency} in all, and {max(amounts):.2f} at most to one."
    )


def _require_payable(ids: list[str], amounts: list[Decimal], money: str | None) -> None:
    """Refuses what the list cannot hold."""
    if unfit := [name for name in ids if not _PLAIN_ID.fullmatch(name)]:
        raise InputError(
            f"Prolific's list cannot hold the IDs {listed(unfit)}. Name the column of participant IDs with "
            "--sensor, or write a table with --payouts."
        )
    if any(Decimal(f"{amount:.2f}") != amount for amount in amounts):
        step = smallest_amount(money).normalize()
        raise InputError(f"Prolific pays whole cents or pence. Make --unit a multiple of {step}.")
