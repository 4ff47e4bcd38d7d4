"""The elastic form of a program, in which the user's rows may be missed at a price.

It has a solution even if the rows cannot be met, and that solution shows which of them are in the way.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from contract_opt.programs.members import limits_of, miss_of, units_of
from contract_opt.programs.program import Program

MET = 1e-6  # of its unit: a row that is missed by less is met, as far as a solver can tell
_IN_THE_WAY = 0.01  # of the price of a miss: a row with a larger multiplier keeps another from being met


@dataclass(frozen=True)
class Conflict:
    """The user's demands that a program could not meet together."""

    size: float  # the sum of the misses, each in its row's unit
    misses: dict[str, float]  # by label, in the user's units; zero for a row that is met but in the way
    sensors: frozenset[int] = frozenset()  # whose variables are in those rows


class Elastic:
    """Changes a program in place."""

    def __init__(self, program: Program) -> None:
        """Each of the user's rows gets a variable for its miss on either side."""
        self._program, self._rows = program, list(program.edits.rows)
        self._bodies = [row.body for _, row in self._rows]
        self._units = units_of(program.model, self._bodies).tolist()
        numbers = range(len(self._rows))
        self._short = program.attach("short", pyo.Var(numbers, bounds=(0, None), initialize=0))
        self._over = program.attach("over", pyo.Var(numbers, bounds=(0, None), initialize=0))
        for number, (_, row) in enumerate(self._rows):
            self._loosen(number, row)
        self._objective = program.model.objective.expr
        self._objective_unit = program.unit_of(program.model.objective)

    def minimise_misses(self, weight: float) -> None:
        """Beside the program's objective at this weight, which keeps the other variables from straying."""
        program = self._program
        misses = program.total([*self._short.values(), *self._over.values()])
        program.model.objective.expr = misses + weight / self._objective_unit * self._objective
        program.place(program.model.objective, weight**0.5)

    def restore_objective(self) -> None:
        """So that a solution that misses nothing has its own value."""
        self._program.model.objective.expr = self._objective

    def conflict(self) -> Conflict | None:
        """At the present values; None if every row is met."""
        program = self._program
        misses = program.values(self._short) + program.values(self._over)
        if not misses.max(initial=0.0) > MET:
            return None
        multipliers, found, bodies = program.multipliers(), {}, []
        for (label, row), body, unit, miss in zip(self._rows, self._bodies, self._units, misses, strict=True):
            if miss > MET or abs(multipliers.get(row, 0.0)) * unit > _IN_THE_WAY:
                found[label] = float(miss * unit * (miss > MET))
                bodies.append(body)
        return Conflict(float(misses.sum()), found, sensors_in(program, bodies))

    def _loosen(self, number: int, row: Any) -> None:
        """The misses start where the row holds."""
        short, over, unit = self._short[number], self._over[number], self._units[number]
        (least, most), value = limits_of(row), self._program.value(row.body)
        for miss, amount, limit in ((short, least - value, least), (over, value - most, most)):
            miss.set_value(float(np.fmax(amount / unit, 0.0)))
            if math.isinf(limit):
                miss.fix(0.0)
        body = row.body + unit * (short - over)
        row.set_value((body, row.upper) if row.equality else (row.lower, body, row.upper))
        self._program.model.scaling_factor[row] = 1 / unit


def state_ranges_as_rows(program: Program) -> None:
    """So that they too can be missed. Those on the discrete choices stay as they are."""
    for narrowed in list(program.edits.ranges):
        variable, (least, most) = narrowed.variable, narrowed.demanded
        if not variable.is_continuous() or variable is program.size:
            continue
        program.demand(narrowed.label, variable == least if least == most else (least, variable, most))
        program.edits.ranges = [other for other in program.edits.ranges if other is not narrowed]
        variable.unfix()
        variable.bounds = narrowed.posed


def settled_conflict(program: Program) -> Conflict | None:
    """The user's rows that are missed though every variable in them is fixed, if any are."""
    settled = [(label, row) for label, row in program.edits.rows if row.active and row.body.is_fixed()]
    if not settled:
        return None
    units = units_of(program.model, [row.body for _, row in settled])
    missed = [
        (*pair, unit) for pair, unit in zip(settled, units, strict=True) if miss_of(pair[1]) > MET * unit
    ]
    if not missed:
        return None
    size = sum(miss_of(row) / unit for _, row, unit in missed)
    sensors = sensors_in(program, [row.body for _, row, _ in missed])
    return Conflict(size, {label: miss_of(row) for label, row, _ in missed}, sensors)


def sensors_in(program: Program, expressions: list[Any]) -> frozenset[int]:
    """Those that have a variable in any of them."""
    rows = {i: row for row, i in enumerate(program.keys)}
    variables = (variable for expression in expressions for variable in identify_variables(expression))
    by_sensor = (v for v in variables if v.parent_component().index_set() is program.model.sensors)
    return frozenset(rows[variable.index()] for variable in by_sensor)
