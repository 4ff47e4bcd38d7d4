"""The constraints that a user has added to a model, or changed in it."""

import numpy as np
import pyomo.environ as pyo

from contract_opt.errors import listed
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import Requirement
from contract_opt.programs.program import Program, value_of

_TOLERANCE = 1e-7  # of each variable's size
_CHECKED_ELSEWHERE = ("incentive", "response_elsewhere", "at_bound", "no_deviation", "concavity")


class AddedRows(Requirement):
    name = "added"

    def __init__(self, program: Program) -> None:
        self._program = program

    def faults(self, replay: Replay, budget: float) -> list[str]:
        """Every row and bound of the model is evaluated at the replayed efforts."""
        model, broken = self._program.model, []
        efforts = zip(
            model.effort.values(),
            replay.effort.tolist(),
            self._program.effort_unit,
            replay.hired,
            strict=True,
        )
        for variable, effort, unit, hired in efforts:
            low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
            if hired and _excess(effort, low, high) > 10 * _TOLERANCE * unit:
                broken.append(variable.name)
            if hired:
                variable.set_value(effort, skip_validation=True)
        model.total.set_value(model.total.value + value_of(model.pooling.body), skip_validation=True)
        broken += self._broken_rows()
        return [f"at the replayed efforts the model breaks {listed(broken, show=str)}"] if broken else []

    def _broken_rows(self) -> list[str]:
        """A row may be missed by as much as it moves when its variables move by the tolerance."""
        model = self._program.model
        own = [model.component(name) for name in _CHECKED_ELSEWHERE]
        rows = [
            row
            for row in model.component_data_objects(pyo.Constraint, active=True)
            if not any(row.parent_component() is component for component in own)
        ]
        values = np.array([value_of(row.body) for row in rows])
        excess = np.array([_excess(value, row.lb, row.ub) for value, row in zip(values, rows, strict=True)])
        variables = [v for v in model.component_data_objects(pyo.Var) if v.value is not None and not v.fixed]
        found = np.array([v.value for v in variables], dtype=float)
        sizes = np.maximum(np.abs(found), [0.01 / model.scaling_factor.get(v, 1.0) for v in variables])
        allowed, doubtful, rng = 1e-9 * np.abs(values), np.flatnonzero(excess > 0), np.random.default_rng(0)
        for shift in (*(_TOLERANCE * sizes * rng.random((3, len(sizes)))), 0.0):
            for variable, value in zip(variables, (found + shift).tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
            moved = np.abs(np.array([value_of(rows[i].body) for i in doubtful]) - values[doubtful])
            allowed[doubtful] = np.fmax(allowed[doubtful], moved)
        return [row.name for row, holds in zip(rows, excess <= allowed, strict=True) if not holds]


def _excess(value: float, low: float | None, high: float | None) -> float:
    """NaN for a value that is undefined."""
    return float(
        np.maximum(-np.inf if low is None else low - value, -np.inf if high is None else value - high)
    )
