"""The constraints that a user has added to a model, or changed in it."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import Floats
from contract_opt.contracts.terms import columns_of
from contract_opt.errors import listed
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import Requirement
from contract_opt.programs.members import excess, miss_of, value_of, values_of, variables_of
from contract_opt.programs.program import Program

_TOLERANCE = 1e-7  # of each variable's size
_EFFORT_TOLERANCE = 1e-6  # of its unit, within which a replayed effort is the one that the solver claimed
_SMALLEST_SIZE = 0.01  # of its unit, for a variable that is near zero
_ROUNDING = 1e-9  # of a row's own value
_PROBES = 3  # random directions in which the variables are moved


class AddedRows(Requirement):
    """Every row of a solved model, and each bound that the user set, holds for the design itself."""

    name = "added"

    def __init__(self, program: Program) -> None:
        """The design's own figures are written into this program's model."""
        self._program = program

    def faults(self, replay: Replay, budget: float) -> list[str]:
        """The user's rows and bounds that the replayed design breaks."""
        self._take_efforts(replay)
        self._take_terms(replay)
        broken = self._broken_ranges(replay) + self._broken_rows()
        if not broken:
            return []
        return [f"the design, with the efforts that it brings about, breaks {listed(broken, show=str)}"]

    def _take_efforts(self, replay: Replay) -> None:
        """A sensor who is out keeps the model's effort if its noise has no value at zero."""
        program, model = self._program, self._program.model
        for row in np.flatnonzero(replay.hired | np.isfinite(replay.noise)):
            model.effort[program.keys[row]].set_value(float(replay.effort[row]), skip_validation=True)
        if model.pooling.active:
            model.total.set_value(model.total.value + value_of(model.pooling.body), skip_validation=True)

    def _take_terms(self, replay: Replay) -> None:
        """Each term may be a variable of the model, or an expression."""
        for name, column in columns_of(replay.contract).items():
            term = self._program.model.component(name)
            if name not in self._program.terms or term is None:
                continue
            for member, number in zip(term.values(), column.tolist(), strict=True):
                if member.is_variable_type():
                    member.set_value(number, skip_validation=True)
                else:
                    member.set_value(number)

    def _broken_ranges(self, replay: Replay) -> list[str]:
        """The labels of the user's bounds and fixed values that do not hold."""
        program, broken = self._program, []
        efforts = dict(zip(map(id, program.model.effort.values()), replay.effort.tolist(), strict=True))
        for narrowed in program.edits.ranges:
            variable = narrowed.variable
            value = efforts.get(id(variable), variable.value)
            if not excess(value, *narrowed.demanded) <= _EFFORT_TOLERANCE * program.unit_of(variable):
                broken.append(narrowed.label)
        return broken

    def _broken_rows(self) -> list[str]:
        """The labels of the rows that do not hold, but for those that the certificate replays itself."""
        program = self._program
        labels = {id(row): label for label, row in program.edits.rows}
        active = program.model.component_data_objects(pyo.Constraint, active=True)
        rows = [r for r in active if id(r) in labels or r.parent_component().name not in program.replayed]
        missed = [row for row in rows if not miss_of(row) <= 0]
        allowed = self._allowances(missed)
        broken = [row for row, most in zip(missed, allowed, strict=True) if not miss_of(row) <= most]
        return [labels.get(id(row), row.name) for row in broken]

    def _allowances(self, rows: list[Any]) -> Floats:
        """A row may be missed by as much as it moves when its variables move by the tolerance."""
        program, bodies = self._program, [row.body for row in rows]
        values = values_of(bodies)
        variables = [v for v in variables_of(program.model) if v.value is not None and v.is_continuous()]
        found = np.array([variable.value for variable in variables], dtype=float)
        sizes = np.maximum(np.abs(found), [_SMALLEST_SIZE * program.unit_of(v) for v in variables])
        shifts = _TOLERANCE * sizes * np.random.default_rng(0).random((_PROBES, len(sizes)))
        allowed = _ROUNDING * np.abs(values)
        for point in (*(found + shifts), found):
            for variable, value in zip(variables, point.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
            allowed = np.fmax(allowed, np.abs(values_of(bodies) - values))
        return allowed
