"""The options that sensors with levels do not take, each with its reason and a way out."""

from collections.abc import Mapping
from typing import Any

from contract_opt.curves.envelope import inducible_levels
from contract_opt.errors import InputError
from contract_opt.sensors.pool import Pool

_DROP_ONE = "Drop one of the two"
_NO_EQUILIBRIUM = (
    "when one sensor changes its level, the others' chances of the bonus change too, so under one bonus for "
    "all they may never settle on their levels"
)


def check_levels(pool: Pool, given: Mapping[str, Any]) -> None:
    """Raises InputError if some sensors have levels, and an option cannot serve them."""
    if pool.levels is None:
        return
    if given.get("offer") == "menu":
        reason = "menus are designed only for efforts that move smoothly as the fine grows"
        raise _refusal('offer="menu"', reason, 'Use offer="posted"')
    if pool.dislikes_risk:
        reason = "the premium for risk is found from the slopes of the curves, and levels have none"
        raise _refusal("risk_aversion", reason, "Describe every sensor by formulas, or drop risk_aversion")
    if "uncertainty" in given:
        reason = "it varies the parameters of formulas, and a table of levels has none"
        raise _refusal("uncertainty", reason, "Describe every sensor by formulas, or drop uncertainty")
    if "max_payment" in given:
        _check_bonus(pool, given)
    elif "prior" in given and not pool.all_in_levels and _prior_hides_a_level(pool, given["prior"]):
        reason = (
            "under this prior no fine makes a sensor choose some of its levels, and the search can allow for "
            "that only if every sensor has levels"
        )
        raise _refusal(
            "prior for sensors with formulas", reason, "Give those sensors levels too, or drop prior"
        )


def _check_bonus(pool: Pool, given: Mapping[str, Any]) -> None:
    """A bonus for levels is tailored to each sensor, under an average."""
    if "regression" in given:
        reason = "in a fit, the pay for a level would depend on which level each other sensor takes"
        raise _refusal("max_payment with regression", reason, _DROP_ONE)
    if given.get("offer") == "posted":
        reason = "one bonus for all is designed only for formulas" if "checked" in given else _NO_EQUILIBRIUM
        raise _refusal('max_payment with offer="posted"', reason, _DROP_ONE)
    if given.get("panel_size", pool.n) != pool.n and "checked" not in given:
        reason = f"a drawn panel needs one offer for all. But {_NO_EQUILIBRIUM}"
        raise _refusal("max_payment with panel_size", reason, "Add checked, or drop one of the two")
    if not pool.all_in_levels:
        reason = (
            "a bonus is designed for sensors that all have formulas, or all have levels, but not a mixture"
        )
        remedy = "Give those sensors levels too, or drop max_payment"
        raise _refusal("max_payment for sensors with formulas", reason, remedy)


def _prior_hides_a_level(pool: Pool, prior: Mapping[str, float]) -> bool:
    """Whether a quadratic contract can induce fewer levels once reports are shrunk."""
    raw, shrunk = pool.levels, pool.shrunk(prior["variance"]).levels
    assert raw is not None and shrunk is not None
    return bool((inducible_levels(raw[1]) & ~inducible_levels(shrunk[1])).any())


def _refusal(option: str, reason: str, remedy: str) -> InputError:
    """The error, in one form for every option."""
    return InputError(f"{option} cannot be combined with effort in levels: {reason}. {remedy}.")
