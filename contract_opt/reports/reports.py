"""Reports that are ready to be paid, and what every reader of reports checks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats, Indices
from contract_opt.errors import listed, quoted
from contract_opt.reports.keys import keys_of
from contract_opt.tables.table import Table

SKIP_REMEDY = "To leave it out and pay the rest, give skip_unknown=True or --skip-unknown"


@dataclass(frozen=True)
class Reports:
    rounds: pd.Index  # the labels
    sensors: pd.Index  # who is on the payroll
    round: Indices  # one entry for each report, as in the next three
    sensor: Indices
    role: Indices  # whose terms apply
    value: Floats
    notes: tuple[str, ...] = ()  # on what was passed over
    layout: str = ""  # how the table was understood, in a sentence
    # What makes a round, such as "label" or "label, answer, every 60 s". Keys that were made by different
    # rules cannot be compared. It is "row" if rounds have no labels, and are numbered as the rows come.
    round_rule: str = "label"

    def round_keys(self) -> pd.Index:
        """A text for each of `rounds` that is the same in every export. It is for matching, not for show."""
        return keys_of(self.rounds)

    def sensor_keys(self) -> pd.Index:
        """The same for each of `sensors`. It may lack an ID's leading zeros, so nobody is paid under it."""
        return keys_of(self.sensors)

    def left_out(self) -> pd.DataFrame:
        """The reports that are not used: their row in the table, the keys of round and sensor, and why."""
        return pd.DataFrame(columns=["row", "round", "sensor", "reason"])

    def describe(self, row: int) -> str:
        """One report, for a message."""
        sensor, round_ = self.sensors[self.sensor[row]], self.rounds[self.round[row]]
        return f"the report {self.value[row]:g} of sensor {quoted(sensor)} in round {quoted(round_)}"


def skipped_note(names: Sequence[str], reports: int) -> str:
    """The note on unknown sensors that were left out on request."""
    return f"Unknown sensors, whose reports ({reports:,}) are neither used nor paid: {listed(names, 20)}."


def absence_notes(count: int) -> list[str]:
    """The note on `count` missing values, if there are any."""
    return [f"Missing values, which count as absent reports: {count:,}."] if count else []


def require_once_a_round(table: Table, round: Indices, sensor: Indices, column: int) -> None:
    keys = round * (sensor.max() + 1)
    keys += sensor
    if keys.max() < 20 * len(keys):  # marking is quicker than sorting
        seen = np.zeros(keys.max() + 1, dtype=bool)
        seen[keys] = True
        if np.count_nonzero(seen) == len(keys):
            return
    ordered = np.sort(keys)
    repeats = ordered[1:] == ordered[:-1]
    if repeats.any():
        table.refuse(
            keys == ordered[repeats.argmax()], column, "has duplicate reports in one round. Keep one"
        )
