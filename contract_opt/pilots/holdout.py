"""Which rounds of a pilot are kept from the fit."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Indices
from contract_opt.errors import InputError, listed, quoted, unknown
from contract_opt.pilots.pilot import Pilot
from contract_opt.reports.entries import Entries
from contract_opt.reports.headings import column_for
from contract_opt.reports.names import Roster
from contract_opt.tables.times import times_of


@dataclass(frozen=True)
class Holdout:
    """`backtest`'s keywords `holdout`, `share`, `seed` and `order`."""

    rule: str
    share: float
    seed: int
    order: str | None

    def __post_init__(self) -> None:
        if not isinstance(self.rule, str):
            raise InputError(
                f'holdout must be "random", "latest", a column or COLUMN=VALUE, not {quoted(self.rule)}. '
                "Say how much to hold out with share."
            )
        if not isinstance(self.share, Real) or not 0 < self.share < 1:
            raise InputError(f"share must lie between 0 and 1, such as 0.5, not {quoted(self.share)}.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"seed must be a whole number, zero or more, not {quoted(self.seed)}.")
        if self.order is not None and self.rule != "latest":
            raise InputError('order says which rounds are the latest. Give it only with holdout "latest".')

    @property
    def headings(self) -> dict[str, str | None]:
        """Those of the columns that it reads, by role."""
        if self.rule in ("random", "latest"):
            return {"order": self.order}
        return {"holdout": self.rule.partition("=")[0].strip()}

    def rounds(self, entries: Entries, pilot: Pilot) -> tuple[Flags, str]:
        """Whether each of the pilot's rounds is held out, and a note that says which are."""
        if self.rule == "random":
            held, which = self._at_random(pilot.round.max() + 1), f"drawn at random with seed {self.seed}"
        elif self.rule == "latest":
            held, which = self._latest(entries, pilot)
        else:
            held, which = self._by_column(entries, pilot)
        if held.all():
            raise InputError(f"The holdout takes every round ({which}), so none is left to fit. Take fewer.")
        return held, f"Held out from the fit: {np.count_nonzero(held):,} of {len(held):,} rounds, {which}."

    def _count(self, among: int) -> int:
        return max(1, min(int(np.rint(self.share * among)), among - 1))

    def _at_random(self, among: int) -> Flags:
        return np.random.default_rng(self.seed).permutation(among) < self._count(among)

    def _latest(self, entries: Entries, pilot: Pilot) -> tuple[Flags, str]:
        """A round is as late as its last report. Rounds of the same time stay together."""
        table, layout = entries.table, entries.layout
        if self.order is None and len(layout.round) != 1:
            raise InputError("No one column labels the rounds. Say which holds their times, with order.")
        position = layout.round[0]
        if self.order is not None:
            position = column_for(table, self.order, "order", exclusive=False)
        code, labels = entries.labels(position)
        if self.order is None and entries.rounds.time is not None:
            code, labels = pd.factorize(pd.Index(entries.rounds.time))
        times, which = _as_times(labels), f"the latest by {quoted(table.headings[position])}"
        if self.order is not None:
            complaint = "is not a time. Write numbers, or dates such as 2025-03-31"
            entries.refuse(times.isna()[code], complaint, position)
        elif times.hasnans:
            times = pd.RangeIndex(len(labels))
            which = "the last in the table, since their labels are not times"
        rank = pd.factorize(times, sort=True)[0][code[pilot.row]]
        time = pd.Series(rank).groupby(pilot.round).max().to_numpy()
        return time >= np.sort(time)[-self._count(len(time))], which

    def _by_column(self, entries: Entries, pilot: Pilot) -> tuple[Flags, str]:
        table, (heading, named, values) = entries.table, self.rule.partition("=")
        heading = heading.strip()
        if table.find(heading) is None:
            raise unknown("holdout", heading, ["random", "latest", *filter(None, table.headings)])
        code, labels = label_of_rounds(entries, pilot, heading, "holdout")
        chosen = self._at_random(len(labels))
        if named:
            wanted, known = [value.strip() for value in values.split(",")], [str(label) for label in labels]
            rows = Roster(known).find(wanted)
            if rows.min() < 0:
                raise unknown(f"value of {quoted(heading)}", wanted[rows.argmin()], known)
            chosen = np.isin(np.arange(len(labels)), rows)
        return chosen[code], f"those whose {quoted(heading)} is {listed(labels[chosen].sort_values(), 10)}"


def label_of_rounds(entries: Entries, pilot: Pilot, heading: str, role: str) -> tuple[Indices, pd.Index]:
    """A code for each of the pilot's rounds, and the labels, from a column with one value a round."""
    position = column_for(entries.table, heading, role, exclusive=False)
    code, labels = entries.labels(position)
    used, of_report = np.unique(code[pilot.row], return_inverse=True)
    of_round = of_report[np.unique(pilot.round, return_index=True)[1]]
    differs = of_report != of_round[pilot.round]
    if differs.any():
        complaint = f"differs from another in its round. For the {role}, name a column with one value a round"
        raise entries.fault(pilot.row[differs], complaint, position)
    return of_round, labels[used]


def _as_times(labels: pd.Index) -> pd.Index:
    """Numbers or ISO dates, and missing where a label is neither. A date such as 1/2/2025 is ambiguous."""
    if labels.dtype.kind in "iuM":
        return labels
    numbers = pd.to_numeric(labels, errors="coerce")
    dates = pd.to_datetime(labels, errors="coerce", format="ISO8601", utc=True)
    stamps = pd.DatetimeIndex(times_of(labels).instants)
    return min(numbers, dates, stamps, key=lambda times: times.isna().sum())
