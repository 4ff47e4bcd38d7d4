"""The options that do not go together, each pair with its reason."""

from collections.abc import Mapping
from typing import Any

from contract_opt.errors import InputError
from contract_opt.problem.level_conflicts import check_levels
from contract_opt.problem.requirements.self_selection import MAX_TYPES
from contract_opt.sensors.pool import Pool

WEIGHTS, RECRUIT, CAP, PANEL = 'weights="optimal"', "recruit=True", "max_payment", "panel_size"
POSTED, MENU, BEST_PANEL, VARIANCE = (
    'offer="posted"',
    'offer="menu"',
    'panel_size="optimal"',
    "sensor_variance",
)

REGRESSION, RISK, UNCERTAIN = "regression", "risk_aversion", "uncertainty"

_USE_MSE = "the sensors no longer count alike. Use mse, the error of the average"
_UNKNOWN = "a planner who cannot tell sensors apart cannot weigh them apart"
CONFLICTS: dict[tuple[str, ...], str] = {
    (VARIANCE, WEIGHTS): _USE_MSE,
    (VARIANCE, RECRUIT): _USE_MSE,
    (VARIANCE, BEST_PANEL): "it does not fall with the panel's size. Use mse, the error of the average",
    (POSTED, WEIGHTS): _UNKNOWN,
    (MENU, WEIGHTS): _UNKNOWN,
    (MENU, RECRUIT): 'every outsider would be one more type to keep from every contract. Use offer="posted"',
    (MENU, CAP): 'types can be ranked by one slope, but not by a bonus and a tolerance. Use offer="posted"',
    (PANEL, WEIGHTS): "the best weights, and so each sensor's incentive, would depend on who is drawn",
    (PANEL, RECRUIT): "each decides who reports, one by lot and the other by choice",
    (VARIANCE, REGRESSION): "the sensors no longer count alike. Use mse, the error of the fit",
    (REGRESSION, PANEL): "the fit, and so each sensor's incentive, would depend on who is drawn",
    (REGRESSION, MENU): "what terms are worth depends on a sensor's leverage, so each site would be a type",
    (RISK, MENU): 'types that differ in both cost and risk have no order to screen by. Use offer="posted"',
    (REGRESSION, POSTED, RECRUIT): "each site that joined or left would change every other's leverage",
    (REGRESSION, POSTED, CAP): "one tolerance would be a different test at each leverage",
    (UNCERTAIN, WEIGHTS): "the best weights go by each sensor's noise, which is then a range",
    (UNCERTAIN, RECRUIT): "who is worth hiring, or would join, then depends on values that are not known",
    (UNCERTAIN, MENU): 'a sensor would pick its terms by values that are not known. Use offer="posted"',
    (UNCERTAIN, REGRESSION): "what each sensor must be insured against then differs for every pair",
    (UNCERTAIN, RISK): "the premium ties each effort to the others' noise, so none has its own worst case",
}


def check_combination(pool: Pool, given: Mapping[str, Any]) -> None:
    written = set(given) | {_written(name, value) for name, value in given.items()}
    for (first, *others), reason in CONFLICTS.items():
        if written >= {first, *others}:
            remedy = "" if ". " in reason else " Drop one of the two." if len(others) == 1 else " Drop one."
            raise InputError(f"{first} cannot be combined with {' and '.join(others)}: {reason}.{remedy}")
    _check_pay_range(given)
    check_levels(pool, given)
    for option, what in ((CAP, "the chance of a bonus"), (RISK, "the risk in the pay")):
        if option in given and given.get(PANEL, pool.n) != pool.n and not pool.curves.identical:
            raise InputError(
                f"panel_size cannot be combined with {option} for unlike sensors: {what} would depend on who "
                "is drawn. Describe the pool by one curve, or drop one of the two."
            )
    if UNCERTAIN in given:
        _check_uncertainty(pool, given)
    if MENU in written:
        _check_menu(pool)


def _written(name: str, value: Any) -> str:
    if isinstance(value, str):
        return f'{name}="{value}"'
    return f"{name}=True" if value is True else name


def _check_pay_range(given: Mapping[str, Any]) -> None:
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


def _check_uncertainty(pool: Pool, given: Mapping[str, Any]) -> None:
    if pool.envelope is not None:
        raise InputError(
            "uncertainty needs convex curves: with these, effort jumps as a parameter moves, so at some "
            "value a sensor is tied between two efforts. Drop uncertainty, and see sensitivity(design)."
        )
    if PANEL in given and CAP in given and given[PANEL] != pool.n:
        raise InputError(
            "uncertainty cannot be combined with both panel_size and max_payment: sensors may then differ, "
            "so the chance of a bonus would depend on who is drawn. Drop one of the three."
        )


def _check_menu(pool: Pool) -> None:
    if (types := pool.curves.distinct.curves.n) > MAX_TYPES:
        raise InputError(
            f'offer="menu" takes at most {MAX_TYPES:,} types, since any pair may bind, and these sensors are '
            f'of {types:,}. Round their parameters into fewer types, or use offer="posted".'
        )
    if pool.envelope is not None:
        raise InputError(
            'offer="menu" needs convex curves: with these, effort jumps as the slope rises, so no '
            'first-order condition says what a type would do on another\'s terms. Use offer="posted".'
        )
