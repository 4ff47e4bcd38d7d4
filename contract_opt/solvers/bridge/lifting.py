"""Auxiliary variables: the rows that define them, and their values and units at a point."""

from collections.abc import Sequence
from graphlib import TopologicalSorter

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.solvers.bridge.shapes import derivatives
from contract_opt.solvers.bridge.terms import LINEAR, Auxiliary, Collector, Term

# A value that happens to be near zero is no unit. This share of its change over a unit step is.
_SHARE_OF_STEP = 1e-3


def define_auxiliaries(collector: Collector, first_row: int) -> list[Auxiliary]:
    """Adds the row `expression − auxiliary` for each. Returns them, each after those that it uses."""
    by_column = {auxiliary.column: auxiliary for auxiliary in collector.auxiliaries.values()}
    uses = {column: sorted(_columns(each) & by_column.keys()) for column, each in by_column.items()}
    ordered = [by_column[column] for column in TopologicalSorter(uses).static_order()]
    for row, auxiliary in enumerate(ordered, start=first_row):
        itself: Term = (LINEAR, -1.0, [auxiliary.column], [])
        collector.file(row, [*auxiliary.terms, itself])
    return ordered


def completed(auxiliaries: Sequence[Auxiliary], point: Floats) -> Floats:
    """The point with each auxiliary equal to its expression."""
    point = point.copy()
    for auxiliary in auxiliaries:
        point[auxiliary.column] = sum(_value(term, point) for term in auxiliary.terms)
    return point


def sized(auxiliaries: Sequence[Auxiliary], point: Floats, units: Floats) -> Floats:
    """The units, with each auxiliary's size at a completed point."""
    units = units.copy()
    for auxiliary in auxiliaries:
        size = sum(abs(_value(term, point)) for term in auxiliary.terms)
        step = max((_largest_step(term, point, units) for term in auxiliary.terms), default=0.0)
        unit = max(size, _SHARE_OF_STEP * step)
        if 0 < unit < np.inf:
            units[auxiliary.column] = unit
    return units


def width(auxiliaries: Sequence[Auxiliary]) -> int:
    """How many of the model's own variables the auxiliaries depend on."""
    used = {column for auxiliary in auxiliaries for column in _columns(auxiliary)}
    return len(used - {auxiliary.column for auxiliary in auxiliaries})


def movable(auxiliaries: Sequence[Auxiliary], free: Flags) -> Flags:
    """`free`, less the auxiliaries that depend on no free variable."""
    free = free.copy()
    for auxiliary in auxiliaries:
        free[auxiliary.column] = free[list(_columns(auxiliary))].any()
    return free


def _value(term: Term, point: Floats) -> float:
    shape, factor, columns, constants = term
    return factor * derivatives(shape).value(*point[columns], *np.array(constants, dtype=float))[0]


def _largest_step(term: Term, point: Floats, units: Floats) -> float:
    shape, factor, columns, constants = term
    slopes = derivatives(shape).gradient(*point[columns], *np.array(constants, dtype=float))
    steps = np.abs(factor * np.array(slopes, dtype=float) * units[columns])
    return np.max(steps, where=np.isfinite(steps), initial=0.0)


def _columns(auxiliary: Auxiliary) -> set[int]:
    return {column for _, _, columns, _ in auxiliary.terms for column in columns}
