"""Sensors declared together by a list of levels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from contract_opt.arrays import Column, Floats, Indices
from contract_opt.curves.levels import LevelCurves
from contract_opt.sensors.columns import Names


@dataclass(frozen=True, eq=False)
class LevelGroup:
    """Arrays [level, sensor] as `LevelCurves` holds them, but with the cost in the sensor's own unit."""

    effort: Floats
    cost: Floats
    noise: Floats
    alpha: Floats
    names: Names | None

    risk_aversion: ClassVar[float] = 0.0
    shared: ClassVar[str] = "levels"  # all such groups are evaluated as one

    @property
    def n(self) -> int:
        return self.effort.shape[1]

    @property
    def max_effort(self) -> Floats:
        """Each sensor's highest level."""
        return self.effort[-1]

    @property
    def parameters(self) -> dict[str, Column]:
        """None, since there are no formulas."""
        return {}

    @cached_property
    def curves(self) -> LevelCurves:
        """The levels, with their cost in money."""
        return LevelCurves(self.effort, self.cost / self.alpha, self.noise)

    @property
    def in_words(self) -> str:
        """The curves, for a summary."""
        counts = self.curves.distinct.sum(axis=0)
        fewest, most = counts.min(), counts.max()
        if fewest < most:
            return f"{fewest} to {most} levels of effort"
        if most == 1:
            return "1 level of effort"
        return f"{most} levels of effort"

    @property
    def definition(self) -> tuple[Any, list[Column]]:
        """What tells this group from any other, names aside: something to print, and columns."""
        return (self.shared, self.n), [self.effort, self.cost, self.noise, self.alpha]

    def overview(self) -> dict[str, Any]:
        """Columns with an entry for each sensor."""
        return {
            "levels": self.curves.distinct.sum(axis=0),
            "alpha": self.alpha,
            "max_effort": self.max_effort,
        }

    def rows(self) -> tuple[Indices, dict[str, Floats]]:
        """The table again: each row's sensor, and its other columns."""
        sensor, level = np.nonzero(self.curves.distinct.T)
        columns = {name: getattr(self, name)[level, sensor] for name in ("effort", "cost", "noise")}
        if np.any(self.alpha != 1):
            columns["alpha"] = self.alpha[sensor]
        return sensor, columns

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "curves"}
