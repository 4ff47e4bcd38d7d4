"""A population of sensors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from contract_opt.arrays import Column, Floats, frozen, quiet
from contract_opt.curves.assumptions import check_curves
from contract_opt.curves.convexity import rising_stretches
from contract_opt.curves.curves import Curves, Population, Rows
from contract_opt.curves.envelope import Menu, menu
from contract_opt.curves.family import ALPHA, Family, family
from contract_opt.curves.formula import CONSTANTS, Formula, formula, require_effort
from contract_opt.errors import InputError, near_name, quoted, unknown
from contract_opt.sensors.columns import MAX_SENSORS, Names, as_names, line_up, require, whole_number
from contract_opt.sensors.frame import KEYWORDS, frame_columns

if TYPE_CHECKING:
    import pandas as pd
    import sympy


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

    def curves(self) -> Curves:
        used = {*self.cost.parameters, *self.noise.parameters}
        constants = {name: np.float64(value) for name, value in CONSTANTS.items() if name in used}
        numbers = {**constants, **self.parameters, ALPHA: self.alpha}
        return Curves(family(self.cost, self.noise), numbers, self.max_effort, self.n)


class Sensors:
    """An immutable population of sensors, held as columns.

    `cost` and `noise` are formulas in the effort `a`: the sensor's own cost f(a), which must rise, and
    the variance η(a) of its report, which must fall. A sensor values a unit of money at `alpha`.
    Each parameter, `alpha` and `max_effort` is one number for all, or a list, array or Series with
    one for each; `parameters` may be a DataFrame. Labelled inputs align by label.
    """

    _groups: tuple[Group, ...]

    @quiet
    def __init__(
        self,
        cost: str | sympy.Expr,
        noise: str | sympy.Expr,
        parameters: Mapping[str, Any] | pd.DataFrame | None = None,
        *,
        alpha: Any = None,
        n: int | None = None,
        names: Sequence[Any] | None = None,
        max_effort: Any = None,
        **mistaken: Any,
    ) -> None:
        formulas = formula(cost, "cost"), formula(noise, "noise")
        for role, curve in zip(("cost", "noise"), formulas, strict=True):
            require_effort(curve, role)
        used = sorted({*formulas[0].parameters, *formulas[1].parameters})
        for keyword in mistaken:
            if keyword in used:
                raise InputError(f"{keyword} is a parameter. Give it as parameters={{{keyword!r}: ...}}.")
            raise unknown("keyword of Sensors", keyword, KEYWORDS)
        given, extras = _parameters(parameters, used)
        for field, value in (("alpha", alpha), ("max_effort", max_effort)):
            if value is not None and field in extras:
                raise InputError(f"{field} is given both as a keyword and as a column. Drop one.")
            if value is not None:
                extras[field] = value
        fields = {f"parameter {name!r}": value for name, value in given.items()}
        fields |= {"alpha": extras.get("alpha", 1.0), "max_effort": extras.get("max_effort", np.inf)}
        columns, n, names = line_up(
            fields,
            None if n is None else whole_number(n, "n", 1, MAX_SENSORS),
            None if names is None else as_names(names),
        )
        alpha, max_effort = columns.pop("alpha"), columns.pop("max_effort")
        group = Group(*formulas, dict(zip(given, columns.values(), strict=True)), alpha, max_effort, n, names)
        self.__dict__["_groups"] = (group,)
        for field, column in columns.items():
            require(np.isfinite(column), column, field, "a finite number", self._label)
        require((alpha > 0) & (alpha < np.inf), alpha, "alpha", "a finite number above zero", self._label)
        require(max_effort >= 0, max_effort, "max_effort", "zero or more (inf for no limit)", self._label)
        check_curves(self._curves.groups[0][1], self._label)

    @classmethod
    def concat(cls, groups: Iterable[Sensors]) -> Sensors:
        """Several populations, whose formulas may differ, as one. Unnamed sensors go by position."""
        parts = list(groups) if isinstance(groups, Iterable) else []
        if not parts or not all(isinstance(sensors, Sensors) for sensors in parts):
            raise InputError("Sensors.concat takes a list of one or more Sensors.")
        joined = _from_groups(tuple(group for sensors in parts for group in sensors._groups))
        whole_number(joined.n, "The number of sensors", 1, MAX_SENSORS)
        if joined._named:
            as_names(joined.names)
        return joined

    @cached_property
    def n(self) -> int:
        return sum(group.n for group in self._groups)

    @cached_property
    def names(self) -> Names:
        """Each sensor's name, or its position as text."""
        names: list[str] = []
        for group in self._groups:
            names += group.names or map(str, range(len(names), len(names) + group.n))
        return tuple(names)

    @property
    def alpha(self) -> Floats:
        return frozen(np.concatenate([np.full(group.n, group.alpha) for group in self._groups]))

    @property
    def max_effort(self) -> Floats:
        return frozen(self._curves.max_effort)

    @quiet
    def cost_at(self, effort: ArrayLike) -> Floats:
        """Each sensor's cost in money, f(a) / alpha. The last axis of `effort` runs over sensors."""
        return self._curves.cost(self._efforts(effort))

    @quiet
    def noise_at(self, effort: ArrayLike) -> Floats:
        """Each sensor's variance η(a). The last axis of `effort` runs over sensors."""
        return self._curves.noise(self._efforts(effort))

    def to_frame(self) -> pd.DataFrame:
        """A row for each sensor: its formulas, alpha, max_effort and parameters."""
        import pandas as pd

        frames = []
        for group in self._groups:
            own = {"cost": group.cost.text, "noise": group.noise.text}
            own |= {"alpha": group.alpha, "max_effort": group.max_effort}  # type: ignore[dict-item]
            parameters = {f"parameter {k}" if k in own else k: v for k, v in group.parameters.items()}
            frames.append(pd.DataFrame({**own, **parameters}, index=range(group.n)))
        return pd.concat(frames).set_axis(self._index())

    def __len__(self) -> int:
        return self.n

    def __repr__(self) -> str:
        groups = [f"{g.n:,} with cost {g.cost.text!r} and noise {g.noise.text!r}" for g in self._groups[:5]]
        return f"<Sensors: {'; '.join(groups)}{'; ...' if len(self._groups) > 5 else ''}>"

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Sensors cannot be changed. Make new ones.")

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_groups, (self._groups,)

    @cached_property
    def _curves(self) -> Population:
        members: dict[tuple[Formula, Formula], list[tuple[slice, Curves]]] = {}
        start = 0
        for group in self._groups:
            members.setdefault((group.cost, group.noise), []).append(
                (slice(start, start + group.n), group.curves())
            )
            start += group.n
        return Population([_merged(family(*formulas), parts) for formulas, parts in members.items()])

    @cached_property
    def _menu(self) -> Menu | None:
        return menu(self._curves)

    @cached_property
    def _weighted_stretches(self) -> Floats:
        return rising_stretches(self._curves, weighted=True)

    @cached_property
    def _named(self) -> bool:
        return any(group.names for group in self._groups)

    def _label(self, row: int) -> str:
        return quoted(self.names[row]) if self._named else str(row)

    def _row(self, sensor: object) -> int:
        """A sensor by its name or, failing that, by its position."""
        if self._named and str(sensor) in self.names:
            return self.names.index(str(sensor))
        if str(sensor).isdecimal() and len(str(sensor)) < 12 and int(str(sensor)) < self.n:
            return int(str(sensor))
        raise unknown("sensor", sensor, self.names[:10_000] if self._named else [f"0 to {self.n - 1}"])

    def _index(self) -> pd.Index:
        import pandas as pd

        return pd.Index(self.names, name="sensor") if self._named else pd.RangeIndex(self.n, name="sensor")

    def _efforts(self, effort: ArrayLike) -> Floats:
        try:
            return np.asarray(effort, dtype=float) + np.zeros(self.n)
        except (TypeError, ValueError):
            raise InputError(f"effort must be one number, or {self.n} along its last axis.") from None


