"""Effort in levels: a binary variable for each level that a quadratic contract can induce."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.curves.envelope import TIE_MARGIN, inducible_levels
from contract_opt.curves.levels import LevelCurves
from contract_opt.programs.program import Program


class LevelChoices:
    """`level[i, k]` is one if sensor i works at the kth of its levels, counted from zero."""

    def __init__(self, program: Program) -> None:
        """The efforts are fixed until `pose`, so that no first-order condition is written for them."""
        rows, curves = _levels_of(program)
        usable = inducible_levels(curves)
        self._keys = [program.keys[row] for row in rows.tolist()]
        self._numbers = [np.flatnonzero(column).tolist() for column in usable.T]
        index = [(i, k) for i, numbers in zip(self._keys, self._numbers, strict=True) for k in numbers]
        self._level = program.attach("level", pyo.Var(index, within=pyo.Binary, initialize=0))
        self._hired = program.hired
        starts = curves.level_of(program.start.effort[rows]).tolist()
        for i, numbers, start in zip(self._keys, self._numbers, starts, strict=True):
            self._level[i, numbers[np.abs(np.subtract(numbers, start)).argmin()]].set_value(1)
            program.model.effort[i].fix()

    def expressions(self, curves: LevelCurves, name: str) -> list[Any]:
        """Cost, noise or precision for each sensor, which is that of its lowest level if it is not hired."""
        tables = {"cost": curves.cost, "noise": curves.noise, "precision": 1 / curves.noise}
        if name not in tables:  # levels have no slopes
            return [np.nan] * curves.n
        return [
            self._chosen(sensor, column) + (1 - self._hired[i]) * column[0]
            for sensor, (i, column) in enumerate(zip(self._keys, tables[name].T.tolist(), strict=True))
        ]

    def pose(self, program: Program) -> None:
        """A hired sensor takes one level, and is offered a slope at which that one is strictly best."""
        model, (rows, curves) = program.model, _levels_of(program)
        least, most = curves.ties * np.exp([TIE_MARGIN, -TIE_MARGIN])[:, None, None]
        one_level, efforts = program.empty_rows("one_level"), program.empty_rows("level_effort")
        for sensor, (i, numbers) in enumerate(zip(self._keys, self._numbers, strict=True)):
            chosen = [self._level[i, k] for k in numbers]
            model.effort[i].unfix()
            one_level[i] = program.total(chosen) == self._hired[i]
            efforts[i] = model.effort[i] == self._chosen(sensor, curves.levels[:, sensor].tolist())
            program.place(efforts[i], float(program.effort_unit[rows[sensor]]))
            hold_the_slope(
                program, i, chosen, least[numbers, sensor].tolist(), most[numbers, sensor].tolist()
            )

    def _chosen(self, sensor: int, column: list[float]) -> Any:
        """The entry of a column for the level that a sensor takes."""
        return sum(column[k] * self._level[self._keys[sensor], k] for k in self._numbers[sensor])


def _levels_of(program: Program) -> tuple[Any, LevelCurves]:
    """The sensors that have levels, and their curves as the contract scores them."""
    levels = program.kind.score.pool(program.pool).levels
    assert levels is not None
    return levels


def hold_the_slope(
    program: Program, i: Any, chosen: Sequence[Any], least: Sequence[float], most: Sequence[float]
) -> None:
    """Keeps the fine for a unit of a sensor's own noise within the range of whichever binary is one."""
    rows, slope = program.cuts("slope_range"), program.model.gamma[i] * program.own_share[i]
    unit = max(*least, *filter(np.isfinite, most), 0.0) or 1.0
    floor = program.total(binary * limit for binary, limit in zip(chosen, least, strict=True))
    program.place(rows.add(slope >= floor), unit)
    for binary, limit in zip(chosen, most, strict=True):
        if limit < np.inf:
            program.place(rows.add(binary * (slope - limit) <= 0), limit)
