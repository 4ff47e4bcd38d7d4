"""Whom the IDs in a table of reports stand for, and in which role each is paid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from contract_opt.arrays import Indices
from contract_opt.design.result import Design
from contract_opt.errors import listed, quoted
from contract_opt.reports.names import Roster
from contract_opt.reports.roles import goes_by_name, interchangeable
from contract_opt.sensors.sensors import pool_of


@dataclass(frozen=True)
class Match:
    """Who is on the payroll. The arrays run over a table's IDs."""

    sensors: pd.Index
    sensor: Indices  # a position in `sensors`, or −1 for an ID that cannot be paid
    role: Indices
    notes: list[str]


class Payees:
    """A tailored contract, or one on a regression, is for the sensor that it names. Others are for anyone."""

    def __init__(self, design: Design) -> None:
        self._pool, self._named_roles = pool_of(design.problem.sensors), goes_by_name(design)
        self.roster, self._any_hired = Roster(self._pool.names), design.recruited.argmax()
        identical = interchangeable(design)
        self.anyone = identical or not self._named_roles
        self.choose = design.problem.offer == "menu" and not identical
        self.by_name = self._named_roles and (self._pool.named or not identical)  # it says who is to report

    def match(self, ids: pd.Index) -> Match:
        """A posted offer has one role. Under a menu, the workers' choices take the place of this one."""
        if self._named_roles:
            return self._by_name(ids)
        return self._as_written(ids, 0, [])

    def _by_name(self, ids: pd.Index) -> Match:
        """For identical sensors, one ID that the design lacks puts the table's own IDs on the payroll."""
        written = [str(label) for label in ids.tolist()]
        found = self.roster.find(written)
        renumbered = self.roster.renumbered(written, found)
        as_designed = found.min() >= 0 and (self.by_name or not renumbered)
        if as_designed or not self.anyone:
            return Match(self._pool.index(), found, found, renumbered)
        if not self.by_name:
            return self._as_written(ids, self._any_hired, [])
        strangers = [written[position] for position in np.flatnonzero(found < 0)]
        note = (
            f"Names that the design lacks are paid like its identical sensors: {listed(strangers)}. "
            f"Check {quoted(strangers[0])} for a misspelling. {self.roster.remedy(strangers[0])}."
        )
        return self._as_written(ids, np.where(found < 0, self._any_hired, found), [note])

    @staticmethod
    def _as_written(ids: pd.Index, role: ArrayLike, notes: list[str]) -> Match:
        roles = np.full(len(ids), role, dtype=np.intp)
        return Match(ids.rename("sensor"), np.arange(len(ids)), roles, [*_lookalike_notes(ids), *notes])


def _lookalike_notes(ids: pd.Index) -> list[str]:
    """A platform's IDs may depend on their case, so money is never moved from one spelling to another."""
    if ids.dtype.kind in "iuM":
        return []
    alike = ids[pd.Index([_loosely(label) for label in ids.tolist()]).duplicated(keep=False)]
    if alike.empty:
        return []
    return [
        "IDs that differ only in letter case or leading zeros are paid apart: "
        f"{listed(sorted(alike, key=_loosely), 6)}. If they are one person's, spell them alike."
    ]


def _loosely(label: str) -> str:
    return label.casefold().lstrip("0")