def _from_groups(groups: tuple[Group, ...]) -> Sensors:
    sensors = object.__new__(Sensors)
    sensors.__dict__["_groups"] = groups
    return sensors


def _merged(shared: Family, parts: list[tuple[slice, Curves]]) -> tuple[Rows, Curves]:
    """Groups with the same formulas are evaluated as one."""
    if len(parts) == 1:
        return parts[0]
    rows = np.concatenate([np.arange(rows.start, rows.stop) for rows, _ in parts])
    members = [curves for _, curves in parts]
    parameters = {
        name: np.concatenate([np.full(curves.n, curves.parameters[name]) for curves in members])
        for name in members[0].parameters
    }
    max_effort = np.concatenate([np.full(curves.n, curves.max_effort) for curves in members])
    return rows, Curves(shared, parameters, max_effort, len(rows))


def _parameters(parameters: Any, used: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The formulas' parameters, and alpha and max_effort if a DataFrame holds them."""
    extras: dict[str, Any] = {}
    if hasattr(parameters, "columns"):
        parameters, extras = frame_columns(parameters, used)
    elif parameters is None:
        parameters = {}
    elif not isinstance(parameters, Mapping):
        raise InputError(f"parameters must map names to values, or be a DataFrame, not {quoted(parameters)}.")
    given = {str(name): value for name, value in parameters.items()}
    for name in given:
        if name == "a":
            raise InputError("a is the effort, so it cannot be a parameter. Rename the parameter.")
        if name in KEYWORDS and name not in used:
            raise InputError(f"{name} is not in the formulas. Give it beside parameters, not inside.")
        if name not in used:
            raise unknown("parameter", name, used)
    for name in used:
        if name not in given and name not in CONSTANTS:
            near = near_name(name, given)
            hint = f" Did you mean {near!r}?" if near else ""
            raise InputError(
                f"The formulas use {quoted(name)}, which has no value.{hint} Add it to parameters."
            )
    return given, extras
