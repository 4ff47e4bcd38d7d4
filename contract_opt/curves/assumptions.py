"""The model's demands on curves: cost and noise are not negative, cost never falls, noise never rises."""

from collections.abc import Callable
from decimal import ROUND_DOWN, Context

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats
from contract_opt.curves.curves import TRENDS, Curves
from contract_opt.errors import InputError, quoted

# The grid has ten efforts for each power of ten, in any likely unit, and even steps up to the effort limit.
_EFFORTS = np.geomspace(1e-15, 1e15, 301)[:, None]
_SHARES = np.linspace(0, 1, 41)[1:, None]
_BLOCK = 2000  # sensors at once, which bounds the grid's memory

_FORMULA_ROUNDING = 1e-12  # relative; a formula of many steps loses more digits than a sum does
_MODEST_VALUE = 1e3  # a curve's values up to this show the size of its parts; greater ones only its growth
# The square of a value beyond these is near the end of the floats, so a NaN that follows is no fault.
_NEARLY_INFINITE, _NEARLY_ZERO = 1e150, 1e-150
_LEAST_USEFUL_LIMIT = 1e-6  # a curve that goes wrong before this effort is wrong from the start


def check_curves(curves: Curves, label: Callable[[int], str]) -> None:
    """Raises InputError unless the demands are proved, or hold on a grid of efforts."""
    for role, trend in TRENDS.items():
        if curves.proves(trend) and _ends_hold(curves, role):
            continue
        distinct = curves
        if not curves.columns:  # they are identical, so one stands for all
            distinct = curves.take(slice(0, 1))
        for rows, block in distinct.split(_BLOCK):
            if fault := _fault(block, role, trend):
                sensor, complaint = fault
                text = curves.family.formulas[role == "noise"].text
                raise InputError(
                    f"{role} = {quoted(text)} of sensor {label(rows.start + sensor)} {complaint}."
                )


def _ends_hold(curves: Curves, role: str) -> bool:
    """Whether a curve that is known to be monotone is finite somewhere and nowhere negative."""
    lower_bound = curves.span(role)[0]
    finite_at = 0.0 if role == "cost" else 1.0  # noise may be infinite at no effort
    if lower_bound >= 0 and curves.span(role, finite_at)[1] < np.inf:
        return True
    least = curves.value(role, np.zeros(curves.n) if role == "cost" else curves.top)
    return lower_bound > -np.inf and bool(least.min() >= 0 and least.max() < np.inf)


def _fault(curves: Curves, role: str, trend: str) -> tuple[int, str] | None:
    """The first sensor that breaks a demand, and how."""
    grid = _grid(curves)
    values = curves.value(role, grid)
    [slopes] = curves.function(trend)(np.maximum(grid, TINY))  # positive if the curve goes the right way
    changes, finite = np.diff(values, axis=0, prepend=values[:1]), np.isfinite(values)
    rounding = _rounding(values)
    if role == "cost":
        verb, goes_back, overflows = "rise", changes < -rounding, ~finite[0]
    else:
        verb, goes_back, overflows = "fall", changes > rounding, ~finite.any(axis=0)

    negative = values < -rounding
    unreal = np.isnan(values) & ~_has_left_the_floats(values, role)
    turned = goes_back & ~(slopes > 0)
    never_right = goes_back.any(axis=0) & ~(slopes > 0).any(axis=0)
    repair = _repair(grid, negative | unreal | turned, slopes)
    complaints: list[tuple[Flags, str]] = [
        (negative, "is negative at a = {:.4g}. " + repair),
        (unreal, "is not a real number at a = {:.4g}. " + repair),
        (overflows[None], "overflows. Use a larger unit"),
        (
            never_right[None],
            f"does not {verb} with effort anywhere. Check its sign, and that cost and noise are not swapped",
        ),
        (turned, f"does not {verb} with effort at a = {{:.4g}}. " + repair),
    ]
    if role == "cost":
        endless = curves.flat("cost") & np.isinf(curves.max_effort) & ~curves.flat("noise")
        remedy = "Write the effort as a, or give the sensor a max_effort"
        complaint = f"does not rise with effort, so it would work without end. {remedy}"
        complaints.append((endless[None], complaint))
    for broken, complaint in complaints:
        if broken.any():
            return _worded(broken, grid, complaint)
    return None


def _grid(curves: Curves) -> Floats:
    """Efforts [point, sensor] that are allowed, in rising order from zero."""
    limit = np.where(np.isfinite(curves.max_effort), curves.top, 1.0)
    grid = np.vstack([np.zeros(curves.n), np.minimum(_EFFORTS, curves.top), _SHARES * limit])
    return np.sort(grid, axis=0)


def _rounding(values: Floats) -> Floats:
    """How wrong each value may be. A difference, such as exp(a) − 1, is exact only to its parts' size."""
    size = np.where(np.isfinite(values), np.abs(values), 0)
    size_of_parts = np.where(size <= _MODEST_VALUE, size, 0).max(axis=0)
    return _FORMULA_ROUNDING * np.maximum(size, size_of_parts)


def _has_left_the_floats(values: Floats, role: str) -> Flags:
    """The points from which on a curve has all but overflowed or, if it is the noise, underflowed."""
    is_extreme = np.isfinite(values) & (np.abs(values) > _NEARLY_INFINITE)
    if role == "noise":
        is_extreme |= np.abs(values) < _NEARLY_ZERO
    return np.logical_or.accumulate(is_extreme, axis=0)


def _repair(grid: Floats, broken: Flags, slopes: Floats) -> str:
    """The remedy for curves that are `broken` at some efforts, with a limit on effort if one would do."""
    remedy = "Change the formula or its parameters"
    faulty = broken.any(axis=0)
    if not faulty.any():
        return remedy
    is_past = np.maximum.accumulate(broken | (slopes < 0), axis=0)  # a curve turns before its values show it
    limit = float(np.where(is_past, 0.0, grid).max(axis=0)[faulty].min())
    if limit < _LEAST_USEFUL_LIMIT:
        return remedy
    rounded_down = Context(prec=3, rounding=ROUND_DOWN).create_decimal(limit)
    return f"{remedy}, or set max_effort to {float(rounded_down):g} or less"


def _worded(broken: Flags, grid: Floats, complaint: str) -> tuple[int, str]:
    """The first sensor that is `broken`, and the complaint with the least effort at which it is."""
    sensor = int(broken.any(axis=0).argmax())
    return sensor, complaint.format(grid[broken[:, sensor].argmax(), sensor])
