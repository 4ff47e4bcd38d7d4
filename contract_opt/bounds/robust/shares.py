"""Each sensor's share of the Lagrangian of the worst budget, as a function of its own slope k.

Over the cases, let W be the most that the sensor's cost and own fine come to, and H and L its most and least
noise. Its *spread* is d = H − L. With K = Σ k and D = Σ d, the worst budget is

    Σ (W − k·L − β·k·d) + β·K·D.

Only the last term ties the sensors together. With *assumed* values u for K and v for D, it is replaced by
β·(u·D + K·v − u·v), which is a sum over the sensors, less a constant. That is no bound on K·D, which is a
saddle. But it is exact at u = K whatever v is, and it is linear in u. So `tailored.py` gets a bound from the
two ends of a range that holds K.
See "Tailored slopes" in docs/theory/uncertainty.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.robust.cases import STEEPEST, Cases
from contract_opt.contracts.quadratic import expected_fine
from contract_opt.engine.grids import MOST_ROUNDS, Windows
from contract_opt.engine.limit import lagrangian_value

CROWD = 3000  # sensors, from which grids are coarser: a gap of 1e-5 is then not worth the time

_COARSE_CELLS, _FEWEST_POINTS, _MOST_POINTS = 3000, 6, 80  # points × sensors, and points, of a coarse grid
# In logs, a sensor's best slope is seldom more than this below or above the multiplier. Windows can travel
# further, and a finer grid also reaches further down.
_BELOW, _ABOVE, _FURTHER_PER_POINT = 2.5, 0.7, 0.1
_POINTS_NEAR_SATURATION = 5  # the one basin there is broad, so a few points show it
_HINT_WIDTH = 0.05  # in logs, around slopes that are known to be nearly the best
_ARRAYS = "slope", "own_pay", "most_noise", "spread"  # of `Worst`


@dataclass(frozen=True)
class Coupling:
    """The two sums that are assumed."""

    slopes: float  # u, in the place of K
    spread: float  # v, in the place of D
    # The true K is known only to be at least u. The others' slopes then sum to at least u − k, and to at
    # least zero. It goes with a v of zero.
    is_a_floor: bool = False

    def within(self, sums: tuple[float, float]) -> "Coupling":
        """With the nearest u in a range, and a v that keeps the product, and so the coupling's size."""
        if not 0 < self.slopes * self.spread < np.inf:
            return Coupling(sums[0], 0.0, is_a_floor=True)
        nearest = float(np.clip(self.slopes, *sums))
        return Coupling(nearest, self.slopes * self.spread / nearest)


UNCOUPLED = Coupling(0.0, 0.0, is_a_floor=True)


@dataclass(frozen=True)
class Worst:
    """What slopes bring about over the cases. Arrays are [sensor], or a table [row, sensor]."""

    overlap: float  # β
    slope: Floats
    own_pay: Floats  # W − k·L
    most_noise: Floats  # H
    spread: Floats  # d

    @classmethod
    def under(cls, cases: Cases, slope: Floats) -> "Worst":
        """A slope of zero is flat pay."""
        rows = np.atleast_2d(slope)
        cost, noise = cases.replies(rows)
        least, most = noise.min(axis=1), noise.max(axis=1)
        own_pay = (cost + expected_fine(rows[:, None], noise - least[:, None])).max(axis=1)
        spread, shape = np.where(most > least, most - least, 0.0), slope.shape
        return cls(cases.overlap, slope, own_pay.reshape(shape), most.reshape(shape), spread.reshape(shape))

    @classmethod
    def stacked(cls, tables: list["Worst"]) -> "Worst":
        """One table with the rows of all."""
        return cls(
            tables[0].overlap, *(np.vstack([getattr(each, name) for each in tables]) for name in _ARRAYS)
        )

    def cells(self, places: Indices) -> "Worst":
        """From a table, by places in its flattened arrays."""
        return Worst(self.overlap, *(getattr(self, name).take(places) for name in _ARRAYS))

    def pay(self, coupling: Coupling) -> Floats:
        """Each sensor's part of the worst budget, for the assumed sums. The total is too large by β·u·v."""
        others_slopes = coupling.slopes - self.slope
        if coupling.is_a_floor:
            others_slopes = np.maximum(others_slopes, 0.0)
        return self.own_pay + self.overlap * (others_slopes * self.spread + coupling.spread * self.slope)

    def budget(self) -> float:
        """The worst budget itself, of one slope for each sensor. With u = K it is exact, even at v = 0."""
        return float(self.pay(Coupling(self.slope.sum(), 0.0)).sum())


