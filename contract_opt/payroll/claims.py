"""The reports that a settlement looks at, and which of them it is to pay."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.reports.reports import Reports


@dataclass(frozen=True)
class Claims:
    """Arrays over reports. One that is not due was paid before, and counts only as a peer."""

    reports: Reports  # with the values as they were reported
    offset: Floats  # what is subtracted from each value
    due: Flags

    @cached_property
    def due_rows(self) -> Indices | slice:
        """The reports that are due. If all are, it is a slice, which copies nothing."""
        if self.due.all():
            return slice(None)
        return np.flatnonzero(self.due)

    @cached_property
    def corrected(self) -> Reports:
        """The reports, less their offsets."""
        if not self.offset.any():
            return self.reports
        return replace(self.reports, value=self.reports.value - self.offset)
