"""The constraints that a user has added to a model, or changed in it."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import Floats
from contract_opt.errors import listed
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import Requirement
from contract_opt.programs.program import Program, limits_of, range_of, value_of

_TOLERANCE = 1e-7  # of each variable's size


class AddedRows(Requirement):
    """Every row of a solved model, and the bounds of its efforts, hold at the replayed efforts."""

    name = "added"

    def __init__(self, program: Program) -> None:
        self._program = program

    def faults(self, replay: Replay, budget: float) -> list[str]:
        broken = self._take_efforts(replay) + self._broken_rows()
        if not broken:
            return []
        return [f"at the replayed efforts the model breaks {listed(broken, show=str)}"]

    def _take_efforts(self, replay: Replay) -> list[str]:
        """Puts the replayed efforts into the model, and names those that are out of bounds."""
        program, model, broken = self._program, self._program.model, []
        for row in np.flatnonzero(replay.hired):
            variable, effort = model.effort[program.keys[row]], float(replay.effort[row])
            if _excess(effort, *range_of(variable)) > 10 * _TOLERANCE * program.effort_unit[row]:
                broken.append(variable.name)
            variable.set_value(effort, skip_validation=True)
        model.total.set_value(model.total.value + value_of(model.pooling.body), skip_validation=True)
        return broken

    def _broken_rows(self) -> list[str]:
        active = self._program.model.component_data_objects(pyo.Constraint, active=True)
        rows = [row for row in active if row.parent_component().name not in self._program.replayed]
        missed = [row for row in rows if not _miss(row) <= 0]
        allowed = self._allowances(missed)
        return [row.name for row, most in zip(missed, allowed, strict=True) if not _miss(row) <= most]

    def _allowances(self, rows: list[Any]) -> Floats:
        """A row may be missed by as much as it moves when its variables move by the tolerance."""
        model, values = self._program.model, _bodies(rows)
        variables = [v for v in model.component_data_objects(pyo.Var) if v.value is not None and not v.fixed]
        found = np.array([v.value for v in variables], dtype=float)
        sizes = np.maximum(np.abs(found), [0.01 / model.scaling_factor.get(v, 1.0) for v in variables])
        shifts = _TOLERANCE * sizes * np.random.default_rng(0).random((3, len(sizes)))
        allowed = 1e-9 * np.abs(values)
        for point in (*(found + shifts), found):
            for variable, value in zip(variables, point.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
            allowed = np.fmax(allowed, np.abs(_bodies(rows) - values))
        return allowed


def _bodies(rows: list[Any]) -> Floats:
    return np.array([value_of(row.body) for row in rows])


def _miss(row: Any) -> float:
    return _excess(value_of(row.body), *limits_of(row))


def _excess(value: float, least: float, most: float) -> float:
    """NaN for a value that is undefined."""
    return float(np.maximum(least - value, value - most))
