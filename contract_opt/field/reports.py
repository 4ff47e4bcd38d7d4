"""Reports, from a long or a wide table, matched to a design's sensors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats, Indices
from contract_opt.errors import InputError, listed, near_name, quoted
from contract_opt.field.names import Roster
from contract_opt.sensors.sensors import Sensors
from contract_opt.tables.table import Table


@dataclass(frozen=True)
class Reports:
    rounds: pd.Index  # the labels
    round: Indices  # one entry for each report, as in the next two
    sensor: Indices
    value: Floats
    notes: tuple[str, ...] = ()  # on what was passed over


def reports_in(table: Table, sensors: Sensors, round: str, sensor: str, value: str) -> Reports:
    """Long if the table has a sensor or a value column that is not a sensor's name, and otherwise wide."""
    named = [name for name in (sensor, value) if not isinstance(name, str) or table.find(name) is not None]
    roster = Roster(sensors.names)
    known = (roster.find(table.headings) >= 0).any()
    if not known or (roster.find([str(name) for name in named]) < 0).any():
        return _long(table, roster, *map(table.require, (round, sensor, value), ("round", "sensor", "value")))
    return _wide(table, roster, round)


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
    if (repeats := ordered[1:] == ordered[:-1]).any():
        rows = np.flatnonzero(keys == ordered[repeats.argmax()])
        raise table.fault(rows, column, "has duplicate reports in one round. Keep one")


def _long(table: Table, roster: Roster, round: int, sensor: int, value: int) -> Reports:
    table.reserve_for_labels(round, sensor)
    values = table.numbers(value, blanks=True)
    if len(absent := np.flatnonzero(np.isnan(values))):
        if len(absent) == len(values):
            raise table.fault(absent, value, "is a missing value, so there are no reports. Fill them in")
        table.drop(absent)
        values = np.delete(values, absent)
    (round_of, rounds), (label_of, labels) = table.labels(round), table.labels(sensor)
    names = [str(label) for label in labels.tolist()]
    found = roster.find(names)
    sensor_of = found[label_of]
    if found.min() < 0:
        strangers = np.flatnonzero(sensor_of < 0)
        remedy = roster.remedy(names[label_of[strangers[0]]])
        raise table.fault(strangers, sensor, f"is an unknown sensor. {remedy}")
    require_once_a_round(table, round_of, sensor_of, sensor)
    notes = *absence_notes(len(absent)), *roster.renumbered(names, found)
    return Reports(rounds, round_of, sensor_of, values, notes)


def _wide(table: Table, roster: Roster, round: str) -> Reports:
    """A row for each round and a column for each sensor. A missing value is an absence."""
    labelling = _round_column(table, round)
    rounds = pd.RangeIndex(len(table))
    if labelling is not None:
        rounds = table.unique_labels(labelling, "is a duplicate round. Give each round one row")
    columns, notes = _sensor_columns(table, roster, labelling)
    if not columns:
        raise InputError(f"{table.source} holds no reports. Give it a column for each sensor.")
    values = np.column_stack([table.numbers(position, blanks=True) for position in columns.values()])
    round_of, column_of = np.nonzero(~np.isnan(values))
    if not len(round_of):
        raise InputError(f"{table.source} holds no reports. Fill in the sensors' columns.")
    held, renumbered = np.unique(round_of, return_inverse=True)
    sensor_of = np.array(list(columns))[column_of]
    notes += absence_notes(values.size - len(round_of))
    return Reports(rounds[held], renumbered, sensor_of, values[round_of, column_of], tuple(notes))


def _round_column(table: Table, round: str) -> int | None:
    position = table.find(round) if round == "round" else table.require(round, "round")
    if position is not None:
        return position
    unheaded = (i for i, heading in enumerate(table.headings) if not heading and not table.is_blank(i))
    return next(unheaded, None)


def _sensor_columns(table: Table, roster: Roster, labelling: int | None) -> tuple[dict[int, int], list[str]]:
    """Each sensor's column, in the design's order, and notes on the other columns."""
    positions = [i for i, heading in enumerate(table.headings) if heading and i != labelling]
    headings = [table.headings[position] for position in positions]
    found = roster.find(headings)
    columns: dict[int, int] = {}
    for position, heading, sensor in zip(positions, headings, found.tolist(), strict=True):
        if sensor >= 0 and columns.setdefault(sensor, position) != position:
            raise InputError(f"{table.source}: column {quoted(heading)} is a duplicate. Keep one.")
    notes = roster.renumbered(headings, found)
    if others := [positions[i] for i in np.flatnonzero(found < 0)]:
        unseen = [name for row, name in enumerate(roster.names) if row not in columns]
        for position in others:
            _require_remarks(table, position, roster, unseen, labelling)
        remarks = [table.headings[position] for position in others]
        notes.append(f"Columns of remarks, which are not sensors and are not paid: {listed(remarks)}.")
    return dict(sorted(columns.items())), notes


def _require_remarks(
    table: Table, position: int, roster: Roster, unseen: list[str], labelling: int | None
) -> None:
    """Refuses a column that may be someone's reports, or the rounds' labels."""
    heading = table.headings[position]
    misspelt = near_name(heading, unseen[:10_000], cutoff=0.75)
    unlabelled = labelling is None or not table.headings[labelling]
    leading = not any(table.headings[:position])
    if unlabelled and leading and not misspelt and table.is_filled(position):
        remedy = "If it labels the rounds, say so with round"
    elif misspelt or table.holds_numbers(position):
        remedy = roster.remedy(heading)
    else:
        return
    raise InputError(
        f"{table.source}: column {quoted(heading)} is an unknown sensor. {remedy}; else remove it."
    )
