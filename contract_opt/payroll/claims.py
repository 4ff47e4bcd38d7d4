"""The reports that a settlement looks at, and which of them it is to pay."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.design.result import Design
from contract_opt.errors import InputError
from contract_opt.payroll.offsets import OffsetsLike, offsets_of
from contract_opt.reports.reading import Reading
from contract_opt.reports.report_table import read_reports
from contract_opt.reports.reports import Reports
from contract_opt.tables.reader import TableLike


@dataclass(frozen=True)
class Claims:
    """Arrays over reports. One that is not due counts only as a peer."""

    reports: Reports  # with the values as they were reported
    offset: Floats  # what is subtracted from each value
    due: Flags
    waited: Flags | None = None  # which a ledger has held since an earlier run
    held: Flags | None = None  # which are not due yet, and wait in the ledger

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


def read_claims(
    source: TableLike, design: Design, reading: Reading, skip_unknown: bool, offsets: OffsetsLike | None
) -> Claims:
    """A table's reports, which are all due. The arguments are those of `settle`."""
    others = dict(reading.others)
    if design.checked:
        others["truth"] = others.get("truth") or "truth"
    if design.problem.batch == 1 and others.get("batch") == "batch":
        others["batch"] = None  # a default, which the user did not ask for
    reports = read_reports(source, design, replace(reading, others=others), skip_unknown)
    reports = _as_the_design_uses_them(design, reports, others.get("batch"))
    offset, notes = offsets_of(reports, offsets, reading)
    return Claims(replace(reports, notes=(*reports.notes, *notes)), offset, np.full(len(offset), True))


def _as_the_design_uses_them(design: Design, reports: Reports, batch_heading: str | None) -> Reports:
    """Says what makes a batch, and drops with a note the columns that the design has no use for.

    They were read all the same, so that in a wide table they are not taken for sensors.
    """
    if reports.truth is not None and not design.checked:
        note = "The design has no checks, so the truth is not used. To use it, design with checked=."
        reports = replace(reports, truth=None, notes=(*reports.notes, note))
    if design.problem.batch > 1:
        rule = "consecutive reports" if reports.batch is None else f"reports under one {batch_heading!r}"
        return replace(reports, layout=f"{reports.layout} A batch is a sensor's {rule}.")
    if reports.batch is not None:
        note = "The design pays each report by itself, so the column of batches is not used."
        return replace(reports, batch=None, notes=(*reports.notes, note))
    return reports


def require_some_truth(claims: Claims) -> None:
    """Refuses to pay a design with checks on no check at all."""
    truth = claims.reports.truth
    if truth is not None and np.isnan(truth).all():
        raise InputError(
            "The design pays on checks against the truth, and the column of truths is blank in every round. "
            "Fill it in for the rounds that are checked."
        )
