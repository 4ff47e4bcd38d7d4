"""Pilot data, and what the spread within its rounds says about noise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from contract_opt.arrays import Floats, Indices
from contract_opt.errors import InputError
from contract_opt.field.reports import require_once_a_round
from contract_opt.tables.table import Table

_LARGEST = 1e100


@dataclass(frozen=True)
class Pilot:
    """Arrays over reports. `truth` is NaN where it is not known."""

    round: Indices
    value: Floats
    effort: Floats
    truth: Floats
    group: Indices
    groups: pd.Index
    sensor: Indices
    sensors: pd.Index
    notes: tuple[str, ...] = ()

    @cached_property
    def size(self) -> Floats:
        """How many reports share each one's round."""
        return np.bincount(self.round)[self.round].astype(float)

    @cached_property
    def squares(self) -> Floats:
        """Each report's squared distance from its round's mean."""
        anchor = np.empty(self.round.max() + 1)
        anchor[self.round] = self.value
        offset = self.value - anchor[self.round]
        return (offset - self.by_round(offset)[self.round] / self.size) ** 2

    @cached_property
    def _membership(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(self.round)), (self.round, np.arange(len(self.round)))))

    def by_round(self, columns: Floats) -> Floats:
        return self._membership @ columns

    def expected_squares(self, noise: Floats) -> Floats:
        """(1 − 2/m)·η_i + Σ η_j / m², for a column of noise or several. It is zero for a lone report."""
        size = self.size if noise.ndim == 1 else self.size[:, None]
        return (1 - 2 / size) * noise + self.by_round(noise)[self.round] / size**2


def pilot_in(table: Table, columns: dict[str, Any]) -> Pilot:
    """`columns` maps round, sensor, value, effort, truth and by to their headings."""
    optional = ("sensor", "truth", "by")
    at = {
        role: table.require(name, role)
        for role, name in columns.items()
        if name is not None or role not in optional
    }
    nobody = np.zeros(len(table), dtype=np.intp)
    round_of = table.labels(at["round"])[0]
    sensor_of, sensors = table.labels(at["sensor"]) if "sensor" in at else (nobody, pd.Index([]))
    group_of, groups = table.labels(at["by"]) if "by" in at else (nobody, pd.Index([0]))
    if "sensor" in at:
        require_once_a_round(table, round_of, sensor_of, at["sensor"])
    value, effort = table.numbers(at["value"]), table.numbers(at["effort"])
    if (effort < 0).any():
        raise table.fault(np.flatnonzero(effort < 0), at["effort"], "is a negative effort. Correct it")
    for role, column in (("value", value), ("effort", effort)):
        if len(huge := np.flatnonzero(np.abs(column) > _LARGEST)):
            raise table.fault(huge, at[role], "is above the limit of 1e100. Use a larger unit")
    truth = _truth(table, at["truth"], round_of) if "truth" in at else np.full(len(table), np.nan)
    pilot = Pilot(round_of, value, effort, truth, group_of, groups, sensor_of, sensors)
    if not pilot.squares.any():
        raise InputError(
            f"{table.source}: no round has two reports that differ, so there is no spread to fit. "
            "Check which column holds the round."
        )
    spread = pilot.by_round(pilot.squares)
    if np.count_nonzero(spread) >= 20 and spread.max() > spread.sum() / 2:
        complaint = "puts most of all the spread in one round, and may be a mistake. Check it"
        return replace(
            pilot, notes=(str(table.fault([int(pilot.squares.argmax())], at["value"], complaint)),)
        )
    return pilot


def _truth(table: Table, column: int, round_of: Indices) -> Floats:
    """Given once, a round's truth holds for all its reports."""
    given, truth = table.numbers(column, blanks=True), np.full(round_of.max() + 1, np.nan)
    known = ~np.isnan(given)
    truth[round_of[known]] = given[known]
    if len(differing := np.flatnonzero(known & (given != truth[round_of]))):
        raise table.fault(differing, column, "differs from another truth in its round. A round has one truth")
    return truth[round_of]
