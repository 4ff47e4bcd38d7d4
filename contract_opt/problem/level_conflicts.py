"""The options that sensors with levels do not take, each with its reason."""

from collections.abc import Mapping
from typing import Any

from contract_opt.errors import InputError
from contract_opt.sensors.pool import Pool

_JUMPS = (
    "under one bonus for all, each sensor's jump to another level shifts the others' odds, so the levels "
    "need not settle in any equilibrium"
)


def check_levels(pool: Pool, given: Mapping[str, Any]) -> None:
    if pool.levels is not None and (conflict := _conflict(pool, given)):
        option, reason, remedy = conflict
        raise InputError(f"{option} cannot be combined with effort in levels: {reason}. {remedy}.")


def _conflict(pool: Pool, given: Mapping[str, Any]) -> tuple[str, str, str] | None:
    if given.get("offer") == "menu":
        reason = "effort jumps, so no first-order condition says what a type would do on another's terms"
        return 'offer="menu"', reason, 'Use offer="posted"'
    if pool.dislikes_risk:
        reason = "the premium for risk is found from the slopes of the curves, and levels have none"
        return "risk_aversion", reason, "Describe every sensor by formulas, or drop risk_aversion"
    if "uncertainty" in given:
        reason = "a table has no parameters to vary, and a level could jump anywhere within a range of alpha"
        return "uncertainty", reason, "Describe every sensor by formulas, or drop uncertainty"
    if "max_payment" not in given:
        return None
    if "regression" in given:
        reason = "a level's price then depends on each other sensor's noise, and not on one total"
        return "max_payment with regression", reason, "Drop one of the two"
    if given.get("offer") == "posted":
        return 'max_payment with offer="posted"', _JUMPS, "Drop one of the two"
    if given.get("panel_size", pool.n) != pool.n:
        return (
            "max_payment with panel_size",
            f"a drawn panel needs one offer, and {_JUMPS}",
            "Drop one of the two",
        )
    if not pool.all_in_levels:
        reason = "formulas are bounded over ranges of effort and levels by a knapsack, and neither holds both"
        return (
            "max_payment for sensors with formulas",
            reason,
            "Give those sensors levels too, or drop max_payment",
        )
    return None
