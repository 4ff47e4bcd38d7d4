"""Lagrangian branch and bound over each sensor's slope. See "Tailored slopes" in docs/theory/uncertainty.md.

A region's bound can fall short for two reasons, and each has its cut.

- A sensor's best slope *jumps* just where the goal is met, most often from flat pay to a steep slope. Its
  range is cut between the two.
- The sum K of all slopes is not known, and it sets what one sensor's spread of noise adds to the others'
  fees. The range of K is cut close around the design's own.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.plans import Plan
from contract_opt.bounds.robust.cases import Cases
from contract_opt.bounds.robust.shares import CROWD, UNCOUPLED, Worst
from contract_opt.bounds.robust.tailored import SUM_OF_SLOPES, SlopeRegion, TailoredSlopes
from contract_opt.engine.multiplier import Dual
from contract_opt.engine.proof import Cut
from contract_opt.engine.roots import find_root
from contract_opt.engine.tolerances import CONVERGED, EXACT_GAP
from contract_opt.engine.tree import Relaxed, Structure
from contract_opt.solvers.critical import Critical, critical_sensor
from contract_opt.solvers.dual.robust.balance import Balance

_NODES_TIMES_SENSORS, _FEWEST_NODES, _MOST_NODES = 2000, 4, 120  # the first region's gap shrinks like 1/n
_JUMP = 0.05  # in logs; neighbouring points of a refined table are far closer
_FURTHEST_SHIFT = 3.0  # in logs, of the factor that makes slopes meet the goal
_FAR_MORE = 30.0  # times as much; about what one cut in K takes off
_NARROWING = 5.0  # of the range of K at each cut, in logs; its part of the gap then shrinks 25 times


@dataclass(frozen=True)
class _Solution:
    """A region's relaxation. A region that inherits its parent's has nothing new to repair."""

    balance: Balance
    critical: Critical | None  # the sensor whose jump crosses the goal; its plans hold slopes as `effort`
    is_inherited: bool = False


class TailoredSearch(Structure[SlopeRegion, _Solution | None]):
    """`best` holds the incumbent's slopes, and `multiplier` its price of noise."""

    relaxation: TailoredSlopes
    most_nodes_to_find_one = _MOST_NODES

    def __init__(self, cases: Cases, guess: float, ceiling: float) -> None:
        """`guess` is near the multiplier. Only designs that beat the `ceiling` are kept."""
        self.relaxation, self.objective = TailoredSlopes(cases), ceiling
        self._cases, self._goal, self._guess = cases, cases.game.goal, guess
        self.best: Floats | None = None
        self.multiplier = np.nan
        self.most_nodes = 1
        if cases.n < CROWD:
            self.most_nodes = int(np.clip(_NODES_TIMES_SENSORS // cases.n, _FEWEST_NODES, _MOST_NODES))

    def relax(
        self, region: SlopeRegion, parent: Relaxed[_Solution | None] | None
    ) -> Relaxed[_Solution | None]:
        if self.relaxation.limits(region).are_empty:
            return Relaxed(np.inf, (0.0, 0.0), None)
        guess, coupling = self._guess, UNCOUPLED
        if parent is not None and parent.solution is not None:
            if (inherited := self._inherited(region, parent.solution)) is not None:
                return inherited
            guess, coupling = parent.solution.balance.centre, parent.solution.balance.coupling
        balance = Balance(self.relaxation, region, guess, coupling)
        balance.refine(self.cutoff)
        return self._bounded(region, _Solution(balance, _critical_sensor(balance)))

    def repair(self, region: SlopeRegion, relaxed: Relaxed[_Solution | None]) -> None:
        """Decides the critical sensor either way, and scales the slopes until they meet the goal."""
        if (solution := relaxed.solution) is None or solution.is_inherited:
            return
        dual = solution.balance.dual
        starts = [dual.within_the_limit.worst.slope]
        if solution.critical:
            starts = [solution.critical.before.effort, solution.critical.after.effort]
        for slope in starts:
            self._scale_to_the_goal(slope, dual.multiplier)

    def cut(self, region: SlopeRegion, relaxed: Relaxed[_Solution | None]) -> Cut | None:
        """A jump comes first, unless K explains far more of the gap. It would slow the cuts in K."""
        if (solution := relaxed.solution) is None:
            return None
        as_assumed = solution.balance.objective
        from_the_sums, from_a_jump = as_assumed - relaxed.bound, self.objective - as_assumed
        if (critical := solution.critical) is None or from_the_sums > _FAR_MORE * from_a_jump:
            return _cut_of_the_sums(region.sums, solution.balance.sum_of_slopes)
        sensor = critical.sensor
        gentle, steep = sorted((critical.before.effort[sensor], critical.after.effort[sensor]))
        if gentle == 0 and self._cases.onset[sensor] > steep * np.exp(-_FURTHEST_SHIFT):
            return sensor, 0.0  # flat pay, or work
        return sensor, (gentle + steep) / 2

    def _inherited(self, region: SlopeRegion, parent: _Solution) -> Relaxed[_Solution | None] | None:
        """After a cut in K, the parent's solution serves the part that holds it, and any it rules out."""
        if not parent.balance.differs_only_in_sums(region):
            return None
        relaxed = self._bounded(region, _Solution(parent.balance, parent.critical, is_inherited=True))
        holds_it = region.sums[0] <= parent.balance.sum_of_slopes <= region.sums[1]
        return relaxed if holds_it or relaxed.bound >= self.cutoff else None

    def _bounded(self, region: SlopeRegion, solution: _Solution) -> Relaxed[_Solution | None]:
        """With the bound that the certificate will find."""
        balance, multiplier = solution.balance, solution.balance.dual.multiplier
        spread = balance.coupling.within(region.sums).spread
        numbers = np.array([multiplier, spread])
        if self._cases.n >= CROWD:  # there will be no cut, so the search need not know it exactly
            roughly = min(balance.objective, self.cutoff) * (1 - self.relaxation.accuracy)
            return Relaxed(roughly, numbers, solution)
        return Relaxed(self.relaxation.bound(region, numbers, self.objective), numbers, solution)

    def _scale_to_the_goal(self, slope: Floats, multiplier: float) -> None:
        """Multiplies by one factor the slopes that are not at a limit, and offers every design on the way."""
        saturation, n = self._cases.saturation, self._cases.n
        is_free: Flags = (slope > 0) & (slope < saturation)
        if not is_free.any():
            is_free = slope > 0

        def overshoot(shift: float, _: object) -> float:
            worst = Worst.under(
                self._cases, np.where(is_free, np.minimum(slope * np.exp(shift), saturation), slope)
            )
            figures = worst.budget(), worst.most_noise.sum(), n
            objective = float(self._goal.objective(*figures))
            if self._goal.violation(*figures) <= EXACT_GAP / 10 and objective < self.objective:
                self.best, self.objective, self.multiplier = worst.slope, objective, multiplier
            return float(self._goal.overshoot(*figures))

        missed = overshoot(0.0, None)
        if is_free.any() and abs(missed) > CONVERGED:
            step = float(np.clip(-2 * missed, -1.0, 1.0))  # noise falls about half as fast as slopes rise
            find_root(
                overshoot,
                step,
                stride=abs(step),
                width=CONVERGED,
                miss=CONVERGED,
                least=-_FURTHEST_SHIFT,
                most=_FURTHEST_SHIFT,
            )


def _critical_sensor(balance: Balance) -> Critical | None:
    """As for a knapsack, with slopes in the place of efforts. None if no slope jumps."""
    dual = balance.dual
    cheap, accurate = dual.cheap.worst, dual.accurate.worst
    jumps = np.abs(np.log(accurate.slope / cheap.slope)) > _JUMP
    plans = [
        Plan.of(dual.multiplier, worst.slope, worst.pay(balance.coupling), worst.most_noise, side * jumps)
        for side, worst in enumerate((cheap, accurate))
    ]
    limit = balance.limit_on_the_shares
    return critical_sensor(Dual(limit, plans[0], plans[1], plans[0], dual.bound)) if jumps.any() else None


def _cut_of_the_sums(sums: tuple[float, float], own: float) -> Cut | None:
    """Close around the design's own K if that is in the range, and otherwise nearer the end that it faces."""
    if not 0 < own < np.inf:
        return None
    low, high = np.log(np.array(sums) / own)  # from here on, distances are in logs and from the design's K
    if low < 0 < high:  # an end that is far off, or infinite, counts as one away
        distances = np.array([max(low, -1.0), min(high, 1.0)]) / _NARROWING
    else:
        # The geometric mean of the distances to the two ends, once each is brought within two narrowings of
        # the other, since the near one may be zero and the far one infinite.
        near, far = sorted((abs(low), abs(high)))
        near = max(near, min(far, 1.0) / _NARROWING**2)
        far = min(far, near * _NARROWING**2)
        distances = np.array([np.sign(low + high) * np.sqrt(near * far)])
    cuts = own * np.exp(distances)
    if not (sums[0] < cuts[0] and cuts[-1] < sums[1]) or np.abs(distances).max() < EXACT_GAP:
        return None
    return SUM_OF_SLOPES, *cuts
