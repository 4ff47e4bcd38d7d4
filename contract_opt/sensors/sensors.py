"""A population of sensors."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from contract_opt.arrays import Floats, frozen, quiet
from contract_opt.curves.assumptions import check_curves
from contract_opt.curves.formula import declared_names
from contract_opt.errors import InputError, quoted, unknown
from contract_opt.sensors.columns import (
    MAX_SENSORS,
    Names,
    as_names,
    line_up,
    names_of_a_type,
    require,
    whole_number,
)
from contract_opt.sensors.description import describe
from contract_opt.sensors.frame import KEYWORDS
from contract_opt.sensors.level_report import level_frame
from contract_opt.sensors.pool import Group, Pool
from contract_opt.sensors.traces import check_on_grid

if TYPE_CHECKING:
    import pandas as pd
    import sympy

    from contract_opt.tables.reader import TableLike


class Sensors:
    """An immutable population of sensors, held as columns.

    Each parameter, `alpha`, `max_effort` and `risk_aversion` is one number for all, or a list, array or
    Series with one for each sensor. Labelled inputs align by label.

    Parameters
    ----------
    cost : str, SymPy expression or function
        The sensor's own cost f(a), as a formula in the effort `a`. It must not fall. A function takes the
        effort and then parameters by name, and is traced into a formula.
    noise : str, SymPy expression or function
        The variance η(a) of its report. It must not rise.
    parameters : dict, DataFrame or path, optional
        The values of the formulas' other names. A table (a DataFrame, or a CSV, TSV or xlsx file) has a row
        for each sensor, and may also have the columns name, alpha, max_effort and risk_aversion.
    alpha : float or array_like, default 1
        What a unit of money is worth to the sensor, so that its cost in money is f/alpha.
    n : int, optional
        How many sensors there are, if no list shows it.
    names : list, optional
        A name for each sensor.
    max_effort : float or array_like, optional
        A limit on effort.
    risk_aversion : float or array_like, default 0
        r, per unit of money: the sensor values pay at its mean less r/2 times its variance.
    name : str, optional
        In place of `names`, one name for this type of sensor. They are then name-1, name-2 and so on.
    decimal, encoding : str, optional
        The decimal mark and the text encoding, where a table leaves them in doubt.

    Examples
    --------
    >>> sensors = co.Sensors("wage * a", "4 / a", {"wage": [1, 3]}, names=["phone", "drone"])
    >>> sensors.cost_at(2), sensors.noise_at([1, 8])
    (array([2., 6.]), array([4. , 0.5]))
    """

    _pool: Pool

    @quiet
    def __init__(
        self,
        cost: str | sympy.Expr | Callable[..., Any],
        noise: str | sympy.Expr | Callable[..., Any],
        parameters: Mapping[str, Any] | TableLike | None = None,
        *,
        alpha: Any = None,
        n: int | None = None,
        names: Sequence[Any] | None = None,
        max_effort: Any = None,
        risk_aversion: Any = None,
        name: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        **mistaken: Any,
    ) -> None:
        declared = sorted({*declared_names(cost, "cost"), *declared_names(noise, "noise")})
        for keyword in mistaken:
            if keyword in declared:
                raise InputError(f"{keyword} is a parameter. Give it as parameters={{{keyword!r}: ...}}.")
            raise unknown("keyword of Sensors", keyword, KEYWORDS)
        is_named = names is not None or name is not None
        described = describe(cost, noise, parameters, declared, is_named, decimal, encoding)
        given, extras = described.parameters, dict(described.extras)
        for field, value in (("alpha", alpha), ("max_effort", max_effort), ("risk_aversion", risk_aversion)):
            if value is not None and field in extras:
                raise InputError(f"{field} is given both as a keyword and as a column. Drop one.")
            if value is not None:
                extras[field] = value
        fields = {f"parameter {key!r}": value for key, value in given.items()}
        fields |= {"alpha": extras.get("alpha", 1.0), "max_effort": extras.get("max_effort", np.inf)}
        fields |= {"risk_aversion": extras.get("risk_aversion", 0.0)}
        if n is not None:
            n = whole_number(n, "n", 1, MAX_SENSORS)
        if n is None and names is None:
            n, names = described.rows, described.names
        columns, n, names = line_up(fields, n, _own_names(names, n))
        if name is not None:
            if names is not None:
                raise InputError(
                    "name is for sensors that have no names of their own, but these do. Drop one."
                )
            names = names_of_a_type(name, n)
        alpha, max_effort, risk = (columns.pop(key) for key in ("alpha", "max_effort", "risk_aversion"))
        values = dict(zip(given, columns.values(), strict=True))
        group = Group(described.cost, described.noise, values, alpha, max_effort, n, names, risk)
        self.__dict__["_pool"] = pool = Pool((group,))
        for field, column in columns.items():
            require(np.isfinite(column), column, field, "a finite number", pool.label)
        require((alpha > 0) & (alpha < np.inf), alpha, "alpha", "a finite number above zero", pool.label)
        require(max_effort >= 0, max_effort, "max_effort", "zero or more (inf for no limit)", pool.label)
        require(
            (risk >= 0) & (risk < np.inf), risk, "risk_aversion", "a finite number, zero or more", pool.label
        )
        check_curves(group.curves, pool.label)
        for role, curve in group.traced.items():
            check_on_grid(curve, role, values, np.full(n, max_effort), pool.label)

    @classmethod
    @quiet
    def from_levels(
        cls,
        table: TableLike | Mapping[str, Any] | Sequence[Mapping[str, Any]],
        *,
        names: Sequence[Any] | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> Sensors:
        """Sensors that each choose among a few levels of effort.

        `levels()` shows which of them a contract can induce.

        Parameters
        ----------
        table : DataFrame, path, dict of columns or list of rows
            A row for each `sensor` and `effort`, with its `cost` and `noise`, and perhaps its `alpha`.
            Cost must not fall as effort rises. A sensor may have up to 100 levels.
        names : list, optional
            A name for each sensor, where the table numbers them 0, 1, 2, … in order of appearance. Without
            names, such sensors go by position.
        decimal, encoding : str, optional
            The decimal mark and the text encoding, where a file leaves them in doubt.

        Examples
        --------
        >>> table = {"sensor": ["phone"] * 3, "effort": [1, 2, 3], "cost": [2, 5, 6], "noise": [6, 5, 1]}
        >>> co.Sensors.from_levels(table).levels()["inducible"].tolist()
        [True, False, True]
        """
        from contract_opt.sensors.level_table import read_levels

        return sensors_in(Pool((read_levels(table, names, decimal, encoding),)))

    @classmethod
    def concat(cls, groups: Iterable[Sensors]) -> Sensors:
        """Several populations, whose formulas may differ, as one. Unnamed sensors go by position.

        Parameters
        ----------
        groups : iterable of Sensors
            One or more, in order.

        Examples
        --------
        >>> phones = co.Sensors("a", "4 / a", n=3)
        >>> co.Sensors.concat([phones, co.Sensors("exp(a)", "1 / (1 + a)", n=2)]).n
        5
        """
        parts = list(groups) if isinstance(groups, Iterable) else []
        if not parts or not all(isinstance(sensors, Sensors) for sensors in parts):
            raise InputError("Sensors.concat takes a list of one or more Sensors.")
        joined = sensors_in(Pool(tuple(group for sensors in parts for group in sensors._pool.groups)))
        whole_number(joined.n, "The number of sensors", 1, MAX_SENSORS)
        if joined._pool.named:
            as_names(joined.names)
        return joined

    @property
    def n(self) -> int:
        """How many sensors there are."""
        return self._pool.n

    @property
    def names(self) -> Names:
        """Each sensor's name, or its position as text."""
        return self._pool.names

    @property
    def alpha(self) -> Floats:
        """What a unit of money is worth to each sensor."""
        return frozen(self._pool.column("alpha"))

    @property
    def max_effort(self) -> Floats:
        """Each sensor's limit on effort."""
        return frozen(self._pool.column("max_effort"))

    @property
    def risk_aversion(self) -> Floats:
        """How much each sensor dislikes the variance of its pay."""
        return frozen(self._pool.column("risk_aversion"))

    @quiet
    def cost_at(self, effort: ArrayLike) -> Floats:
        """Each sensor's cost in money, f(a) / alpha.

        Parameters
        ----------
        effort : float or array_like
            One effort for all, or an array whose last axis runs over sensors.
        """
        return self._pool.curves.cost(self._efforts(effort))

    @quiet
    def noise_at(self, effort: ArrayLike) -> Floats:
        """Each sensor's variance η(a).

        Parameters
        ----------
        effort : float or array_like
            One effort for all, or an array whose last axis runs over sensors.
        """
        return self._pool.curves.noise(self._efforts(effort))

    @quiet
    def levels(self) -> pd.DataFrame:
        """A row for each level: cost in money, noise, and whether a quadratic contract can induce it."""
        return level_frame(self._pool)

    def to_frame(self) -> pd.DataFrame:
        """A row for each sensor: its formulas, alpha, max_effort and parameters."""
        import pandas as pd

        frames = []
        for group in self._pool.groups:
            own = group.overview()
            if self._pool.dislikes_risk:
                own["risk_aversion"] = group.risk_aversion
            parameters = {f"parameter {k}" if k in own else k: v for k, v in group.parameters.items()}
            frames.append(pd.DataFrame({**own, **parameters}, index=range(group.n)))
        return pd.concat(frames).set_axis(self._pool.index())

    def __len__(self) -> int:
        return self.n

    def __repr__(self) -> str:
        counts: Counter[str] = Counter()
        for first, *others in self._pool.families:
            for group in (first, *others):  # levels are evaluated as one, but differ in words
                counts[(first if isinstance(first, Group) else group).in_words] += group.n
        shown = [f"{count:,} with {words}" for words, count in list(counts.items())[:5]]
        if len(counts) > len(shown):
            shown.append(f"and {len(counts) - len(shown):,} more groups")
        return f"<Sensors: {'; '.join(shown)}>"

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Sensors cannot be changed. Make new ones.")

    def __reduce__(self) -> tuple[Any, ...]:
        return sensors_in, (self._pool,)

    def _efforts(self, effort: ArrayLike) -> Floats:
        """A user's efforts as an array whose last axis runs over sensors."""
        try:
            efforts = np.asarray(effort, dtype=float) + np.zeros(self.n)
        except (TypeError, ValueError):
            raise InputError(f"effort must be one number, or {self.n} along its last axis.") from None
        # Zero is what a design gives for a sensor that is out, and stands for the lowest level.
        self._pool.require_levels(np.where(efforts == 0, np.nan, efforts))
        return efforts


def pool_of(sensors: Sensors) -> Pool:
    """The package's own view of a user's sensors."""
    return sensors._pool


def sensors_in(pool: Pool) -> Sensors:
    """The public face of a pool that is already checked."""
    sensors = object.__new__(Sensors)
    sensors.__dict__["_pool"] = pool
    return sensors


def _own_names(names: Any, n: int | None) -> Names | None:
    """The keyword `names`, checked. One name for several sensors is pointed to the keyword for that."""
    if names is None:
        return None
    shared = None
    if isinstance(names, str):
        shared = names
    elif isinstance(names, list | tuple) and names and max(len(names), n or 0) > 1:
        shared = names[0] if all(other is names[0] or str(other) == names[0] for other in names) else None
    if isinstance(shared, str) and shared.strip():
        raise InputError(
            f"names must be a list with a name for each sensor and no duplicate, not {quoted(names)}. To "
            f"name them all as one type, write name={quoted(shared)}."
        )
    return as_names(names)
