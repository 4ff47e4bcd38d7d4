"""A Pyomo model in SCIP's terms, each variable and row in its unit, since SCIP's tolerances are absolute."""

import math
from collections.abc import Callable
from functools import reduce
from operator import mul, neg, truediv
from typing import Any

import pyomo.environ as pyo
import pyscipopt
from pyomo.common.collections import ComponentMap
from pyomo.core.expr.numvalue import is_fixed

from contract_opt.errors import InputError, NotApplicableError, listed
from contract_opt.programs.members import limits_of, units_of
from contract_opt.solvers.bridge.components import unhandled
from contract_opt.solvers.bridge.nodes import kind_of

exp, log, sqrt = pyscipopt.exp, pyscipopt.log, pyscipopt.sqrt

_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "exp": exp,
    "log": log,
    "sqrt": sqrt,
    "abs": abs,
    "sin": pyscipopt.sin,
    "cos": pyscipopt.cos,
    "log10": lambda x: log(x) / math.log(10),
    "sinh": lambda x: (exp(x) - exp(-x)) / 2,
    "cosh": lambda x: (exp(x) + exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (exp(2 * x) + 1),
    "asinh": lambda x: log(x + sqrt(x * x + 1)),
    "atanh": lambda x: (log(1 + x) - log(1 - x)) / 2,
}


def _power(base: Any, exponent: Any) -> Any:
    """SCIP's powers have a constant exponent."""
    if isinstance(exponent, float):
        return base**exponent
    return exp(exponent * (math.log(base) if isinstance(base, float) else log(base)))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: pyscipopt.quicksum(terms),
    "product": lambda *factors: reduce(mul, factors),
    "division": truediv,
    "power": _power,
    "negation": neg,
}


class Translation:
    """`scip` is the model for SCIP."""

    def __init__(self, model: Any) -> None:
        """Raises InputError, naming the component, for whatever SCIP cannot take."""
        _require_algebra(model)
        self.scip, self._model = pyscipopt.Model(), model
        self._variables = ComponentMap()  # from Pyomo's to SCIP's, each with its unit
        self._named: dict[int, Any] = {}
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        for row, unit in zip(rows, self._units_of(rows), strict=True):
            self._add_row(row, unit)
        for members in model.component_data_objects(pyo.SOSConstraint, active=True):
            self._add_ordered_set(members)
        self.objective_unit = 1 / model.scaling_factor.get(model.objective, 1.0)
        self._add_objective()

    def load(self, solution: Any) -> None:
        """Puts one of SCIP's solutions into the Pyomo model."""
        for variable, (translated, unit) in self._variables.items():
            if not variable.fixed:
                variable.set_value(unit * self.scip.getSolVal(solution, translated), skip_validation=True)

    def _units_of(self, rows: list[Any]) -> list[float]:
        """The model's own for a row that has one, or else its slope."""
        factors = self._model.scaling_factor
        slopes = iter(units_of(self._model, [row.body for row in rows if row not in factors]).tolist())
        return [1 / factors[row] if row in factors else next(slopes) for row in rows]

    def _add_row(self, row: Any, unit: float) -> None:
        """A row with no free variable is still added, so that SCIP finds it infeasible if it is."""
        body = pyscipopt.Expr() + self._expression_of(row, row.body)
        least, most = (limit / unit if math.isfinite(limit) else None for limit in limits_of(row))
        if least is not None or most is not None:
            self.scip.addCons(pyscipopt.ExprCons(body / unit, least, most))

    def _add_ordered_set(self, members: Any) -> None:
        """At most one of its variables is not zero or, at level two, at most two neighbours."""
        variables, weights = zip(*members.get_items(), strict=True)
        add = {1: self.scip.addConsSOS1, 2: self.scip.addConsSOS2}[members.level]
        add([self._variable(variable)[0] for variable in variables], list(weights))

    def _add_objective(self) -> None:
        """SCIP's objective is linear, so a variable stands above any other."""
        objective = self._model.objective
        expression = (pyscipopt.Expr() + self._expression_of(objective, objective.expr)) / self.objective_unit
        if not (isinstance(expression, pyscipopt.Expr) and expression.degree() <= 1):
            above = self.scip.addVar(lb=None)
            self.scip.addCons(expression - above <= 0)
            expression = above
        self.scip.setObjective(expression)

    def _expression_of(self, component: Any, expression: Any) -> Any:
        """With the component's name in a refusal."""
        try:
            return self._translated(expression)
        except NotImplementedError as lacking:
            raise NotApplicableError(
                f"SCIP has no {lacking}, which {component.name} uses. Write it with exp, log and powers, or "
                "use another solver."
            ) from None

    def _translated(self, node: Any) -> Any:
        """A float if the node is constant."""
        kind = kind_of(node)
        if kind in ("number", "parameter") or (kind == "variable" and node.fixed):
            return float(pyo.value(node))
        if kind == "variable":
            translated, unit = self._variable(node)
            return unit * translated
        if kind == "named":
            if id(node) not in self._named:
                self._named[id(node)] = self._translated(node.expr)
            return self._named[id(node)]
        if is_fixed(node):
            return float(pyo.value(node))
        operation = _FUNCTIONS.get(node.getname()) if kind == "function" else _OPERATIONS.get(kind)
        if operation is None:
            raise NotImplementedError(node.getname())
        return operation(*map(self._translated, node.args))

    def _variable(self, variable: Any) -> tuple[Any, float]:
        """SCIP's variable and its unit, which is one for an integer."""
        if variable not in self._variables:
            kind, unit = "C", 1 / self._model.scaling_factor.get(variable, 1.0)
            if not variable.is_continuous():
                kind, unit = "I", 1.0
            limits = (variable.value, variable.value) if variable.fixed else limits_of(variable)
            least, most = (limit / unit if math.isfinite(limit) else None for limit in limits)
            translated = self.scip.addVar(variable.name, kind, least, most)
            if kind == "I":  # a product with an integer is exact once that is fixed; a count settles the most
                self.scip.chgVarBranchPriority(translated, 1 if variable.is_binary() else 2)
            self._variables[variable] = translated, unit
        return self._variables[variable]


def _require_algebra(model: Any) -> None:
    """So that no part of the model is dropped."""
    found = [component for component in unhandled(model) if component.ctype is not pyo.SOSConstraint]
    if found:
        named = listed(found, show=lambda component: f"{component.name} ({component.ctype.__name__})")
        raise InputError(
            f"SCIP cannot solve {named}. Turn it into plain rows first, with one of Pyomo's transformations "
            'such as "gdp.bigm" or "core.logical_to_linear".'
        )
