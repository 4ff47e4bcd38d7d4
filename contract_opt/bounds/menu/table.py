"""What every type would do at every slope of a grid."""

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices, first_where
from contract_opt.engine.proof import require
from contract_opt.problem.menus import Types

# The grid is even in logs. The wide part only has to show each local minimum, which is then refined.
_WIDE_SPACING = 0.25
_GENTLEST = 1e-17  # of the centre; even a cost that grows like the root of the slope is then negligible
# The fine part lies around the slopes that menus use. Its spacing costs the lotteries about 1e-4.
_FINE_HALF_SPAN, _FINE_SPACING = 2.5, 0.02
_HALVINGS = 24  # of a float's bits, which find an effort to four digits, and never below the true one


class SlopeTable:
    """Arrays [type, point] over the rising `slope`s, for menus whose pay sums to `most_pay` or less.

    A type's `steepest` slope is the one at which its own cost would use up that pay. It is infinite if the
    type's effort or cost has a lower limit. The last point is steeper than any that is finite.
    """

    def __init__(self, types: Types, most_pay: float, centre: float) -> None:
        self.types, self.most_pay, self.centre = types, most_pay, centre
        self.steepest, last = _steepest_slopes(types, most_pay)
        require(0 < last < np.inf and 0 < centre < np.inf, "a finite pay and slope")
        gentlest = np.log(min(centre, last)) + np.log(_GENTLEST)
        wide = np.exp(np.arange(np.log(last) - _WIDE_SPACING, gentlest, -_WIDE_SPACING))
        fine = centre * np.exp(np.arange(-_FINE_HALF_SPAN, _FINE_HALF_SPAN, _FINE_SPACING))
        is_apart = np.abs(np.log(wide / centre)) > _FINE_HALF_SPAN + _FINE_SPACING
        self.slope = np.unique(np.r_[last, wide[is_apart], fine[fine < last]])
        self.responses = types.responses_to_each(self.slope)

    def covering(self, low: Floats, high: Floats) -> Flags:
        """For each type, the fewest points that enclose its range of slopes, as far as the grid goes."""
        high = np.minimum(high, self.steepest)
        first = np.searchsorted(self.slope, low, side="right") - 1
        last = np.searchsorted(self.slope, high, side="left")
        points = np.arange(len(self.slope))
        return (first[:, None] <= points) & (points <= last[:, None])

    def is_unlimited(self, allowed: Flags) -> Flags:
        """Whose slope may go on beyond the table, given the points [type, point] that are allowed."""
        return allowed[:, -1] & (self.steepest == np.inf)

    def final_rate_of_envy(self, chooser: Indices, item: Indices) -> Floats:
        """Beyond the table, envy rises with the item's slope at no less than this rate."""
        own = (1 - self.types.overlap) * self.types.curves.least_noise[item]
        return own - self.responses.noise[chooser, -1]


def _steepest_slopes(types: Types, most_pay: float) -> tuple[Floats, float]:
    """Each type's steepest slope, and one beyond which no type that could be paid changes its effort."""
    curves = types.curves
    spare = max(most_pay - float(types.count @ curves.idle_cost), 0.0)
    most_cost = curves.idle_cost + spare / types.count

    def is_too_dear(effort: Floats) -> Flags:
        return ~(curves.cost(effort) <= most_cost)

    most_effort = first_where(is_too_dear, np.zeros(types.n), curves.top, _HALVINGS)
    price = curves.price(most_effort)
    fining_all_the_pay = most_pay / curves.noise(most_effort).max()
    last = np.max(price, where=np.isfinite(price), initial=fining_all_the_pay)
    return np.where(is_too_dear(most_effort), price, np.inf), float(last)
