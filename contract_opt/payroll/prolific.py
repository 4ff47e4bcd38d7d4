"""Prolific's bulk bonus list: a line of participant_id,amount for each bonus, and no header."""

import re
from decimal import Decimal

import pandas as pd

from contract_opt.errors import InputError, listed
from contract_opt.payroll.payouts import listed_amounts
from contract_opt.reports.names import note_on

_CENT = Decimal("0.01")
_PARTICIPANT_ID = re.compile(r"[0-9a-f]{24}")
_PLAIN_ID = re.compile(r"\w[\w.@-]*")  # the list has no quoting, and no guard against formulas
_MOST_IN_A_REQUEST = 200


def bonus_list(payouts: pd.Series, waive_negative: bool) -> tuple[str, list[str]]:
    """The text of the list, and notes on who is not in it.

    Parameters
    ----------
    payouts
        From `Settlement.payouts`.
    waive_negative
        Whether to leave out negative totals, which are otherwise an error.
    """
    paid, negative, nothing = payouts[payouts > 0], payouts[payouts < 0], payouts[payouts == 0]
    if len(negative) and not waive_negative:
        raise InputError(
            f"Prolific cannot collect negative totals: {listed_amounts(negative)}. Give --waive-negative to "
            "pay them nothing and the rest in full. A design with max_payment fines nobody."
        )
    ids = [str(sensor) for sensor in paid.index]
    _require_payable(ids, paid)
    notes = []
    if len(negative):
        notes.append(
            f"Negative totals are waived, so the list pays {-negative.sum():f} more than the payouts: "
            f"{listed_amounts(negative)}."
        )
    notes += note_on(nothing.index, "Not in the list, since their total rounds to zero")
    unusual = [name for name in ids if not _PARTICIPANT_ID.fullmatch(name)]
    notes += note_on(unusual, "These are not like Prolific's IDs, of 24 hexadecimal digits")
    if len(ids) > _MOST_IN_A_REQUEST:
        notes.append(
            f"The list has {len(ids):,} lines. Prolific may take only {_MOST_IN_A_REQUEST} at a time."
        )
    return "".join(f"{name},{amount:.2f}\n" for name, amount in zip(ids, paid, strict=True)), notes


def _require_payable(ids: list[str], amounts: pd.Series) -> None:
    if not ids:
        raise InputError("No total is above zero, so there is no bonus to list. See them with --payouts.")
    if unfit := [name for name in ids if not _PLAIN_ID.fullmatch(name)]:
        raise InputError(
            f"Prolific's list cannot hold the IDs {listed(unfit)}. Name the column of participant IDs with "
            "--sensor, or write a table with --payouts."
        )
    if any(Decimal(f"{amount:.2f}") != amount for amount in amounts):
        raise InputError(f"Prolific pays whole cents or pence. Make --unit a multiple of {_CENT}.")
