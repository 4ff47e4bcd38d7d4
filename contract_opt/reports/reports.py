"""Reports that are ready to be paid."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats, Indices
from contract_opt.errors import InputError, quoted
from contract_opt.reports.entries import Entries
from contract_opt.reports.keys import keys_of
from contract_opt.reports.left_out import LeftOut
from contract_opt.tables.columns import blank


@dataclass(frozen=True)
class Reports:
    """Who reported what in which round, and in which role each is paid."""

    rounds: pd.Index  # the labels
    sensors: pd.Index  # who is on the payroll
    round: Indices  # one entry for each report, as in the next three
    sensor: Indices
    role: Indices  # whose terms apply
    value: Floats
    notes: tuple[str, ...] = ()  # on what was passed over
    layout: str = ""  # how the table was understood, in a sentence
    # What makes a round, such as "label" or "time every 1 min, answer". Labels that were made by different
    # rules cannot be compared. It is "row" if rounds have no labels, and are numbered as the rows come.
    round_rule: str = "label"
    truth: Floats | None = None  # for each report, if asked for; NaN where its round has none
    batch: tuple[Indices, pd.Index] | None = None  # a code for each report, and the labels
    entries: Entries | None = None  # the reports' cells, through which any other column can be read

    def left_out(self) -> pd.DataFrame:
        """The reports that are not used: their row in the table, the keys of round and sensor, and why."""
        frames = []
        if self.entries is not None:
            frames = [_described(self.entries, part) for part in self.entries.left_out]
        if not frames:
            return pd.DataFrame(columns=["row", "round", "sensor", "reason"])
        return pd.concat(frames, ignore_index=True)

    def describe(self, row: int) -> str:
        """One report, for a message."""
        sensor, round_ = self.sensors[self.sensor[row]], self.rounds[self.round[row]]
        return f"the report {self.value[row]:g} of sensor {quoted(sensor)} in round {quoted(round_)}"


def _described(entries: Entries, part: LeftOut) -> pd.DataFrame:
    """Rows that are left out need not be sound, so a key that cannot be made is empty."""
    layout, row, column = entries.layout, part.row, part.column
    if column is None:
        row, column = np.repeat(row, len(layout.values)), np.tile(np.arange(len(layout.values)), len(row))
    frame = pd.DataFrame(
        {"row": part.table.row_numbers[row], "round": "", "sensor": "", "reason": part.reason}
    )
    table = part.table.with_columns_of(entries.table)
    labelled = np.ones(len(row), dtype=bool)
    for position in layout.labelling:
        labelled &= ~blank(table.cells(position)[row])
    if labelled.any():
        rows, renumbered = np.unique(row[labelled], return_inverse=True)
        gone = replace(entries, table=table.take(rows), row=renumbered, column=column[labelled])
        code, ids = gone.ids()
        frame.loc[labelled, "sensor"] = keys_of(ids)[code]
        with suppress(InputError):
            frame.loc[labelled, "round"] = keys_of(gone.rounds.labels)[gone.rounds.code]
    return frame
