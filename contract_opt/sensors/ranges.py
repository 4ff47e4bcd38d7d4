"""Sensors whose parameters are known only to lie within ranges.

A *point* is an array [parameter, sensor] of positions in the ranges, from −1 to 1. Zero is nominal.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from contract_opt.arrays import Floats, Indices, part
from contract_opt.curves.assumptions import check_curves
from contract_opt.curves.curves import TRENDS, Curves
from contract_opt.curves.directions import directions
from contract_opt.curves.envelope import lower_envelope
from contract_opt.curves.family import ALPHA
from contract_opt.curves.intervals import ABOVE_ZERO
from contract_opt.curves.levels import LevelCurves
from contract_opt.curves.population import Population
from contract_opt.errors import InputError
from contract_opt.sensors.box_search import corners
from contract_opt.sensors.pool import Pool

LEVEL_NOISE = "level noise"

# A formula may have a parameter of its own that is spelt like the column.
_KEYS = {"alpha": ALPHA, "parameter alpha": "alpha"}

_SAMPLED_POSITIONS = (1, -1, 0.5, -0.5)  # of one parameter, where nothing is proved: the ends, then halfway


def parameter_names(pool: Pool) -> list[str]:
    """What can be wrong: the formulas' parameters, the noise in a table of levels, and alpha."""
    names = sorted({name for group in pool.groups for name in group.parameters})
    names = ["parameter alpha" if name == "alpha" else name for name in names]
    if pool.levels is not None:
        names.append(LEVEL_NOISE)
    return [*names, "alpha"]


def scaled(population: Population, factors: Mapping[str, Any]) -> Population:
    """The same sensors, with some parameters multiplied by one factor, or by one for each sensor."""
    groups = [
        (rows, _scaled_group(curves, {name: part(factor, rows) for name, factor in factors.items()}))
        for rows, curves in population.groups
    ]
    return Population(groups)


def _scaled_group(curves: Curves, factors: Mapping[str, Any]) -> Curves:
    """`scaled`, for sensors that share formulas. Factors for parameters that they lack are for others."""
    if isinstance(curves, LevelCurves):
        cost, noise = curves.cost / factors.get("alpha", 1.0), curves.noise * factors.get(LEVEL_NOISE, 1.0)
        return LevelCurves(curves.levels, cost, noise)
    parameters = dict(curves.parameters)
    for name, factor in factors.items():
        if (key := _KEYS.get(name, name)) in parameters:
            parameters[key] = parameters[key] * factor
    return Curves(curves.family, parameters, curves.max_effort, curves.n)


def check_population(population: Population, pool: Pool) -> None:
    """Raises InputError if the pool's sensors, with these changed curves, break the model's demands."""
    for rows, curves in population.groups:
        members = np.arange(pool.n)[rows]
        if not isinstance(curves, LevelCurves):  # a table stays valid under any factor
            check_curves(curves, lambda row: pool.label(int(members[row])))  # noqa: B023


class Ranges:
    """A pool, and for some parameters the share of its value by which each may be wrong either way."""

    def __init__(self, pool: Pool, widths: Mapping[str, float]) -> None:
        self.pool, self.widths = pool, dict(widths)

    def __reduce__(self) -> tuple[Any, ...]:
        return Ranges, (self.pool, self.widths)

    def at(self, point: Floats, rows: Indices | None = None) -> Population:
        """The curves at a point, whose columns are for all sensors or for those in `rows`."""
        factors = {name: 1 + width * point[axis] for axis, (name, width) in enumerate(self.widths.items())}
        population = self.pool.curves
        if rows is not None:
            population = population.take(rows)
        return scaled(population, factors)

    @property
    def noisiest(self) -> Floats:
        """The point at which each sensor chooses the most noise, under any contract. NaN where unproved."""
        return self._directions[0]

    @property
    def dearest(self) -> Floats:
        """The point at which each sensor gains least from any contract. NaN where unproved."""
        return self._directions[1]

    @cached_property
    def unproved(self) -> list[str]:
        """The parameters whose worst value has to be searched for."""
        return [name for axis, name in enumerate(self.widths) if np.isnan(self._directions[:, axis]).any()]

    @cached_property
    def worst_corners(self) -> list[Floats]:
        """The corners that may be the noisiest, which come first, the quietest or the dearest."""
        found: dict[bytes, Floats] = {}
        for known in (self.noisiest, -self.noisiest, self.dearest):
            found |= {(corner + 0.0).tobytes(): corner for corner in corners(known)}  # −0 is 0
        return list(found.values())

    def check(self) -> None:
        """Raises InputError unless the curves are proper and convex over the ranges.

        That is proved by interval arithmetic if it can be, and otherwise tried at some points.
        """
        if all(map(_proves_proper, self._hulls)):
            return
        for point, where in self._samples():
            population = self.at(point)
            try:
                check_population(population, self.pool)
            except InputError as error:
                raise InputError(
                    f"The ranges of uncertainty include curves that are not valid. With {where}, {error} "
                    "Or narrow the range."
                ) from None
            if lower_envelope(population) is not None:
                raise InputError(
                    f"uncertainty needs convex curves, and with {where} these are not: a small change in "
                    "a parameter can then make a sensor jump to a very different effort. Narrow the range, "
                    "or drop uncertainty."
                )

    def _samples(self) -> Iterator[tuple[Floats, str]]:
        """Points and their words: one parameter at a time, to pin a fault on it, and then the corners."""
        count = len(self.widths)
        singles = [step * axis for step in _SAMPLED_POSITIONS for axis in np.eye(count)]
        joint = [np.array(signs) for signs in product((-1.0, 1.0), repeat=count) if count > 1]
        for position in (*singles, *joint):
            moves = zip(self.widths.items(), position, strict=True)
            words = [f"{name} at {1 + width * x:g} times its value" for (name, width), x in moves if x]
            yield position, " and ".join(words)

    @cached_property
    def _hulls(self) -> list[Curves]:
        """For each group, two sensors between whose parameters all possible ones lie."""
        widths = {_KEYS.get(name, name): width for name, width in self.widths.items()}
        hulls = []
        for _, curves in self.pool.curves.groups:
            parameters = {}
            for key, column in curves.parameters.items():
                width = widths.get(key, 0.0)
                ends = np.outer([np.min(column), np.max(column)], [1 - width, 1 + width])
                parameters[key] = np.array([ends.min(), ends.max()])
            hulls.append(Curves(curves.family, parameters, float(np.max(curves.max_effort)), 2))
        return hulls

    @cached_property
    def _directions(self) -> Floats:
        """The noisiest point and the dearest, as far as interval arithmetic proves them."""
        found = np.zeros((2, len(self.widths), self.pool.n))
        for (rows, _), hull in zip(self.pool.curves.groups, self._hulls, strict=True):
            ranges = {key: (float(np.min(x)), float(np.max(x))) for key, x in hull.parameters.items()}
            efforts = ABOVE_ZERO, max(float(hull.max_effort), ABOVE_ZERO)
            for axis, name in enumerate(self.widths):
                if (key := _KEYS.get(name, name)) in ranges:
                    found[0, axis, rows], found[1, axis, rows] = directions(hull.family, key, ranges, efforts)
        return found


def _proves_proper(hull: Curves) -> bool:
    """Whether cost provably rises, noise falls, neither is negative, and cost is convex in the noise."""
    monotone = all(hull.proves(trend) and hull.span(role)[0] >= 0 for role, trend in TRENDS.items())
    return monotone and hull.price_rises()
