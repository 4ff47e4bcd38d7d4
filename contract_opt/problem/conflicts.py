"""The options that do not go together, each with its reason and a way out."""

from collections.abc import Mapping
from typing import Any

from contract_opt.errors import InputError
from contract_opt.problem.level_conflicts import check_levels
from contract_opt.problem.requirements.self_selection import MAX_TYPES
from contract_opt.sensors.pool import Pool

# Options as a user writes them.
VARIANCE = "sensor_variance"
WEIGHTS = 'weights="optimal"'
RECRUIT = "recruit=True"
CAP = "max_payment"
POSTED = 'offer="posted"'
MENU = 'offer="menu"'
PANEL = "panel_size"
BEST_PANEL = 'panel_size="optimal"'
REGRESSION = "regression"
RISK = "risk_aversion"
UNCERTAIN = "uncertainty"
BATCH = "batch"
KURTOSIS = "kurtosis"
PRIOR = "prior"
CHECKED = "checked"
BEST_CHECKS = 'checked="optimal"'

_NOT_THE_ERROR = "the sensors' mean variance says how good the estimate is only if all count equally"
_USE_MSE = f"{_NOT_THE_ERROR}. Use mse, the error of the estimate"
_USE_POSTED = f"Use {POSTED}"
_UNKNOWN = "a planner who does not know which sensor is which cannot give the better ones more weight"
_ONLY_PLAIN = "only for pay that compares each single report, as it was given, with the estimate"
_WITHOUT_SAFEGUARDS = {
    MENU: f"menus are designed {_ONLY_PLAIN}. {_USE_POSTED}",
    REGRESSION: f"contracts for a fit are designed {_ONLY_PLAIN}",
    RISK: f"the premium for risk is worked out {_ONLY_PLAIN}",
    UNCERTAIN: f"the worst case is worked out {_ONLY_PLAIN}",
}

# A reason that has a second sentence names its own remedy.
CONFLICTS: dict[tuple[str, ...], str] = {
    (VARIANCE, WEIGHTS): _USE_MSE,
    (VARIANCE, RECRUIT): _USE_MSE,
    (VARIANCE, REGRESSION): _USE_MSE,
    (VARIANCE, BEST_PANEL): (
        "a larger panel does not lower each sensor's variance, so the smallest would always win. Use mse, "
        "the error of the estimate"
    ),
    (POSTED, WEIGHTS): _UNKNOWN,
    (MENU, WEIGHTS): _UNKNOWN,
    (MENU, RECRUIT): (
        f"a menu is designed for a fixed group, without asking who else it would attract. {_USE_POSTED}"
    ),
    (MENU, CAP): (
        f"a cap calls for a bonus, and menus are designed only from contracts with fines. {_USE_POSTED}"
    ),
    (PANEL, WEIGHTS): "the best weights, and so each sensor's incentive, would depend on who is drawn",
    (PANEL, RECRUIT): "both decide who reports, the first by lot and the second by choice",
    (REGRESSION, PANEL): "the fit, and so each sensor's incentive, would depend on who is drawn",
    (REGRESSION, MENU): (
        "the same terms are worth more at one site than at another, so each site would need its own menu"
    ),
    (RISK, MENU): (
        f"menus are designed only for sensors who care about their mean pay, and not its risk. {_USE_POSTED}"
    ),
    (REGRESSION, POSTED, RECRUIT): (
        "each sensor that joined or left would change the fit, and so what the offer is worth at every site"
    ),
    (REGRESSION, POSTED, CAP): (
        "the fit follows some sites more closely than others, so one tolerance would be easy to meet at some "
        "and hard at the rest"
    ),
    (UNCERTAIN, WEIGHTS): "the best weights depend on each sensor's noise, which is then not known",
    (UNCERTAIN, RECRUIT): "who is worth hiring, or would join, then depends on values that are not known",
    (UNCERTAIN, MENU): f"which terms a sensor picks would depend on values that are not known. {_USE_POSTED}",
    (UNCERTAIN, REGRESSION): (
        "in a fit, one sensor's noise changes each other's pay by a different amount, and the worst case is "
        "worked out only for a plain average"
    ),
    (UNCERTAIN, RISK): (
        "the effort of a sensor who dislikes risk depends on the others' noise, and the worst case is not "
        "worked out for that"
    ),
    (BEST_CHECKS, BEST_PANEL): "only one of the two is chosen at a time. Give a number for the other",
    **{
        (safeguard, option): reason
        for option, reason in _WITHOUT_SAFEGUARDS.items()
        for safeguard in (BATCH, KURTOSIS, PRIOR, CHECKED)
    },
}


def check_combination(pool: Pool, given: Mapping[str, Any]) -> None:
    """Raises InputError if the keywords do not go together, or do not suit these sensors."""
    written = set(given) | {_written(name, value) for name, value in given.items()}
    for options, reason in CONFLICTS.items():
        if written >= set(options):
            raise _refusal(options, reason)
    _check_pay_range(given)
    check_levels(pool, given)
    _check_drawn_panel(pool, given)
    if PRIOR in given:
        _check_prior(pool, given)
    if UNCERTAIN in given:
        _check_uncertainty(pool, given)
    if MENU in written:
        _check_menu(pool)