@dataclass(frozen=True)
class SlopeLimits:
    """Each sensor is paid flat, or has a slope from `low` to `high`, as far as the flags allow.

    A slope below the onset is no better than flat pay, and one above saturation no better than saturation:
    either leaves the most noise as it is, and only adds to the pay and the spread. So both are left out.
    """

    may_rest: Flags
    may_work: Flags
    low: Floats
    high: Floats

    @classmethod
    def between(cls, cases: Cases, low: Floats, high: Floats) -> "SlopeLimits":
        """A `low` of zero allows flat pay."""
        first, last = np.maximum(low, cases.onset), np.minimum(high, cases.saturation)
        return cls(low == 0, first <= last, first, np.maximum(first, last))

    @property
    def are_empty(self) -> bool:
        """Whether some sensor is left with no choice at all."""
        return not (self.may_rest | self.may_work).all()


class SlopeGrid:
    """A coarse table of slopes around a `centre`, on whose local minima windows close in."""

    def __init__(self, cases: Cases, flat: Worst, limits: SlopeLimits, centre: float) -> None:
        self._cases, self.flat, self.limits = cases, flat, limits
        points = int(np.clip(_COARSE_CELLS // cases.n, _FEWEST_POINTS, _MOST_POINTS))
        gentlest = centre * np.exp(-_BELOW - _FURTHER_PER_POINT * points)
        first = np.clip(gentlest, limits.low, np.maximum(limits.low, limits.high / np.e))
        last = np.clip(centre * np.exp(_ABOVE), np.minimum(first * np.e, limits.high), limits.high)
        slopes = np.geomspace(first, last, points).clip(first, last)
        if cases.game.pool.curves.limited:
            slopes = np.sort(np.vstack([slopes, self._near_saturation(last)]), axis=0)
        self.coarse = Worst.under(cases, slopes)

    def _near_saturation(self, last: Floats) -> Floats:
        """More rows, where a share can have a second minimum however far that is from the centre.

        Once the quietest case is at its limit, a steeper slope narrows the spread, and the share can fall
        again. A sensor who never gets there repeats its `last` slope.
        """
        limits, first_saturation = self.limits, self._cases.first_saturation
        gets_there = (first_saturation < limits.high) & (limits.high < STEEPEST)
        start = np.where(gets_there, np.maximum(first_saturation, limits.low), last)
        end = np.where(gets_there, limits.high, last)
        # The start is left out. It may be the grid's first slope, and a window between twins has no width.
        return np.geomspace(start, end, _POINTS_NEAR_SATURATION + 1)[1:].clip(start, end)

    def shares(self, working: Worst, multiplier: float, coupling: Coupling) -> Floats:
        """Of a table of positive slopes; infinite for a sensor who may not work."""
        values = lagrangian_value(working.pay(coupling), working.most_noise, multiplier)
        return np.where(self.limits.may_work, np.fmin(values, np.inf), np.inf)

    def shares_at_rest(self, multiplier: float, coupling: Coupling) -> Floats:
        """Of flat pay; infinite for a sensor who must work."""
        values = lagrangian_value(self.flat.pay(coupling), self.flat.most_noise, multiplier)
        return np.where(self.limits.may_rest, values, np.inf)

    def first_windows(self, multiplier: float, coupling: Coupling) -> Windows:
        """On the deepest local minima. The onset is never one that matters, where flat pay is allowed."""
        limits, slope = self.limits, self.coarse.slope
        shares = self.shares(self.coarse, multiplier, coupling)
        at_onset = limits.may_rest & (slope[0] == limits.low)
        return Windows.on_local_minima(slope, shares, limits.low, limits.high, at_onset)

    def least_sum(
        self,
        multiplier: float,
        coupling: Coupling,
        is_enough: Callable[[float, float], bool],
        hint: Floats | None = None,
    ) -> float:
        """A floor under the sum of the shares, less the constant β·u·v.

        `is_enough` is given that floor and the least sum found. A wrong `hint` at the slopes only costs time.
        """
        constant = self._cases.overlap * coupling.slopes * coupling.spread
        windows, at_rest = self.first_windows(multiplier, coupling), self.shares_at_rest(multiplier, coupling)
        windows = replace(windows, smooth=self._cases.n >= CROWD)
        if hint is not None:
            windows = windows.narrowed_to(hint, _HINT_WIDTH)
        ceiling = np.minimum(self.shares(self.coarse, multiplier, coupling).min(axis=0), at_rest)
        for _ in range(MOST_ROUNDS):
            table = Worst.under(self._cases, windows.grid())
            windows, minima = windows.refined(table.slope, self.shares(table, multiplier, coupling))
            floor, found = (
                np.minimum(x.min(axis=0), ceiling).sum() - constant for x in (minima.bound, minima.value)
            )
            if is_enough(floor, found):
                break
        return float(floor)
