"""Cost and noise curves with their numbers filled in, evaluated a block of sensors at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from contract_opt.arrays import HUGE, TINY, Column, Flags, Floats, Indices, part
from contract_opt.curves.family import Family
from contract_opt.curves.intervals import ABOVE_ZERO, INTERVALS, Interval
from contract_opt.curves.kernel import Bound

BLOCK = 16_000  # sensors whose intermediate arrays fit in a core's cache

Rows = slice | Indices


class Curves:
    """The curves of `n` sensors that share formulas. The last axis of an effort runs over them."""

    def __init__(self, family: Family, parameters: Mapping[str, Column], max_effort: Column, n: int) -> None:
        self.family, self.parameters, self.max_effort, self.n = family, parameters, max_effort, n
        self._whole: Curves | None = None  # the group that these were taken from, whose proofs hold here
        self._bound: dict[tuple[str, ...], Bound] = {}
        self._spans: dict[tuple[str, float | None], Interval] = {}

    def take(self, rows: Rows) -> "Curves":
        n = len(range(self.n)[rows]) if isinstance(rows, slice) else len(rows)
        parameters = {name: part(column, rows) for name, column in self.parameters.items()}
        taken = Curves(self.family, parameters, part(self.max_effort, rows), n)
        taken._whole = self
        return taken

    def split(self, size: int) -> Iterator[tuple[slice, "Curves"]]:
        for start in range(0, self.n, size):
            rows = slice(start, min(start + size, self.n))
            yield rows, self if size >= self.n else self.take(rows)

    def function(self, *names: str) -> Bound:
        """Some of the family's expressions, as a function of effort."""
        function = self._bound.get(names) or self.family.kernel(*names).bind(self.parameters)
        if self.n <= BLOCK // 4:  # for more sensors, binding again is cheaper than the memory to keep it
            self._bound[names] = function
        return function

    def values(self, effort: Floats) -> tuple[Floats, Floats]:
        """Cost in money and noise."""
        return self.value("cost", effort), self.value("noise", effort)

    def value(self, name: str, effort: Floats) -> Floats:
        """One expression. A 0/0 or ∞/∞ at an extreme effort is replaced by the limit it tends to."""
        function = self.function(name)
        [result] = function(effort)
        if np.isnan(np.add.reduce(result, axis=None)):
            for nearby in (np.clip(effort, TINY**s, HUGE**s) for s in (1, 0.3, 0.1, 0.02)):
                result = np.where(np.isnan(result) & (nearby != effort), function(nearby)[0], result)
        return result

    def price(self, effort: Floats, weighted: bool = False) -> Floats:
        """The marginal cost of removing a unit of variance or, if weighted, of adding one of precision."""
        effort, prefix = np.maximum(effort, TINY), "weighted_" if weighted else ""
        [price] = self.function(f"{prefix}price")(effort)
        return price if np.isfinite(price.sum()) else np.exp(self.value(f"{prefix}log_price", effort))

    def idle_cost(self) -> Floats:
        return self.value("cost", np.zeros(self.n))

    def least_noise(self) -> Floats:
        """The noise at the effort limit, or the floor that it tends to."""
        return np.maximum(self.value("noise", np.full(self.n, self.max_effort)), 0.0)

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

    def price_rises(self, weighted: bool = False) -> bool:
        growth = "weighted_growth" if weighted else "growth"
        if self._whole is not None and self._whole.price_rises(weighted):
            return True
        return self.proves(growth) or self.proves(f"{growth}_as_fraction")

    @cached_property
    def _ranges(self) -> tuple[dict[str, Interval], Interval]:
        ranges = {name: _range(column) for name, column in self.parameters.items()}
        return ranges, (ABOVE_ZERO, max(_range(self.max_effort)[1], ABOVE_ZERO))


def _range(column: Column) -> Interval:
    if isinstance(column, np.ndarray):
        return float(column.min()), float(column.max())
    return float(column), float(column)


