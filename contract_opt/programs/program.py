"""A Pyomo program under construction. The estimator, the contract and each requirement add their parts."""

import math
from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.modeling import unique_component_name

from contract_opt.arrays import Column, Flags, Floats
from contract_opt.curves.population import Population
from contract_opt.programs.curves import expressions
from contract_opt.programs.edits import Edits, Original
from contract_opt.programs.members import range_of, value_of
from contract_opt.programs.model import ContractModel, ErrorFunction
from contract_opt.programs.start import Start
from contract_opt.sensors.pool import Pool

BySensor = dict[Any, Any]
Rule = Callable[[Any], Any]


class Program:
    """An `extendable` program admits every valid contract. Otherwise it need only hold an optimal one."""

    exp, sqrt, total = staticmethod(pyo.exp), staticmethod(pyo.sqrt), staticmethod(pyo.quicksum)
    value = staticmethod(value_of)

    problem: Any = None  # for a model that a user holds
    original: Original | None = None  # the same: how it was posed, before the user's changes
    worst_case: Any = None  # its rows, if parameters are uncertain
    # Set by the estimator. Under optimal weights the fine is written (γ/factor)·(factor·s²), with the factor
    # 1/η², so that both parts stay finite when a sensor's noise grows without limit.
    own_error: Any
    own_share: BySensor  # of a sensor's noise in the variance of its residual
    others: BySensor  # what the rest add to that variance
    residual_variance: BySensor
    factor: BySensor | None = None
    variance: BySensor  # the residual's, times the factor
    # Set by the score, which may also change the above. A prior shrinks noise, and raises its price.
    own_noise: BySensor
    steepening: BySensor
    # Set by the contract, whose first-order condition is offered = price·per_price.
    terms: dict[str, Any]
    term_variables: list[Any]  # those behind the terms, each indexed by sensor
    offered: BySensor
    per_price: BySensor
    most_pay: BySensor  # in any one round
    incentive_unit: Floats
    shortfall: BySensor  # set by the incentive requirement: the right side less the left
    earnings_rows: Any  # which define pay, if a solver has made it a variable of its own

    def __init__(
        self,
        pool: Pool,
        kind: Any,
        start: Start,
        recruit: bool,
        extendable: bool,
        levels: Callable[["Program"], Any] | None = None,
    ) -> None:
        """`kind` is the kind of contract. `levels` adds the variables of sensors who have levels."""
        self.pool, self.kind, self.start = pool, kind, start
        self.recruit, self.extendable, self.uses_erf = recruit, extendable, False
        self.edits = Edits()
        self.replies: list[Any] = []  # each first-order condition that also holds at an effort's bounds
        self._lists: dict[str, Any] = {}
        self.replayed: set[str] = set()  # the rows that stand in for a check which the certificate makes
        self.keys: list[Any] = list(pool.names if pool.named else range(pool.n))
        self.model = model = ContractModel("contract design")
        model.contract_program = self
        model.sensors = pyo.Set(initialize=self.keys)
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        self.efforts("effort", model.sensors, pool.curves.max_effort)
        # An idle sensor's effort is measured against the others'.
        idle_unit = np.minimum(pool.curves.top, start.effort.max() or 1)
        self.effort_unit = np.where(start.effort > 0, start.effort, idle_unit)
        self.place(model.effort, self.effort_unit, start.effort)
        self.hired: Any = dict.fromkeys(self.keys, 1)
        self.premium: Any = dict.fromkeys(self.keys, 0)
        self.size: Any = pool.n
        if recruit:
            self.hired = model.hired = pyo.Var(model.sensors, within=pyo.Binary, initialize=1)
            self.size = model.panel_size = pyo.Var(bounds=(2, pool.n), initialize=pool.n)
            self.row("head_count", self.total(model.hired.values()) == model.panel_size)
        self.levels = levels(self) if levels else None
        cost, noise = self.curves("cost", "noise")
        self.expression("cost", cost.get)
        self.expression("noise", noise.get)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Program":
        """A copy of the model shares what never changes, and what has been worked out from it."""
        for shared in (self.pool, self.kind, self.start, self.problem):
            memo[id(shared)] = shared
        memo[id(self)] = copy = object.__new__(Program)
        copy.__dict__.update(deepcopy(self.__dict__, memo))
        return copy

    def efforts(self, name: str, index: Any, limits: Floats) -> Any:
        """A variable for each member of `index`, from zero to its limit."""
        efforts = self._add(name, pyo.Var(index, within=pyo.NonNegativeReals))
        for effort, limit in zip(efforts.values(), limits.tolist(), strict=True):
            if limit == 0:
                effort.fix(0.0)
            elif limit < np.inf:
                effort.setub(limit)
        return efforts

    def curves(self, *names: str, of: tuple[Population, Any] | None = None) -> list[BySensor]:
        """Some of the formulas' expressions, in each sensor's effort or in those `of` other curves."""
        return expressions(*(of or (self.pool.curves, self.model.effort)), *names, levels=self.levels)

    def erf(self, argument: Any) -> Any:
        self.uses_erf = True
        return ErrorFunction((argument,), "erf", math.erf)

    def variable(self, name: str, least: float | None = None, index: Any = None) -> Any:
        """One for each sensor, or for each member of `index`."""
        if least == 0:
            return self._add(name, pyo.Var(index or self.model.sensors, within=pyo.NonNegativeReals))
        return self._add(name, pyo.Var(index or self.model.sensors, bounds=(least, None)))

    def number(self, name: str, doc: str, least: float | None = 0) -> Any:
        return self._add(name, pyo.Var(bounds=(least, None), doc=doc))

    # Rules are applied here and not kept, since a model that holds a local function cannot be pickled.
    def expression(self, name: str, rule: Rule) -> Any:
        return self._add(name, pyo.Expression(self.model.sensors, initialize=self.each(rule)))

    def rows(self, name: str, rule: Rule, index: Any = None, only: list[Any] | None = None) -> Any:
        """One for each sensor, or for each member of `index`, or for `only` some of those."""
        rows = self.empty_rows(name, index)
        for i in rows.index_set() if only is None else only:
            rows[i] = rule(i)
        return rows

    def empty_rows(self, name: str, index: Any = None) -> Any:
        return self._add(name, pyo.Constraint(index or self.model.sensors))

    def row(self, name: str, relation: Any) -> Any:
        return self._add(name, pyo.Constraint(expr=relation))

    def row_list(self, name: str) -> Any:
        """The list of that name, made if there is none."""
        if name not in self._lists:
            self._lists[name] = self.attach(name, pyo.ConstraintList())
        return self._lists[name]

    def cuts(self, name: str) -> Any:
        """A list of rows that stand in for a check which the certificate makes."""
        rows = self.row_list(name)
        self.replayed.add(rows.name)
        return rows

    def hold(self, variable: Any, value: float) -> None:
        """Fixes a variable. If a user has ruled that value out, a row that cannot be met says so."""
        least, most = range_of(variable)
        if not least <= value <= most:
            self.demand(f"the bounds of {variable.name}", (least, variable, most))
        variable.fix(value, skip_validation=True)

    def demand(self, label: str, relation: Any) -> None:
        """Adds a row that stands for one of the user's changes, which messages call by this label."""
        self.edits.rows.append((label, self.attach("demand", pyo.Constraint(expr=relation))))

    def figure(self, name: str, expression: Any) -> Any:
        return self._add(name, pyo.Expression(expr=expression))

    def minimise(self, expression: Any) -> None:
        """Sets the objective, or replaces it."""
        if self.model.component("objective") is None:
            self.model.objective = pyo.Objective()
        self.model.objective.expr = self.minimised = expression

    def each(self, rule: Rule) -> BySensor:
        return {i: rule(i) for i in self.keys}

    def by_sensor(self, column: Column) -> BySensor:
        return dict(zip(self.keys, np.broadcast_to(column, self.pool.n).tolist(), strict=True))

    def place(self, component: Any, unit: Column, value: Column | None = None) -> None:
        """Gives a component's members their unit and, if they are variables, their value."""
        members = list(component.values()) if component.is_indexed() else [component]
        factors = np.where((unit > 0) & (unit < np.inf), 1 / np.float64(unit), 1.0)
        for member, factor in zip(members, np.broadcast_to(factors, len(members)).tolist(), strict=True):
            self.model.scaling_factor[member] = factor
        if value is not None:
            self.assign(component, value)

    def assign(self, variable: Any, value: Column) -> None:
        """Fixed members keep their values."""
        numbers = np.broadcast_to(value, len(variable)).tolist()
        for member, number in zip(variable.values(), numbers, strict=True):
            if not member.fixed:
                member.set_value(number, skip_validation=True)

    def values(self, component: Any) -> Floats:
        """NaN where an expression is undefined."""
        return np.array([value_of(member) for member in component.values()])

    def panel(self) -> Flags:
        """Who is hired, as the variables stand."""
        return self.values(self.hired) > 0.5

    def objective(self) -> float:
        """The value of what is minimised."""
        return value_of(self.model.objective)

    def multipliers(self) -> Any:
        """By row, from the last run of a solver that gives any."""
        if (found := self.model.component("dual")) is None:
            return ComponentMap()
        return found

    def unit_of(self, component: Any) -> float:
        """The typical size of a variable, a row or the objective; one if it was given none."""
        return 1 / self.model.scaling_factor.get(component, 1.0)

    def copy(self) -> "Program":
        """One with a model of its own."""
        return self.model.clone().contract_program

    def attach(self, name: str, component: Any) -> Any:
        """Adds a component under this name or, if a user has taken that, under one like it."""
        return self._add(unique_component_name(self.model, name), component)

    def _add(self, name: str, component: Any) -> Any:
        self.model.add_component(name, component)
        return component
