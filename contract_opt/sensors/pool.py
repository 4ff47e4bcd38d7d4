"""A population as the package works with it: its curves, their envelope, and its names."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Column, Floats, Indices
from contract_opt.curves.convexity import convex_pieces
from contract_opt.curves.curves import Curves, Rows
from contract_opt.curves.envelope import Envelope, lower_envelope
from contract_opt.curves.family import ALPHA, RISK, family
from contract_opt.curves.formula import CONSTANTS, Formula
from contract_opt.curves.levels import LevelCurves
from contract_opt.curves.measure import NOISE, Measure
from contract_opt.curves.population import Population
from contract_opt.curves.shrunk import shrunk
from contract_opt.errors import InputError, NotApplicableError, listed, quoted, unknown
from contract_opt.sensors.columns import Names
from contract_opt.sensors.level_group import LevelGroup
from contract_opt.sensors.traces import check_at

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_LABEL = 200  # in a message, where a name that was cut might be any of several
_LONGEST_POSITION = 11  # digits; no pool is that large, and Python refuses to read a number of thousands


@dataclass(frozen=True, eq=False)
class Group:
    """Sensors declared together, as the user gave them."""

    cost: Formula
    noise: Formula
    parameters: Mapping[str, Column]
    alpha: Column
    max_effort: Column
    n: int
    names: Names | None
    risk_aversion: Column = 0.0

    @cached_property
    def curves(self) -> Curves:
        """The formulas with their numbers filled in."""
        used = {*self.cost.parameters, *self.noise.parameters}
        constants = {name: np.float64(value) for name, value in CONSTANTS.items() if name in used}
        numbers = {**constants, **self.parameters, ALPHA: self.alpha, RISK: self.risk_aversion}
        return Curves(family(self.cost, self.noise), numbers, self.max_effort, self.n)

    @property
    def shared(self) -> Hashable:
        """Groups in which this is the same are evaluated as one."""
        return self.cost.expression, self.noise.expression

    @property
    def traced(self) -> dict[str, Formula]:
        """The curves that came from Python functions, by role."""
        curves = {"cost": self.cost, "noise": self.noise}
        return {role: curve for role, curve in curves.items() if curve.function is not None}

    @property
    def in_words(self) -> str:
        """The curves, for a summary."""
        return f"cost {self.cost.text!r} and noise {self.noise.text!r}"

    @property
    def definition(self) -> tuple[Any, list[Column]]:
        """What tells this group from any other, names aside: something to print, and columns."""
        names = sorted(self.parameters)
        columns = [
            self.alpha,
            self.max_effort,
            self.risk_aversion,
            *(self.parameters[name] for name in names),
        ]
        return (self.cost.text, self.noise.text, self.n, names), columns

    def overview(self) -> dict[str, Any]:
        """Columns with an entry for each sensor, or one for all."""
        return {
            "cost": self.cost.text,
            "noise": self.noise.text,
            "alpha": self.alpha,
            "max_effort": self.max_effort,
        }

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "curves"}


class Pool:
    """All the sensors of a problem, in the order of their groups. What is derived from them is kept."""

    def __init__(self, groups: tuple[Group | LevelGroup, ...]) -> None:
        self.groups = groups
        self._pieces: dict[Measure, Floats] = {}
        self._shrunk: dict[float, Pool] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Pool, (self.groups,)

    @cached_property
    def n(self) -> int:
        return sum(group.n for group in self.groups)

    @cached_property
    def names(self) -> Names:
        """Each sensor's name, or its position as text."""
        names: list[str] = []
        for group in self.groups:
            names += group.names or map(str, range(len(names), len(names) + group.n))
        return tuple(names)

    @cached_property
    def dislikes_risk(self) -> bool:
        """Whether any sensor does."""
        return any(np.any(curves.risk_aversion) for _, curves in self.curves.groups)

    @cached_property
    def risk_aversion(self) -> Floats:
        return self.curves.map(lambda curves: np.full(curves.n, curves.risk_aversion))

    def column(self, name: str) -> Floats:
        """One of the groups' own columns, as it was given."""
        return np.concatenate([np.full(group.n, getattr(group, name)) for group in self.groups])

    @cached_property
    def curves(self) -> Population:
        """Everyone's curves, with the groups that share formulas merged."""
        members: dict[Hashable, list[tuple[slice, Curves]]] = {}
        start = 0
        for group in self.groups:
            members.setdefault(group.shared, []).append(
                (slice(start, start + group.n), _without_useless_effort(group.curves))
            )
            start += group.n
        return Population([_merged(parts) for parts in members.values()])

    @cached_property
    def levels(self) -> tuple[Indices, LevelCurves] | None:
        """The sensors that have levels, if any do, and their curves."""
        for rows, curves in self.curves.groups:
            if isinstance(curves, LevelCurves):
                return np.arange(self.n)[rows], curves
        return None

    @property
    def all_in_levels(self) -> bool:
        """Whether no sensor has formulas."""
        return self.levels is not None and self.levels[1].n == self.n

    def require_formulas(self, user: str) -> None:
        """For what rests on the slopes of curves."""
        if self.levels is not None:
            raise NotApplicableError(
                f"{user} needs formulas, and sensor {self.label(int(self.levels[0][0]))} has levels. "
                "Use solve(problem), and sensors.levels() to see which levels can be induced."
            )

    def require_levels(self, effort: Floats) -> None:
        """Raises InputError if a sensor with levels is given another effort. NaN is no effort."""
        if self.levels is None:
            return
        rows, curves = self.levels
        own = effort[..., rows].reshape(-1, curves.n)
        for case, sensor in np.argwhere(~curves.allows(own) & ~np.isnan(own))[:1]:
            known = listed(np.unique(curves.levels[:, sensor]), 12, "{:.10g}".format)
            raise InputError(
                f"Sensor {self.label(int(rows[sensor]))} has no level at effort {own[case, sensor]:.10g}. "
                f"Choose from: {known}."
            )

    def require_true_traces(self, effort: Floats) -> None:
        """Raises InputError if a curve's Python function does not give its formula's value at an effort."""
        start = 0
        for group in self.groups:
            if isinstance(group, Group):
                own_effort, label = effort[start : start + group.n], partial(self._label_from, start)
                for role, curve in group.traced.items():
                    check_at(curve, role, group.parameters, own_effort, label)
            start += group.n

    def _label_from(self, start: int, row: int) -> str:
        """`label`, for a row of the group that begins at `start`."""
        return self.label(start + row)

    @cached_property
    def families(self) -> list[list[Group | LevelGroup]]:
        """The groups, gathered by their formulas, however those are spelt."""
        members: dict[Hashable, list[Group | LevelGroup]] = {}
        for group in self.groups:
            members.setdefault(group.shared, []).append(group)
        return list(members.values())

    @cached_property
    def envelope(self) -> Envelope | None:
        """The efforts that a quadratic contract can induce, or None if it can induce all."""
        return lower_envelope(self.curves)

    def shrunk(self, prior_variance: float) -> Pool:
        """The same sensors, with the noise that is left once a prior has shrunk their reports."""
        if prior_variance not in self._shrunk:
            groups = [(rows, shrunk(curves, prior_variance)) for rows, curves in self.curves.groups]
            self._shrunk = {prior_variance: DerivedPool(self, Population(groups))}
        return self._shrunk[prior_variance]

    def convex_pieces(self, measure: Measure) -> Floats:
        """An array [end, piece, sensor] of the efforts between which cost is convex in the measure."""
        if measure is NOISE and self.envelope is not None:
            return self.envelope.pieces
        if measure not in self._pieces:
            self._pieces[measure] = convex_pieces(self.curves, measure)
        return self._pieces[measure]

    @cached_property
    def named(self) -> bool:
        """Whether any sensor was given a name."""
        return any(group.names for group in self.groups)

    def label(self, row: int) -> str:
        """What a message calls a sensor."""
        if self.named:
            return quoted(self.names[row], _LONGEST_LABEL)
        return str(row)

    def row(self, sensor: object) -> int:
        """A sensor by its name or, failing that, by its position."""
        if self.named and str(sensor) in self.names:
            return self.names.index(str(sensor))
        if str(sensor).isdecimal() and len(str(sensor)) <= _LONGEST_POSITION and int(str(sensor)) < self.n:
            return int(str(sensor))
        raise unknown("sensor", sensor, self.names if self.named else [f"0 to {self.n - 1}"])

    def index(self) -> pd.Index:
        """The labels for a table with a row for each sensor."""
        import pandas as pd

        if self.named:
            return pd.Index(self.names, name="sensor")
        return pd.RangeIndex(self.n, name="sensor")


