"""Effort in levels: curves that are a finite list of points, each a convex piece of its own."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from contract_opt.arrays import Column, Flags, Floats, Indices
from contract_opt.curves.curves import Curves, Rows
from contract_opt.curves.intervals import Interval
from contract_opt.curves.kernel import Bound

# A level that is better at no extra cost needs only some slope: a mean fine of this share of the cost.
_TOKEN_FINE = 1e-3


class LevelCurves(Curves):
    """Arrays [level, sensor] in rising order of effort. A sensor with fewer levels repeats its last.

    An effort below the lowest level stands for that level, so that zero means the least, as it does for a
    formula. There are no slopes: any expression but cost and noise is NaN, and none is proved positive.
    """

    levels: Floats

    def __init__(self, effort: Floats, cost: Floats, noise: Floats) -> None:
        self.levels, self.cost, self.noise = effort, cost, noise
        self.parameters, self.max_effort, self.n = {}, effort[-1], effort.shape[1]
        self._whole, self._remembered = None, {}

    @classmethod
    def joined(cls, groups: Sequence["LevelCurves"]) -> "LevelCurves":
        """The sensors of several groups, one group after another."""
        rows, tables = np.arange(max(len(group.levels) for group in groups)), []
        for group in groups:
            last_repeated = rows.clip(max=len(group.levels) - 1)
            tables.append(np.array([group.levels, group.cost, group.noise])[:, last_repeated])
        return cls(*np.concatenate(tables, axis=-1))

    def take(self, rows: Rows) -> "LevelCurves":
        """Some of the sensors."""
        return LevelCurves(self.levels[:, rows], self.cost[:, rows], self.noise[:, rows])

    def rescaled(self, factor: Column) -> "LevelCurves":
        """The same sensors with their noise multiplied by a positive factor."""
        return LevelCurves(self.levels, self.cost, self.noise * factor)

    def level_of(self, effort: Floats) -> Indices:
        """The row of the highest level that is not above each effort."""
        row = np.zeros(np.broadcast_shapes(np.shape(effort), (self.n,)), dtype=np.intp)
        for level, is_new in zip(self.levels[1:], self.distinct[1:], strict=True):
            row += (effort >= level) & is_new
        return row

    def function(self, *names: str) -> Bound:
        """Some expressions, as a function of effort."""
        return lambda effort: [self.value(name, effort) for name in names]

    def value(self, name: str, effort: Floats) -> Floats:
        """The cost or the noise of the level that each effort stands for."""
        if name not in ("cost", "noise"):
            return np.full(np.broadcast_shapes(np.shape(effort), (self.n,)), np.nan)
        table = self.cost if name == "cost" else self.noise
        return np.where(np.isnan(effort), np.nan, table[self.level_of(effort), np.arange(self.n)])

    def allows(self, effort: Floats) -> Flags:
        """Whether each effort is one of its sensor's levels."""
        return self.levels[self.level_of(effort), np.arange(self.n)] == effort

    def flat(self, role: str) -> Flags:
        """Nobody's: where levels cost the same or are as noisy, the hull settles which can be had."""
        return np.zeros(self.n, dtype=bool)

    @property
    def quietest_effort(self) -> Floats:
        """The level with the least noise, which need not be the highest."""
        return self.levels[self.noise.argmin(axis=0), np.arange(self.n)]

    @property
    def columns(self) -> list[Floats]:
        """The numbers in which these sensors can differ."""
        return [*self.levels, *self.cost, *self.noise]

    def span(self, name: str, effort: float | None = None) -> Interval:
        """The whole line, so that nothing is proved of a table by interval arithmetic."""
        return -np.inf, np.inf

    @cached_property
    def distinct(self) -> Flags:
        """The entries that are not repeats."""
        return np.diff(self.levels, axis=0, prepend=-np.inf) > 0

    @cached_property
    def dominated(self) -> Flags:
        """The levels that another matches or beats in both cost and noise. No contract induces them."""
        beaten = np.zeros(self.levels.shape, dtype=bool)
        for effort, cost, noise in zip(self.levels, self.cost, self.noise, strict=True):
            beaten |= (effort != self.levels) & (cost <= self.cost) & (noise <= self.noise)
        return beaten

    @cached_property
    def ties(self) -> Floats:
        """[end, level, sensor]: a level alone minimises C + slope·η for slopes between these two.

        The interval is empty unless the level is a corner of the lower convex hull.
        """
        least, most = np.zeros(self.levels.shape), np.full(self.levels.shape, np.inf)
        for cost, noise in zip(self.cost, self.noise, strict=True):
            chord = (self.cost - cost) / (noise - self.noise)
            least = np.where(noise > self.noise, np.maximum(least, chord), least)
            most = np.where(noise < self.noise, np.minimum(most, chord), most)
        usable = self.distinct & ~self.dominated
        return np.array([least, np.where(usable, most, 0.0)])

    @cached_property
    def cheapest(self) -> Flags:
        """The level that flat pay makes strictly best. A sensor whose two lowest cost the same has none."""
        at_least_cost = (self.cost == self.cost[0]) & self.distinct
        return at_least_cost & (at_least_cost.sum(axis=0) == 1)

    def best_level(self, slope: Column) -> Floats:
        """The effort with the least C + slope·η; at a tie, the lesser."""
        loss = self.cost + np.atleast_1d(slope)[..., None, :] * self.noise
        return self.levels[loss.argmin(axis=-2), np.arange(self.n)]

    def inducing_slope(self, effort: Floats) -> Floats:
        """A slope well inside the level's interval: its middle in logs, but at most twice its lower end."""
        chosen = self.level_of(effort), np.arange(self.n)
        least, most = self.ties[0][chosen], self.ties[1][chosen]
        middle = np.minimum(np.sqrt(least * most), 2 * least)
        token = _TOKEN_FINE * np.where(self.cost[chosen] > 0, self.cost[chosen], 1.0) / self.noise[chosen]
        slope = np.where(least > 0, middle, np.minimum(token, most / 2))
        return np.where(self.cheapest[chosen], 0.0, slope)
