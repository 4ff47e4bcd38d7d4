"""Cost and noise curves with their numbers filled in, evaluated a block of sensors at a time."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from contract_opt.arrays import HUGE, TINY, Column, Flags, Floats, Indices, part, quiet
from contract_opt.curves.family import RISK, SCALE, Family, family
from contract_opt.curves.intervals import ABOVE_ZERO, INTERVALS, Interval
from contract_opt.curves.kernel import Bound
from contract_opt.curves.measure import NOISE, Measure

BLOCK = 40_000  # sensors at once: few enough for the cache, and many enough to repay Python's overhead

TRENDS = {"cost": "cost_slope", "noise": "noise_fall"}  # what is positive for a proper curve

Rows = slice | Indices

_MOST_KEPT_BOUND = BLOCK // 4  # sensors; for more, binding again is cheaper than the memory to keep it
# Powers of TINY and HUGE: ever milder efforts, which are tried in turn where a formula gives NaN.
_RETREATS = (1, 0.3, 0.1, 0.02)


class Curves:
    """The curves of `n` sensors that share formulas. The last axis of an effort runs over them."""

    levels: Floats | None = None  # [level, sensor], of a kind whose efforts are a finite list

    def __init__(self, family: Family, parameters: Mapping[str, Column], max_effort: Column, n: int) -> None:
        self.family, self.parameters, self.max_effort, self.n = family, parameters, max_effort, n
        self._whole: Curves | None = None  # the group that these were taken from, whose proofs hold here
        self._bound: dict[tuple[str, ...], Bound] = {}
        self._remembered: dict[str, tuple[Hashable, Any]] = {}
        self._spans: dict[tuple[str, float | None], Interval] = {}

    def take(self, rows: Rows) -> "Curves":
        """Some of the sensors."""
        n = len(range(self.n)[rows] if isinstance(rows, slice) else rows)
        parameters = {name: part(column, rows) for name, column in self.parameters.items()}
        taken = Curves(self.family, parameters, part(self.max_effort, rows), n)
        taken._whole = self
        return taken

    @property
    def whole(self) -> "Curves | None":
        """The group that these were taken from, whose proofs hold here."""
        return self._whole

    def once(self, name: str, work: Callable[[], Any], given: Hashable = None) -> Any:
        """For what others work out from these curves. It is kept for as long as `given` stays the same."""
        if name not in self._remembered or self._remembered[name][0] != given:
            self._remembered[name] = given, work()
        return self._remembered[name][1]

    def rescaled(self, factor: Column) -> "Curves":
        """The same sensors with their noise multiplied by a positive factor."""
        parameters = {**self.parameters, SCALE: factor * self.parameters.get(SCALE, 1.0)}
        return Curves(family(*self.family.formulas, True), parameters, self.max_effort, self.n)

    @property
    def risk_aversion(self) -> Column:
        """Each sensor's, which is zero unless it was given."""
        return self.parameters.get(RISK, 0.0)

    def split(self, size: int) -> Iterator[tuple[slice, "Curves"]]:
        """Into even parts of at most this size."""
        if 0 < self.n <= size:
            yield slice(0, self.n), self
        elif self.n > size:
            parts = math.ceil(self.n / size)
            size = math.ceil(self.n / parts)
            for start in range(0, self.n, size):
                rows = slice(start, min(start + size, self.n))
                yield rows, self.take(rows)

    def function(self, *names: str) -> Bound:
        """Some of the family's expressions, as a function of effort."""
        function = self._bound.get(names) or self.family.kernel(*names).bind(self.parameters)
        if self.n <= _MOST_KEPT_BOUND:
            self._bound[names] = function
        return function

    def values(self, effort: Floats) -> tuple[Floats, Floats]:
        """Cost in money and noise."""
        return self.value("cost", effort), self.value("noise", effort)

    def value(self, name: str, effort: Floats) -> Floats:
        """One expression. A 0/0 or ∞/∞ at an extreme effort is replaced by the limit it tends to."""
        function = self.function(name)
        [result] = function(effort)
        if np.isnan(np.add.reduce(result, axis=None)):  # a sum shows any NaN, and needs no new array
            for power in _RETREATS:
                nearby = np.clip(effort, TINY**power, HUGE**power)
                result = np.where(np.isnan(result) & (nearby != effort), function(nearby)[0], result)
        return result

    def price(self, effort: Floats, measure: Measure = NOISE) -> Floats:
        """The marginal cost of accuracy: of removing a unit of variance, or adding one of precision."""
        effort = np.clip(effort, TINY, np.inf)
        [price] = self.function(measure.price)(effort)
        if np.isfinite(price.sum()):
            return price
        return np.exp(self.value(measure.log_price, effort))  # whose factors cannot overflow

    @quiet
    def flat(self, role: str) -> Flags:
        """Whose "cost" or "noise" is the same at every effort that is allowed."""
        if self.proves(TRENDS[role]):
            return np.zeros(self.n, dtype=bool)
        return self.value(role, np.zeros(self.n)) == self.value(role, self.top)

    def idle_cost(self) -> Floats:
        """The cost at no effort."""
        return self.value("cost", np.zeros(self.n))

    def least_noise(self) -> Floats:
        """The noise at the effort limit, or the floor that it tends to."""
        return np.maximum(self.value("noise", self.quietest_effort), 0.0)

    @property
    def quietest_effort(self) -> Floats:
        """The effort that is allowed with the least noise, which may be infinite."""
        return np.full(self.n, self.max_effort)

    def noise_floor(self) -> Floats:
        """What the noise would tend to if effort had no limit."""
        return np.fmin(self.value("noise", np.full(self.n, np.inf)), self.least_noise()).clip(min=0)

    @property
    def top(self) -> Floats:
        """The largest effort that the package considers."""
        return np.minimum(self.max_effort, np.full(self.n, HUGE))

    @property
    def columns(self) -> list[Floats]:
        """The numbers in which these sensors can differ."""
        return [c for c in (*self.parameters.values(), self.max_effort) if isinstance(c, np.ndarray)]

    def span(self, name: str, effort: float | None = None) -> Interval:
        """An interval that holds an expression for every sensor, at one effort or at all."""
        if (name, effort) not in self._spans:
            ranges, efforts = self._ranges
            if effort is not None:
                efforts = (max(effort, ABOVE_ZERO), max(effort, ABOVE_ZERO))
            try:
                [span] = self.family.kernel(name).bind(ranges, INTERVALS)(efforts)
            except ArithmeticError:
                span = (-np.inf, np.inf)
            self._spans[name, effort] = span
        return self._spans[name, effort]

    def proves(self, name: str) -> bool:
        """Whether an expression is provably positive. False means only that the proof failed."""
        return self.span(name)[0] > 0

    def price_rises(self, measure: Measure = NOISE) -> bool:
        """Whether cost is provably convex in the measure."""
        if self._whole is not None and self._whole.price_rises(measure):
            return True
        return self.proves(measure.growth) or self.proves(f"{measure.growth}_as_fraction")

    @cached_property
    def _ranges(self) -> tuple[dict[str, Interval], Interval]:
        """Intervals that hold every sensor's parameters, and every positive effort that is allowed."""
        ranges = {name: _range(column) for name, column in self.parameters.items()}
        return ranges, (ABOVE_ZERO, max(_range(self.max_effort)[1], ABOVE_ZERO))


def _range(column: Column) -> Interval:
    """The least and the greatest value."""
    if isinstance(column, np.ndarray):
        return float(column.min()), float(column.max())
    return float(column), float(column)
