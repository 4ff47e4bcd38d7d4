"""The guarded root finder: false position with the Illinois rule (Dowell and Jarratt, 1971), and bisection.

The function rises with x. It may jump, and it may be infinite where it is only known on which side of the
root a point lies. Arrays hold independent equations. See "Roots" in docs/theory/searches.md.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from contract_opt.arrays import Flags, Floats

_GROWTH = 4.0  # of the stride while the root is not enclosed: eight steps then span all floats, in logs
_PATIENCE = 4  # steps in which the bracket must halve; the Illinois rule usually needs three
_MOST_STEPS = 200  # enough for 50 halvings even if every one has to be forced


class Bracket:
    """The function is below zero at `low`, and zero or more at `high`. An end is infinite until it is found.

    Call `record` with a first guess, and then with each point that `next_trial` names.
    """

    def __init__(self, stride: Any, least: Any = -np.inf, most: Any = np.inf, concave: bool = False) -> None:
        """Trials stay within [least, most]. The first moves by `stride`. See `find_root` for `concave`."""
        self.low: Any = -np.inf
        self.high: Any = np.inf
        self.at_low: Any = -np.inf  # the function's values at the ends
        self.at_high: Any = np.inf
        self._stride, self._least, self._most = stride, least, most
        self._weights: tuple[Any, Any] = 1.0, 1.0  # by which the Illinois rule shrinks those values
        self._last_side: Any = 0
        self._concave = concave
        self._slope: Any = np.nan  # of the secant through the last two low ends
        self._widths: list[Any] = []

    def record(self, x: Any, value: Any, among: Any = True) -> None:
        """Moves one end to x, for the equations that are flagged. A NaN counts as above zero."""
        is_low = np.less(value, 0) & among
        is_high = ~np.less(value, 0) & among
        if self._concave:
            self._slope = np.where(is_low, (value - self.at_low) / (x - self.low), self._slope)
        self.low, self.at_low = np.where(is_low, x, self.low), np.where(is_low, value, self.at_low)
        self.high, self.at_high = np.where(is_high, x, self.high), np.where(is_high, value, self.at_high)
        # An end that stays put twice has its value halved, so that the next trial falls on its side.
        side = np.where(is_low, -1, 1)
        shrink = np.where((side == self._last_side) & self.is_closed, 0.5, 1.0)
        low_weight, high_weight = self._weights
        self._weights = (
            np.where(is_low, 1.0, shrink * low_weight),
            np.where(is_high, 1.0, shrink * high_weight),
        )
        self._last_side = side
        self._widths = [*self._widths[-_PATIENCE:], self.width]

    @property
    def width(self) -> Any:
        return self.high - self.low

    @property
    def is_closed(self) -> Any:
        """Whether both ends are found."""
        return np.isfinite(self.width)

    @property
    def is_hopeless(self) -> Any:
        """Whether the function keeps one sign over the whole range."""
        is_past_its_peak = (self._slope <= 0) & ~self.is_closed
        return (self.low >= self._most) | (self.high <= self._least) | is_past_its_peak

    def next_trial(self) -> Any:
        """A step outward while an end is missing, and otherwise a point between the ends."""
        outward = np.where(np.isfinite(self.low), self.low + self._stride, self.high - self._stride)
        if self._concave:
            outward = np.where(self._slope > 0, self.low - self.at_low / self._slope, outward)
        self._stride = np.minimum(_GROWTH * self._stride, np.finfo(float).max / _GROWTH)
        return np.where(self.is_closed, self._between(), np.clip(outward, self._least, self._most))

    def _between(self) -> Any:
        below, above = self._weights[0] * self.at_low, self._weights[1] * self.at_high
        interpolated = self.low + self.width * below / (below - above)
        is_inside = (self.low < interpolated) & (interpolated < self.high)
        is_slow = len(self._widths) > _PATIENCE and self.width > self._widths[0] / 2
        return np.where(is_inside & np.logical_not(is_slow), interpolated, self.low + self.width / 2)


def find_root(
    function: Callable[[Any, Flags], Any],
    guess: float | Floats,
    *,
    stride: float | Floats,
    width: float,
    miss: float = 0.0,
    least: float | Floats = -np.inf,
    most: float | Floats = np.inf,
    until: Callable[[], bool] = lambda: False,
    concave: bool = False,
) -> Bracket:
    """Encloses the least x in [least, most] at which a rising function reaches zero.

    Parameters
    ----------
    function
        Takes x and flags for the equations that are still open. Its other values are ignored.
    guess, stride
        Where to start, and how far to look first.
    width, miss
        An equation is solved when its bracket is this narrow, or the value at an end is this near zero.
    until
        Ends the search early, as `watch.out_of_time` does.
    concave
        The function may fall again after a peak. Secants from below then never step over its first root.
    """
    bracket, x = Bracket(stride, least, most, concave), np.clip(guess, least, most)
    is_open = np.full(np.shape(x), True)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            bracket.record(x, function(x[()], is_open), is_open)
            is_met = (np.abs(bracket.at_high) <= miss) | (np.abs(bracket.at_low) <= miss)
            is_open = ~(is_met | (bracket.width <= width) | bracket.is_hopeless)
            if not is_open.any() or until():
                break
            x = np.where(is_open, bracket.next_trial(), x)
    return bracket
