"""Reports, from a long or a wide table, matched to a design's sensors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats, Indices
from contract_opt.errors import InputError, near_name, quoted
from contract_opt.sensors.sensors import Sensors
from contract_opt.tables.header import folded
from contract_opt.tables.table import Table


@dataclass(frozen=True)
class Reports:
    rounds: pd.Index  # the labels
    round: Indices  # one entry for each report, as in the next two
    sensor: Indices
    value: Floats


def reports_in(table: Table, sensors: Sensors, round: str, sensor: str, value: str) -> Reports:
    """Long if the table has a sensor or a value column that is not a sensor's name, and otherwise wide."""
    named = [name for name in (sensor, value) if not isinstance(name, str) or table.find(name) is not None]
    roster = _Roster(sensors)
    known = sum(roster.find(heading, any_case=True) >= 0 for heading in table.headings)
    if not known or any(roster.find(str(name), any_case=True) < 0 for name in named):
        return _long(table, roster, *map(table.require, (round, sensor, value), ("round", "sensor", "value")))
    return _wide(table, roster, round)


def require_once_a_round(table: Table, round: Indices, sensor: Indices, column: int) -> None:
    keys = round * (sensor.max() + 1)
    keys += sensor
    if keys.max() < 20 * len(keys):  # marking is quicker than sorting
        seen = np.zeros(keys.max() + 1, dtype=bool)
        seen[keys] = True
        if np.count_nonzero(seen) == len(keys):
            return
    ordered = np.sort(keys)
    if (repeats := ordered[1:] == ordered[:-1]).any():
        rows = np.flatnonzero(keys == ordered[repeats.argmax()])
        raise table.fault(rows, column, "has duplicate reports in one round. Keep one")


def _long(table: Table, roster: "_Roster", round: int, sensor: int, value: int) -> Reports:
    (round_of, rounds), (label_of, labels) = table.labels(round), table.labels(sensor)
    found = np.array([roster.find(str(label)) for label in labels.tolist()], dtype=np.intp)
    sensor_of = found[label_of]
    if found.min() < 0:
        strangers = np.flatnonzero(sensor_of < 0)
        remedy = roster.remedy(str(labels[label_of[strangers[0]]]))
        raise table.fault(strangers, sensor, f"is an unknown sensor. {remedy}")
    require_once_a_round(table, round_of, sensor_of, sensor)
    return Reports(rounds, round_of, sensor_of, table.numbers(value))


def _wide(table: Table, roster: "_Roster", round: str) -> Reports:
    """A row for each round and a column for each sensor. An empty cell is an absence."""
    labelling = table.find(round) if round == "round" else table.require(round, "round")
    if labelling is None:
        unheaded = (i for i, heading in enumerate(table.headings) if not heading and not table.is_blank(i))
        labelling = next(unheaded, None)
    rounds = pd.RangeIndex(len(table))
    if labelling is not None:
        rounds = table.unique_labels(labelling, "is a duplicate round. Give each round one row")
    columns: dict[int, int] = {}
    for position, heading in enumerate(table.headings):
        if position == labelling or not heading:
            continue
        if (sensor := roster.find(heading, any_case=True)) < 0:
            remedy = (
                roster.remedy(heading)
                if labelling is not None
                else "If it labels the rounds, say so with round"
            )
            raise InputError(
                f"{table.source}: column {quoted(heading)} is an unknown sensor. {remedy}; else remove it."
            )
        if columns.setdefault(sensor, position) != position:
            raise InputError(f"{table.source}: column {quoted(heading)} is a duplicate. Keep one.")
    columns = dict(sorted(columns.items()))
    values = np.column_stack([table.numbers(position, blanks=True) for position in columns.values()])
    round_of, column_of = np.nonzero(~np.isnan(values))
    if not len(round_of):
        raise InputError(f"{table.source} holds no reports. Fill in the sensors' columns.")
    held, renumbered = np.unique(round_of, return_inverse=True)
    return Reports(rounds[held], renumbered, np.array(list(columns))[column_of], values[round_of, column_of])


class _Roster:
    def __init__(self, sensors: Sensors) -> None:
        self._names = sensors.names
        self._exact = {name: row for row, name in enumerate(self._names)}
        self._loose: dict[str, list[int]] = {}

    def find(self, label: str, any_case: bool = False) -> int:
        """−1 for a stranger. Spacing and the composition of accents are forgiven, and in a header, case."""
        if label in self._exact:
            return self._exact[label]
        if not self._loose:
            for row, name in enumerate(self._names):
                self._loose.setdefault(folded(name), []).append(row)
        rows = self._loose.get(folded(label), [])
        same_case = len(rows) == 1 and _capitals(self._names[rows[0]]) == _capitals(label)
        return rows[0] if len(rows) == 1 and (any_case or same_case) else -1

    def remedy(self, label: str) -> str:
        near = near_name(label, self._names[:10_000])
        return (
            f"The nearest name is {quoted(near)}"
            if near
            else f"The design has {quoted(self._names[:6], 120)}"
        )


def _capitals(name: str) -> list[bool]:
    return [letter.isupper() for letter in name if letter.isalpha()]