class DerivedPool(Pool):
    """Some of a pool's sensors, or the same ones with their noise rescaled, for a method to work on."""

    def __init__(self, pool: Pool, curves: Population, rows: Indices | None = None) -> None:
        super().__init__(())
        self._pool, self._rows = pool, rows
        self.curves, self.n = curves, curves.n

    def label(self, row: int) -> str:
        """What a message calls a sensor, which is what the whole pool calls it."""
        return self._pool.label(row if self._rows is None else int(self._rows[row]))


def _without_useless_effort(curves: Curves) -> Curves:
    """Where noise is flat, effort buys nothing, and no sensor gains by it."""
    if curves.proves("noise_fall") or not (flat := curves.flat("noise")).any():
        return curves
    return Curves(curves.family, curves.parameters, np.where(flat, 0.0, curves.max_effort), curves.n)


def _merged(parts: list[tuple[slice, Curves]]) -> tuple[Rows, Curves]:
    """Groups with the same formulas are evaluated as one."""
    if len(parts) == 1:
        return parts[0]
    rows = np.concatenate([np.arange(rows.start, rows.stop) for rows, _ in parts])
    members = [curves for _, curves in parts]
    if tables := [curves for curves in members if isinstance(curves, LevelCurves)]:
        return rows, LevelCurves.joined(tables)
    parameters = {
        name: np.concatenate([np.full(curves.n, curves.parameters[name]) for curves in members])
        for name in members[0].parameters
    }
    max_effort = np.concatenate([np.full(curves.n, curves.max_effort) for curves in members])
    return rows, Curves(members[0].family, parameters, max_effort, len(rows))
