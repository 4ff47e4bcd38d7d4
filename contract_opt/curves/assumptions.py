"""The model's demands on curves: cost and noise are not negative, cost never falls, noise never rises."""

from collections.abc import Callable
from decimal import ROUND_DOWN, Context
from typing import Any

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats
from contract_opt.curves.curves import TRENDS, Curves
from contract_opt.errors import InputError, quoted

_EFFORTS = np.geomspace(1e-15, 1e15, 301)[:, None]
_SHARES = np.linspace(0, 1, 41)[1:, None]
_ROUNDING = 1e-12
_LEAST_USEFUL_LIMIT = 1e-6  # a curve that goes wrong before this effort is wrong from the start


def check_curves(curves: Curves, label: Callable[[int], str]) -> None:
    """Raises InputError unless the demands are proved, or hold on a grid of efforts."""
    for role, trend in TRENDS.items():
        if curves.proves(trend) and _ends_hold(curves, role):
            continue
        for rows, block in (curves if curves.columns else curves.take(slice(0, 1))).split(2000):
            if fault := _fault(block, role, trend):
                sensor, complaint = fault
                text = curves.family.formulas[role == "noise"].text
                raise InputError(
                    f"{role} = {quoted(text)} of sensor {label(rows.start + sensor)} {complaint}."
                )


def _ends_hold(curves: Curves, role: str) -> bool:
    """Whether a curve that is known to be monotone is finite somewhere and nowhere negative."""
    if curves.span(role)[0] >= 0 and curves.span(role, 0.0 if role == "cost" else 1.0)[1] < np.inf:
        return True
    least = curves.value(role, np.zeros(curves.n) if role == "cost" else curves.top)
    return curves.span(role)[0] > -np.inf and bool(least.min() >= 0 and least.max() < np.inf)


def _fault(curves: Curves, role: str, trend: str) -> tuple[int, str] | None:
    """The first sensor that breaks a demand, and how."""
    limit = np.where(np.isfinite(curves.max_effort), curves.top, 1.0)
    grid = np.vstack([np.zeros(curves.n), np.minimum(_EFFORTS, curves.top), _SHARES * limit])
    grid.sort(axis=0)
    values = curves.value(role, grid)
    gains = np.diff(values, axis=0, prepend=values[:1]) * (1 if role == "cost" else -1)
    [slopes] = curves.function(trend)(np.maximum(grid, TINY))
    finite = np.isfinite(values)
    size = np.where(finite, np.abs(values), 0)
    # A curve that is a difference, such as exp(a) - 1, is exact only to the size of its parts.
    rounding = _ROUNDING * np.maximum(size, np.where(size <= 1e3, size, 0).max(axis=0))
    verb = "rise" if role == "cost" else "fall"
    overflowed = np.maximum.accumulate(size, axis=0) > 1e150
    vanished = np.minimum.accumulate(np.where(finite, size, np.inf), axis=0) < 1e-150
    lost = overflowed | ((role == "noise") & vanished)
    negative, unreal = values < -rounding, np.isnan(values) & ~lost
    turned = (gains < -rounding) & ~(slopes > 0)
    repair = _repair(grid, negative | unreal | turned, slopes)
    checks: list[tuple[Any, str]] = [
        (negative, "is negative at a = {:.4g}. " + repair),
        (unreal, "is not a real number at a = {:.4g}. " + repair),
        (
            ~finite[:1] if role == "cost" else ~finite.any(axis=0, keepdims=True),
            "overflows. Use a larger unit",
        ),
        (
            (gains < -rounding).any(axis=0)[None] & ~(slopes > 0).any(axis=0),
            f"does not {verb} with effort anywhere. Check its sign, and that cost and noise are not swapped",
        ),
        (turned, f"does not {verb} with effort at a = {{:.4g}}. " + repair),
    ]
    if role == "cost":
        endless = curves.flat("cost") & np.isinf(curves.max_effort) & ~curves.flat("noise")
        remedy = "Write the effort as a, or give the sensor a max_effort"
        checks.append((endless[None], f"does not rise with effort, so it would work without end. {remedy}"))
    return next((_worded(broken, grid, text) for broken, text in checks if broken.any()), None)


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
    sensor = int(broken.any(axis=0).argmax())
    return sensor, complaint.format(grid[broken[:, sensor].argmax(), sensor])
