"""The relaxation of tailored quadratic contracts under uncertainty.

A region limits each sensor's slope, and the sum K of all slopes. With D assumed, the Lagrangian's least value
is concave in the K that is assumed, so over a range of K it is least at one of the two ends.
See "Tailored slopes" in docs/theory/uncertainty.md.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.regions import limit_of, objective_from
from contract_opt.bounds.robust.cases import GENTLEST, STEEPEST, Cases
from contract_opt.bounds.robust.shares import CROWD, Coupling, SlopeGrid, SlopeLimits, Worst
from contract_opt.engine.proof import Cut, Relaxation, index_in, require
from contract_opt.engine.tolerances import GRID_ERROR

SUM_OF_SLOPES = -1  # a cut is this and sums in rising order, or else a sensor and a slope
CROWD_ERROR = 2e-5  # to which a crowd's grid is refined


@dataclass(frozen=True)
class SlopeRegion:
    """A `low` of zero allows flat pay, and a `high` of zero forces it."""

    low: Floats
    high: Floats
    sums: tuple[float, float] = (0.0, np.inf)


class TailoredSlopes(Relaxation[SlopeRegion]):
    """A leaf holds two numbers: the multiplier of noise, and the D that is assumed."""

    name, used_a_grid = "robust slopes", True

    def __init__(self, cases: Cases, hint: Floats | None = None) -> None:
        """`hint` holds slopes that are likely to be near the best."""
        self.cases, self.game, self._hint = cases, cases.game, hint
        self.accuracy = CROWD_ERROR if cases.n >= CROWD else GRID_ERROR

    @cached_property
    def flat(self) -> Worst:
        """Flat pay for all."""
        return Worst.under(self.cases, np.zeros(self.cases.n))

    def whole(self) -> SlopeRegion:
        return SlopeRegion(np.zeros(self.cases.n), np.full(self.cases.n, np.inf))

    def split(self, region: SlopeRegion, cut: Cut) -> list[SlopeRegion]:
        require(len(cut) > 1, "what to cut, and where")
        if (sensor := index_in(cut[0], SUM_OF_SLOPES, self.cases.n - 1)) == SUM_OF_SLOPES:
            parts = list(pairwise((region.sums[0], *cut[1:], region.sums[1])))
            require(all(low < high for low, high in parts), "sums in rising order, within the region")
            return [replace(region, sums=sums) for sums in parts]
        require((slope := cut[1]) >= 0, "a slope")
        # Twins can swap places, so only designs that list them in falling order of slope need be searched.
        twins, low, high = self.cases.twins_of(sensor), region.low.copy(), region.high.copy()
        earlier, later = twins[twins <= sensor], twins[twins >= sensor]
        low[earlier], high[later] = (
            np.maximum(low[earlier], max(slope, GENTLEST)),
            np.minimum(high[later], slope),
        )
        return [replace(region, high=high), replace(region, low=low)]

    def limits(self, region: SlopeRegion) -> SlopeLimits:
        """No one slope exceeds the sum of all."""
        return SlopeLimits.between(self.cases, region.low, np.minimum(region.high, region.sums[1]))

    def bound(self, region: SlopeRegion, multipliers: Floats, ceiling: float) -> float:
        require(len(multipliers) == 2, "a multiplier and a spread")
        multiplier, spread = multipliers
        require(multiplier >= 0 and 0 <= spread < np.inf, "a multiplier and a spread of zero or more")
        if (limits := self.limits(region)).are_empty:
            return np.inf
        if multiplier == np.inf:  # only the noise counts, and it is least at the steepest slopes
            steepest = Worst.under(self.cases, np.where(limits.may_work, limits.high, 0.0))
            return self.bound_from(steepest.most_noise.sum(), multiplier)

        least_sum, most_sum = region.sums
        ends = [Coupling(least_sum, spread), Coupling(most_sum, spread)]
        if most_sum == np.inf:  # only a D of zero keeps the value from falling without end
            ends = [Coupling(least_sum, 0.0, is_a_floor=True)]
        least_value = np.min([self._least_value(limits, multiplier, end, ceiling) for end in ends])
        return self.bound_from(least_value, multiplier)

    def _least_value(
        self, limits: SlopeLimits, multiplier: float, coupling: Coupling, ceiling: float
    ) -> float:
        """A floor under the Lagrangian, at one end of the range of K.

        The grid lies around what a unit of a sensor's most noise costs the planner: the multiplier, and β·K
        in the others' fees. A proof has no say in that. Far below it the shares can be flat to the last
        digit, and a grid that was put there would take the plateau for their minimum.
        """

        def is_enough(floor: float, found: float) -> bool:
            lower, upper = self.bound_from(floor, multiplier), self.bound_from(found, multiplier)
            return lower >= ceiling or not upper - lower > self.accuracy * abs(upper)

        price_of_noise = multiplier + self.cases.overlap * coupling.slopes
        grid = SlopeGrid(self.cases, self.flat, limits, float(np.clip(price_of_noise, GENTLEST, STEEPEST)))
        hint = self._hint if self.cases.n >= CROWD else None
        return grid.least_sum(multiplier, coupling, is_enough, hint)

    def bound_from(self, least_value: float, multiplier: float) -> float:
        """Weak duality, for either goal."""
        game, n = self.game, self.cases.n
        return float(objective_from(game, limit_of(game, n).bound(least_value, multiplier), n))
