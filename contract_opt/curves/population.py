"""All sensors' curves, as groups that share formulas."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from contract_opt.arrays import HUGE, TINY, Flags, Floats, Indices, part
from contract_opt.curves.curves import BLOCK, Curves, Rows
from contract_opt.curves.measure import NOISE, Measure


class Population:
    """All sensors' curves: groups that share formulas, and the rows that each group holds."""

    def __init__(self, groups: Sequence[tuple[Rows, Curves]]) -> None:
        self.groups = groups
        self.n = sum(curves.n for _, curves in groups)
        self._splits: dict[int, list[tuple[Rows, Curves]]] = {}
        self.blocks = self.split(BLOCK)

    def split(self, size: int) -> list[tuple[Rows, Curves]]:
        """Blocks of at most this size that share formulas, each with its rows."""
        if size not in self._splits:
            self._splits[size] = [
                (rows_within(rows, inner), block)
                for rows, curves in self.groups
                for inner, block in curves.split(size)
            ]
        return self._splits[size]

    def map(self, function: Callable[..., Any], *columns: Any, size: int = BLOCK) -> Any:
        """`function(curves, *columns)` for each block, its array or tuple of arrays joined again."""
        blocks = self.split(size)
        if len(blocks) == 1:
            return function(blocks[0][1], *columns)
        joined: list[Floats] = []
        for rows, curves in blocks:
            result = function(curves, *(part(column, rows) for column in columns))
            pieces = result if isinstance(result, tuple) else (result,)
            if not joined:
                joined = [np.empty((*piece.shape[:-1], self.n), piece.dtype) for piece in pieces]
            for whole, piece in zip(joined, pieces, strict=True):
                whole[..., rows] = piece
        if isinstance(result, tuple):
            return tuple(joined)
        return joined[0]

    def total(self, function: Callable[[Curves], Floats]) -> float:
        """The sum of a column that is worked out a block at a time."""
        return sum(function(curves).sum() for _, curves in self.blocks)

    def values(self, effort: Floats) -> tuple[Floats, Floats]:
        """Cost in money and noise."""
        return self.map(Curves.values, effort)

    def value(self, name: str, effort: Floats) -> Floats:
        """One of the families' expressions, by name."""
        return self.map(Curves.value, name, effort)

    def cost(self, effort: Floats) -> Floats:
        """In money."""
        return self.value("cost", effort)

    def noise(self, effort: Floats) -> Floats:
        """The variance of each sensor's own error."""
        return self.value("noise", effort)

    def price(self, effort: Floats, measure: Measure = NOISE) -> Floats:
        """The marginal cost of accuracy."""
        return self.map(Curves.price, effort, measure)

    def typical_price(self, measure: Measure = NOISE) -> float:
        """A first guess at a multiplier, in the problem's own units."""
        price = np.median(self.price(np.minimum(self.top, 1.0), measure))
        if TINY < price < HUGE:
            return float(price)
        return 1.0

    def price_rises(self, measure: Measure = NOISE) -> bool:
        """Whether every sensor's cost is provably convex in the measure."""
        return all(curves.price_rises(measure) for _, curves in self.groups)

    def take(self, sensors: Indices) -> "Population":
        """These sensors, in this order. One may be taken more than once."""
        if len(self.groups) == 1:
            return Population([(slice(0, len(sensors)), self.groups[0][1].take(sensors))])
        groups: list[tuple[Rows, Curves]] = []
        for rows, curves in self.groups:
            held = np.arange(self.n)[rows]
            if len(places := np.flatnonzero(np.isin(sensors, held))):
                groups.append((places, curves.take(np.searchsorted(held, sensors[places]))))
        return Population(groups)

    def rescaled(self, factors: Floats) -> "Population":
        """The same sensors, each with its noise multiplied by a positive factor."""
        return Population([(rows, curves.rescaled(factors[rows])) for rows, curves in self.groups])

    def one(self, row: int) -> Curves:
        """A single sensor's curves."""
        return self.take(np.array([row])).groups[0][1]

    @cached_property
    def limited(self) -> bool:
        """Whether any sensor has a limit on its effort."""
        return any(np.min(curves.max_effort) < np.inf for _, curves in self.groups)

    @cached_property
    def max_effort(self) -> Floats:
        """Each sensor's limit, which may be infinite."""
        return self.map(lambda curves: np.full(curves.n, curves.max_effort))

    @cached_property
    def top(self) -> Floats:
        """The largest effort that the package considers."""
        return np.minimum(self.max_effort, HUGE)

    @cached_property
    def idle_cost(self) -> Floats:
        """The cost at no effort."""
        return self.map(Curves.idle_cost)

    @cached_property
    def idle_noise(self) -> Floats:
        """The noise at no effort."""
        return self.noise(np.zeros(self.n))

    @cached_property
    def free_effort(self) -> Floats:
        """What each sensor can do at no cost: nothing, unless its cost is flat."""
        return self.map(lambda curves: np.where(curves.flat("cost"), curves.top, 0.0))

    @cached_property
    def least_noise(self) -> Floats:
        """The noise at the effort limit, or the floor that it tends to."""
        return self.map(Curves.least_noise)

    @cached_property
    def kind(self) -> Indices:
        """A number for each sensor, the same for identical ones."""
        kind = np.empty(self.n, dtype=np.intp)
        for number, (rows, curves) in enumerate(self.groups):
            table = np.column_stack([np.zeros(curves.n), *curves.columns])
            kind[rows] = number * self.n + np.unique(table, axis=0, return_inverse=True)[1].ravel()
        return kind

    @cached_property
    def distinct(self) -> "Kinds":
        """The sensors, with identical ones counted together."""
        _, first, of, count = np.unique(self.kind, return_index=True, return_inverse=True, return_counts=True)
        return Kinds(self.take(first), of, count)

    @cached_property
    def identical(self) -> bool:
        """Whether all have the same formulas and numbers."""
        return len(self.groups) == 1 and all(np.all(c == c[0]) for c in self.groups[0][1].columns)


@dataclass(frozen=True)
class Kinds:
    """One sensor of each kind."""

    curves: Population
    of: Indices  # each sensor's kind
    count: Indices  # each kind's sensors

    @cached_property
    def first(self) -> Indices:
        """Each kind's first sensor."""
        return np.unique(self.of, return_index=True)[1]

    def flagged(self, how_many: Indices) -> Flags:
        """The last so many sensors of each kind."""
        by_kind = np.argsort(self.of, kind="stable")
        first_flagged = np.cumsum(self.count) - how_many  # for each kind, as a place in that order
        flags = np.empty(len(self.of), dtype=bool)
        flags[by_kind] = np.arange(len(by_kind)) >= np.repeat(first_flagged, self.count)
        return flags


def rows_within(rows: Rows, inner: slice) -> Rows:
    """The population's rows for a slice of the group that holds `rows`."""
    if isinstance(rows, slice):
        return slice(rows.start + inner.start, rows.start + inner.stop)
    return rows[inner]