class Population:
    """All sensors' curves: groups that share formulas, and the rows that each group holds."""

    def __init__(self, groups: Sequence[tuple[Rows, Curves]]) -> None:
        self.groups = groups
        self.n = sum(curves.n for _, curves in groups)
        self.blocks = list(self.split(BLOCK))

    def split(self, size: int) -> Iterator[tuple[Rows, Curves]]:
        for rows, curves in self.groups:
            for inner, block in curves.split(size):
                yield rows_within(rows, inner), block

    def map(self, function: Callable[..., Any], *columns: Any, size: int = BLOCK) -> Any:
        """`function(curves, *columns)` for each block, its array or tuple of arrays joined again."""
        blocks = self.blocks if size == BLOCK else list(self.split(size))
        if len(blocks) == 1:
            return function(blocks[0][1], *columns)
        joined: list[Floats] = []
        for rows, curves in blocks:
            result = function(curves, *(part(column, rows) for column in columns))
            pieces = result if isinstance(result, tuple) else (result,)
            joined = joined or [np.empty((*piece.shape[:-1], self.n), piece.dtype) for piece in pieces]
            for whole, piece in zip(joined, pieces, strict=True):
                whole[..., rows] = piece
        return tuple(joined) if isinstance(result, tuple) else joined[0]

    def total(self, function: Callable[[Curves], Floats]) -> float:
        return sum(function(curves).sum() for _, curves in self.blocks)

    def values(self, effort: Floats) -> tuple[Floats, Floats]:
        return self.map(Curves.values, effort)

    def value(self, name: str, effort: Floats) -> Floats:
        return self.map(Curves.value, name, effort)

    def cost(self, effort: Floats) -> Floats:
        return self.value("cost", effort)

    def noise(self, effort: Floats) -> Floats:
        return self.value("noise", effort)

    def price(self, effort: Floats, weighted: bool = False) -> Floats:
        return self.map(Curves.price, effort, weighted)

    def price_rises(self, weighted: bool = False) -> bool:
        return all(curves.price_rises(weighted) for _, curves in self.groups)

    def one(self, row: int) -> Curves:
        """A single sensor's curves."""
        for rows, curves in self.groups:
            held = np.arange(self.n)[rows]
            if row in held:
                return curves.take(np.flatnonzero(held == row))
        raise IndexError(row)

    @cached_property
    def limited(self) -> bool:
        return any(np.min(curves.max_effort) < np.inf for _, curves in self.groups)

    @cached_property
    def max_effort(self) -> Floats:
        return self.map(lambda curves: np.full(curves.n, curves.max_effort))

    @cached_property
    def top(self) -> Floats:
        return np.minimum(self.max_effort, HUGE)

    @cached_property
    def idle_cost(self) -> Floats:
        return self.map(Curves.idle_cost)

    @cached_property
    def idle_noise(self) -> Floats:
        return self.noise(np.zeros(self.n))

    @cached_property
    def least_noise(self) -> Floats:
        return self.map(Curves.least_noise)

    @cached_property
    def noise_floor(self) -> Floats:
        """What the noise would tend to if effort had no limit."""
        return np.fmin(self.noise(np.full(self.n, np.inf)), self.least_noise).clip(min=0)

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
        _, first, of, count = np.unique(self.kind, return_index=True, return_inverse=True, return_counts=True)
        groups: list[tuple[Rows, Curves]] = []
        start = 0
        for rows, curves in self.groups:
            held = np.arange(self.n)[rows]
            taken = curves.take(np.searchsorted(held, first[np.isin(first, held)]))
            groups.append((slice(start, start + taken.n), taken))
            start += taken.n
        return Kinds(Population(groups), of, count)

    @cached_property
    def identical(self) -> bool:
        return len(self.groups) == 1 and all(np.all(c == c[0]) for c in self.groups[0][1].columns)


@dataclass(frozen=True)
class Kinds:
    """One sensor of each kind."""

    curves: Population
    of: Indices  # each sensor's kind
    count: Indices  # each kind's sensors

    def flagged(self, how_many: Indices) -> Flags:
        """The last so many sensors of each kind."""
        order, flags = np.argsort(self.of, kind="stable"), np.empty(len(self.of), dtype=bool)
        flags[order] = np.arange(len(order)) >= np.repeat(np.cumsum(self.count) - how_many, self.count)
        return flags


def rows_within(rows: Rows, inner: slice) -> Rows:
    if isinstance(rows, slice):
        return slice(rows.start + inner.start, rows.start + inner.stop)
    return rows[inner]
