"""A program as IPOPT is to see it: scaled, without constant rows, and with freedom to spare."""

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.errors import listed
from contract_opt.solvers.bridge.answer import NlpMultipliers
from contract_opt.solvers.bridge.callbacks import Callbacks
from contract_opt.solvers.bridge.constant_rows import constant_rows, only_rows, violated_rows
from contract_opt.solvers.bridge.lifting import completed, movable, sized
from contract_opt.solvers.bridge.program import FlatProgram

_BOUND_PUSH = 0.01  # how far IPOPT moves a start inside its bounds, by default
_AGREEMENT = 1e-6


class Presolved:
    """The arrays for a run of IPOPT, and the way back to the user's units."""

    def __init__(self, program: FlatProgram) -> None:
        self.program, self.start, self.units = program, program.start, program.units
        self.bounds = program.bounds.copy()
        self._auxiliaries = np.array([auxiliary.column for auxiliary in program.auxiliaries], dtype=np.intp)
        self.free = movable(program.auxiliaries, self.bounds[0] < self.bounds[1])
        if program.auxiliaries:
            self._start_auxiliaries()
        self.callbacks = Callbacks(program.shapes, program.limits.shape[1], self.units)
        steepest = self.callbacks.steepest(self.start / self.units, self.free)
        level = steepest == 0
        level[0] = False  # the objective stays, even if it is constant
        self.kept = ~constant_rows(program.shapes, level, self.start, self.free)
        self.scales = self._row_scales(steepest)[self.kept]
        self._reduce()

    def contradiction(self) -> str | None:
        """Why no point is feasible, if that shows without a search."""
        program = self.program
        crossed = np.flatnonzero(program.bounds[0] > program.bounds[1])
        if len(crossed):
            names = listed(crossed, show=lambda column: program.variables[column].name)
            return f"Infeasible: the lower bound is above the upper bound of {names}. Correct the bounds."
        violated = violated_rows(program.shapes, ~self.kept, self.start, program.limits)
        rows = np.flatnonzero(violated[1 : len(program.constraints) + 1])
        if len(rows):
            names = listed(rows, show=lambda row: program.constraints[row].name)
            return f"Infeasible: no free variable can mend {names}. Unfix a variable, or deactivate the row."
        return None

    def scaled_bounds(self) -> Floats:
        dummies = np.tile([[-1.0], [1.0]], self.padding)
        return np.hstack([self.bounds / self.units, dummies])

    def scaled_limits(self) -> Floats:
        return (self.program.limits[:, self.kept] * self.scales)[:, 1:]

    def scaled_start_point(self) -> Floats:
        return np.append(self.start / self.units, np.zeros(self.padding))

    def scaled_start(self, given: NlpMultipliers) -> list[Floats]:
        """The point, and the multipliers of the rows, the lower bounds and the upper bounds."""
        per_unit = self.units * self.scales[0]
        columns = given.lower * per_unit, -given.upper * per_unit
        lower, upper = (np.append(column, np.zeros(self.padding)) for column in columns)
        rows = -given.rows[self.kept] * self.scales[0] / self.scales
        return [self.scaled_start_point(), rows[1:], lower, upper]

    def point(self, x: Floats) -> Floats:
        return x[: len(self.units)] * self.units

    def multipliers(self, rows: Floats, lower: Floats, upper: Floats) -> NlpMultipliers:
        duals = np.zeros(len(self.kept))
        duals[self.kept] = np.append(0.0, -rows * self.scales[1:] / self.scales[0])
        width, per_unit = len(self.units), self.units * self.scales[0]
        return NlpMultipliers(duals, lower[:width] / per_unit, -upper[:width] / per_unit)

    @property
    def own_rows(self) -> int:
        """How many of the kept rows are the model's, the objective among them."""
        return int(self.kept[: len(self.program.constraints) + 1].sum())

    @property
    def auxiliary_columns(self) -> Indices:
        """The auxiliaries that the other kept rows define, in their order."""
        return self._auxiliaries[self.free[self._auxiliaries]]

    def exact(self, x: Floats) -> Floats:
        """One of IPOPT's points, with each auxiliary equal to its expression."""
        point = completed(self.program.auxiliaries, self.point(x))
        return np.append(point / self.units, np.zeros(self.padding))

    def agrees_with_model(self, x: Floats) -> bool:
        """Whether the model's own rows have the values that IPOPT saw through the auxiliaries."""
        seen, true = (self.callbacks.values(point)[: self.own_rows] for point in (x, self.exact(x)))
        return bool(np.allclose(seen, true, rtol=_AGREEMENT, atol=_AGREEMENT))

    def _start_auxiliaries(self) -> None:
        """They take their values where IPOPT will in fact start, which is never on a bound."""
        low, high = self.bounds
        margins = _BOUND_PUSH * np.minimum(np.maximum(np.abs(self.bounds), self.units), high - low)
        margins[~np.isfinite(margins)] = 0.0
        inside = np.clip(self.start, low + margins[0], high - margins[1])
        point = completed(self.program.auxiliaries, inside)
        self.units = sized(self.program.auxiliaries, point, self.units)
        self.start = self.start.copy()
        self.start[self._auxiliaries] = point[self._auxiliaries]
        settled = self._auxiliaries[~self.free[self._auxiliaries]]
        self.bounds[:, settled] = point[settled]

    def _row_scales(self, steepest: Floats) -> Floats:
        """In a scaled model, a row without a factor of its own (one that a user added) gets slope one."""
        program = self.program
        scales = np.ones(len(steepest))
        if program.scaled:
            by_slope = np.where((steepest > 0) & (steepest < np.inf), 1 / steepest, 1.0)
            scales = np.where(np.isnan(program.row_factors), by_slope, program.row_factors)
        scales[len(program.constraints) + 1 :] = 1 / self.units[self._auxiliaries]
        if program.objective is not None and not program.objective.is_minimizing():
            scales[0] *= -1
        return scales

    def _reduce(self) -> None:
        """Leaves out the constant rows, holds the variables that are then unused, and adds dummies."""
        shapes = self.program.shapes
        if not self.kept.all():
            shapes = only_rows(shapes, self.kept)
            self.callbacks = Callbacks(shapes, len(self.scales), self.units)
        unused = ~self.callbacks.used_columns()
        self.bounds[:, unused] = self.start[unused]
        # With as many equalities as variables IPOPT ignores the objective, though some may be redundant.
        low, high = self.program.limits[:, self.kept]
        self.padding = max(int(np.sum(low == high) - np.sum(self.free & ~unused)) + 1, 0)
        if self.padding:
            self.callbacks = Callbacks(shapes, len(self.scales), np.append(self.units, np.ones(self.padding)))
        self.callbacks.row_scales = self.scales