def _written(name: str, value: Any) -> str:
    """A keyword as it stands in `CONFLICTS`: with its value, if that is a word."""
    if isinstance(value, str):
        return f'{name}="{value}"'
    if value is True:
        return f"{name}=True"
    return name


def _refusal(options: tuple[str, ...], reason: str) -> InputError:
    """The error for one row of `CONFLICTS`."""
    first, *others = options
    message = f"{first} cannot be combined with {' and '.join(others)}: {reason}."
    if ". " in reason:
        return InputError(message)
    return InputError(f"{message} Drop one of the {'two' if len(options) == 2 else 'three'}.")


def _check_pay_range(given: Mapping[str, Any]) -> None:
    """A floor needs a cap above it."""
    if "min_payment" in given and CAP not in given:
        raise InputError(
            "min_payment needs max_payment: with no cap, a larger and rarer bonus is always cheaper, so no "
            "contract is the cheapest. Give a max_payment, however large."
        )
    if given.get("min_payment", 0.0) >= given.get(CAP, 1.0):
        raise InputError(
            f"min_payment = {given['min_payment']:g} must be below max_payment = {given[CAP]:g}, "
            "to leave room for a bonus."
        )


def _check_drawn_panel(pool: Pool, given: Mapping[str, Any]) -> None:
    """Pay that is not linear in the others' noise depends on who is drawn, unless all are alike."""
    if given.get(PANEL, pool.n) == pool.n or CHECKED in given or pool.curves.identical:
        return
    if CAP in given:
        raise InputError(
            "panel_size cannot be combined with max_payment for unlike sensors: the chance of a bonus would "
            "depend on who is drawn. Score them against the truth with checked, describe the pool by one "
            "curve, or drop one of the two."
        )
    if RISK in given:
        raise InputError(
            "panel_size cannot be combined with risk_aversion for unlike sensors: the risk in the pay would "
            "depend on who is drawn. Describe the pool by one curve, or drop one of the two."
        )


def _check_prior(pool: Pool, given: Mapping[str, Any]) -> None:
    """A prior must leave every effort inducible, and a posted offer has only one rule for shrinking."""
    if given.get("offer") == "posted" and not pool.curves.identical:
        raise InputError(
            f"prior cannot be combined with {POSTED} for unlike sensors: a noisier sensor's report must be "
            "shrunk further to keep it honest, and one offer shrinks all alike. Describe the pool by one "
            'curve, or use offer="tailored".'
        )
    if CAP in given or pool.all_in_levels:
        return
    if (row := _first_not_convex(pool.shrunk(given[PRIOR]["variance"]))) is not None:
        raise InputError(
            f"prior cannot be used with the curves of sensor {pool.label(row)}: once its reports are shrunk, "
            "a slightly larger fine can make it jump to a very different effort. Give a max_payment, use a "
            "noise whose inverse is concave in effort, such as floor + s / a, or give the effort in levels."
        )


def _first_not_convex(shrunk: Pool) -> int | None:
    """The first sensor with formulas whose cost is not convex in its shrunk noise, if there is one."""
    if shrunk.envelope is None:
        return None
    low, high = shrunk.envelope.pieces[:, 0]
    is_bent = (low > 0) | (high < shrunk.curves.top)
    if shrunk.levels is not None:
        is_bent[shrunk.levels[0]] = False
    return int(is_bent.argmax()) if is_bent.any() else None


def _check_uncertainty(pool: Pool, given: Mapping[str, Any]) -> None:
    """The worst case is found for efforts that move smoothly with the parameters."""
    if pool.envelope is not None:
        raise InputError(
            "uncertainty needs convex curves: with these, a small change in a parameter can make a sensor "
            "jump to a very different effort. Drop uncertainty, and see sensitivity(design)."
        )
    if PANEL in given and CAP in given and given[PANEL] != pool.n:
        raise InputError(
            "uncertainty cannot be combined with both panel_size and max_payment: sensors may then differ, "
            "so the chance of a bonus would depend on who is drawn. Drop one of the three."
        )


def _check_menu(pool: Pool) -> None:
    """A menu compares every type with every other, by first-order conditions."""
    if (types := pool.curves.distinct.curves.n) > MAX_TYPES:
        raise InputError(
            f"{MENU} takes at most {MAX_TYPES:,} types of sensor, since each is checked against every "
            f"other's terms, and these sensors are of {types:,}. Round their parameters into fewer types, "
            f"or use {POSTED}."
        )
    if pool.envelope is not None:
        raise InputError(
            f"{MENU} needs convex curves: with these, a slightly larger fine can make a sensor jump to a "
            f"very different effort, and menus are designed only for efforts that move smoothly. "
            f"{_USE_POSTED}."
        )
