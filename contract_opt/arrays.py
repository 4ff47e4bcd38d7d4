"""Array types and the small numerical tools that the whole package shares."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Column = float | Floats  # one value for all sensors, or one for each

# Slopes at zero and at infinity are read at these efforts, where formulas still evaluate.
TINY, HUGE = 1e-100, 1e100

Function = TypeVar("Function", bound=Callable[..., Any])


def quiet(function: Function) -> Function:
    """Silence NumPy inside `function`: infinite noise and overflowing costs are ordinary here."""
    return np.errstate(all="ignore")(function)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def part(column: Any, rows: Any) -> Any:
    """Some sensors' share of a column, whose last axis runs over sensors."""
    return column[..., rows] if isinstance(column, np.ndarray) and column.ndim else column


def first_where(holds: Callable[[Floats], Flags], low: Floats, high: Floats, steps: int = 63) -> Floats:
    """The least x in [low, high] at which a monotone condition holds; `high` if it never does.

    Non-negative floats sort as their bits do, so halving the bits needs no scale: 11 steps find
    the power of two and 63 the exact float.
    """
    below, above = (np.array(end, dtype=float).view(np.int64) for end in np.broadcast_arrays(low, high))
    above = np.where(holds(below.view(float)), below, above)
    for _ in range(min(steps, int(np.max(above - below, initial=0)).bit_length())):
        half = (above - below) >> 1
        middle = below + half
        inside = holds(middle.view(float))
        below, above = middle - inside * half, above - inside * (above - middle)  # quicker than `where`
    return above.view(float)
