"""Pilot data, and what the spread within its rounds says about noise."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.errors import quoted


@dataclass(frozen=True)
class Pilot:
    """Arrays over reports. `truth` is NaN where it is not known, and `sensors` is empty if they are not."""

    round: Indices
    value: Floats
    effort: Floats
    truth: Floats
    group: Indices
    groups: pd.Index
    sensor: Indices
    sensors: pd.Index
    notes: tuple[str, ...] = ()
    row: Indices = field(kw_only=True)  # among the entries that were read

    @cached_property
    def size(self) -> Floats:
        """How many reports share each one's round."""
        return np.bincount(self.round)[self.round].astype(float)

    @cached_property
    def deviations(self) -> Floats:
        """Each report less its round's mean. Large values keep their small differences."""
        anchor = np.empty(self.round.max() + 1)
        anchor[self.round] = self.value
        from_anchor = self.value - anchor[self.round]
        return from_anchor - self.round_total(from_anchor) / self.size

    @cached_property
    def squares(self) -> Floats:
        return self.deviations**2

    @cached_property
    def _membership(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(self.round)), (self.round, np.arange(len(self.round)))))

    def by_round(self, columns: Floats) -> Floats:
        """Sums, one for each round."""
        return self._membership @ columns

    def by_sensor(self, column: Floats) -> Floats:
        """Sums, one for each sensor."""
        return np.bincount(self.sensor, column, len(self.sensors)).astype(float)

    def round_total(self, columns: Floats) -> Floats:
        """For each report, the sum over its round."""
        return self.by_round(columns)[self.round]

    def expected_squares(self, noise: Floats) -> Floats:
        """(1 − 2/m)·η_i + Σ η_j / m², for a column of noise or several. It is zero for a lone report."""
        size = self.size if noise.ndim == 1 else self.size[:, None]
        return (1 - 2 / size) * noise + self.round_total(noise) / size**2

    def compared_rounds(self, group: int) -> Indices:
        """The rounds in which a report of the group has another to be compared with."""
        return np.unique(self.round[(self.group == group) & (self.size > 1)])

    def naming(self, group: int, preposition: str) -> str:
        """Such as " in group 'a'", for a message. A pilot's only group needs no name."""
        return f" {preposition} group {quoted(self.groups[group])}" if len(self.groups) > 1 else ""

    def without(self, rows: Flags, *notes: str) -> "Pilot":
        """The other reports, with rounds, groups and sensors numbered afresh, and notes that say why."""
        kept = ~rows
        groups, group = np.unique(self.group[kept], return_inverse=True)
        sensors, sensor = np.unique(self.sensor[kept], return_inverse=True)
        return Pilot(
            np.unique(self.round[kept], return_inverse=True)[1],
            self.value[kept],
            self.effort[kept],
            self.truth[kept],
            group,
            self.groups[groups],
            sensor,
            self.sensors[sensors] if len(self.sensors) else self.sensors,
            (*self.notes, *notes),
            row=self.row[kept],
        )

    def noting(self, *notes: str) -> "Pilot":
        return replace(self, notes=(*self.notes, *notes))
