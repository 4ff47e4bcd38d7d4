"""Which reports are paid together, and which must wait for more."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Indices
from contract_opt.design.result import Design
from contract_opt.payroll.claims import Claims


@dataclass(frozen=True)
class Batches:
    """The reports that are due, in the order in which they came, and the batch of each."""

    rows: Indices
    batch: Indices

    @cached_property
    def size(self) -> Indices:
        """How many reports each batch has."""
        return np.bincount(self.batch)

    @cached_property
    def last(self) -> Indices:
        """Each batch's latest report, as a place in `rows`."""
        last = np.zeros(len(self.size), dtype=np.intp)
        np.maximum.at(last, self.batch, np.arange(len(self.rows)))
        return last

    def count(self, flags: Flags) -> Indices:
        """For each batch, how many of its reports have the flag, which runs over all reports."""
        return np.bincount(self.batch[flags[self.rows]], minlength=len(self.size))


def is_batched(design: Design) -> bool:
    """Whether a report's pay may rest on other reports of its sensor."""
    return design.problem.batch > 1 or design.checked is not None


def batches_of(claims: Claims, size: int) -> Batches:
    """By their labels if they have any, and else each sensor's consecutive reports, `size` at a time."""
    reports, rows = claims.reports, np.flatnonzero(claims.due)
    if claims.waited is not None:
        rows = rows[np.argsort(~claims.waited[rows], kind="stable")]
    sensor = reports.sensor[rows]
    if reports.batch is None:
        number = pd.Series(sensor).groupby(sensor).cumcount().to_numpy() // size
    else:
        number = reports.batch[0][rows]
    return Batches(rows, pd.factorize(number * len(reports.sensors) + sensor)[0])


def holding_back(design: Design, claims: Claims) -> Claims:
    """The same claims, less the batches that a later export may complete.

    Those are each sensor's latest batch if it is short, and under checks any that has no truth yet.
    """
    reports, batches = claims.reports, batches_of(claims, design.problem.batch)
    sensor = reports.sensor[batches.rows[batches.last]]
    latest = np.zeros(len(reports.sensors), dtype=np.intp)
    np.maximum.at(latest, sensor, batches.last)
    waits = (batches.size < design.problem.batch) & (batches.last == latest[sensor])
    if reports.truth is not None:
        waits |= batches.count(~np.isnan(reports.truth)) == 0
    held = np.zeros(len(claims.due), dtype=bool)
    held[batches.rows] = waits[batches.batch]
    return replace(claims, due=claims.due & ~held, held=held)
