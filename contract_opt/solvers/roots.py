"""The edge of what is valid, when each trial is a solve of its own."""

from collections.abc import Callable

import numpy as np


def least_valid(
    miss: Callable[[float], float], low: float, high: float, accuracy: float, steps: int = 45
) -> None:
    """Closes in on where `miss` falls to zero, by the Illinois rule where it is finite."""
    misses, last = [miss(low), miss(high)], None
    for _ in range(steps):
        if misses[0] <= 0 or high - low <= accuracy * high or -accuracy < misses[1] <= 0:
            return
        share = misses[0] / (misses[0] - misses[1]) if np.isfinite(misses).all() and misses[1] < 0 else 0.5
        middle = low + (high - low) * share
        side = int((found := miss(middle)) <= 0)
        low, high = (low, middle) if side else (middle, high)
        misses[side] = found
        if side == last:
            misses[1 - side] /= 2
        last = side
