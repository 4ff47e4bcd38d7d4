"""The layout of a table with a row for each round and a column for each sensor, and the evidence for it.

A design's names prove such a layout. Where any ID may report, the headings could be anything, so the table
must show that they are sensors.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats
from contract_opt.errors import InputError, listed, near_name, quoted
from contract_opt.reports import headings
from contract_opt.reports.export import Export
from contract_opt.reports.layout import Layout
from contract_opt.reports.long_layout import usual_heading
from contract_opt.reports.names import SKIP_REMEDY, Roster, note_on, skipped_note
from contract_opt.reports.platforms import NO_PLATFORM
from contract_opt.reports.reading import Reading
from contract_opt.tables.cells import is_number
from contract_opt.tables.header import folded
from contract_opt.tables.table import Table
from contract_opt.tables.times import instant

_FEWEST_RUNS = 4  # fewer can be a rating that happens to rise


@dataclass(frozen=True)
class Expected:
    """Who may report. By default anyone may, as in a pilot."""

    roster: Roster
    anyone: bool = True  # an ID that the roster lacks is a sensor too
    by_name: bool = False  # the roster says who is to report
    pays: bool = False
    skip_unknown: bool = True

    def among(self, table: Table) -> list[str]:
        """The table's headings that are names on the roster."""
        known = self.roster.find(table.headings) >= 0
        return [heading for heading, is_name in zip(table.headings, known, strict=True) if is_name]


def is_wide(export: Export, reading: Reading, expected: Expected) -> bool:
    """Whether a row is a round, and not a report."""
    table, names = export.table, expected.among(export.table)
    if export.platform is not NO_PLATFORM or reading.sensor is None:
        return False

    def has(heading: str | None) -> bool:
        """Whether the table has such a column, which is not a sensor's."""
        if heading is None or table.find(heading) is None:
            return False
        return bool(expected.roster.find([heading])[0] < 0)

    sensor, value = (has(usual_heading(table, reading, role, names)) for role in ("sensor", "value"))
    if has(reading.sensor) or any(map(has, reading.values)) or (sensor and value):
        return False
    if names:
        return True
    names_a_column = not (reading.is_default("sensor") and reading.is_default("value"))
    if sensor or value or names_a_column or not expected.anyone:
        return False
    round = _round_columns(table, reading, expected)
    if not round and usual_heading(table, reading, "round"):
        return False
    return not _repeat(table, round)


def wide_layout(export: Export, reading: Reading, expected: Expected) -> Layout:
    """The sensors' columns are in the order of the roster, if all are on it."""
    table = export.table
    round = _round_columns(table, reading, expected)
    others = [table.find(heading) for heading in reading.others.values() if heading]
    used = [position for position in (*export.chosen_by, *others) if position is not None]
    taken = {*round, *(position for position in used if table.headings[position] not in expected.roster)}
    headed = [
        position for position, heading in enumerate(table.headings) if heading and position not in taken
    ]
    columns, notes = _sensor_columns(table, expected, round, headed)
    if not columns:
        raise InputError(f"{table.source} holds no reports. Give it a column for each sensor.")
    names = pd.Index([table.headings[position] for position in columns])
    found = expected.roster.find(list(names))
    repeated = names.duplicated() | (pd.Index(found).duplicated() & (found >= 0) & (not expected.anyone))
    if repeated.any():
        raise InputError(f"{table.source}: column {quoted(names[repeated][0])} is a duplicate. Keep one.")
    if found.min() >= 0:
        columns = [columns[i] for i in np.argsort(found)]
    is_numbered = not round or _counts_rows(table, round[0])
    round = round or [table.number_rows()]
    return Layout(tuple(round), None, tuple(columns), True, is_numbered, tuple(notes))


def doubt(table: Table, reason: str) -> InputError:
    """The error for a table that is plainly neither long nor wide."""
    return InputError(
        f"{table.source} has no column 'sensor', and its columns may not be sensors either: {reason}. If a "
        f"row is a report, name its columns. {headings.advice(table, 'sensor', 'sensor')}"
    )


def _round_columns(table: Table, reading: Reading, expected: Expected) -> list[int]:
    """Those that label the rounds, if any do."""
    if not reading.is_default("round"):
        return [headings.column_for(table, heading, "round") for heading in reading.rounds]
    usual = usual_heading(table, reading, "round", expected.among(table))
    leading = next((heading for heading in table.headings if heading), "")
    if usual in ("round", folded(leading)):  # further right, a column called task is a remark
        return [table.require(str(usual), "round")]
    if not expected.pays and headings.round_words(leading) and not re.search("[0-9]", leading):
        return [table.require(leading, "round")]  # a guess, such as time, where no money rests on it
    return [i for i, heading in enumerate(table.headings) if not heading and not table.is_blank(i)][:1]


def _repeat(table: Table, round: Sequence[int]) -> bool:
    """Whether two rows have the same labels in these columns."""
    codes = {position: table.labels(position, blanks=True)[0] for position in round}
    return bool(pd.DataFrame(codes).duplicated().any())


def _counts_rows(table: Table, position: int) -> bool:
    """Whether a column is the numbering that pandas gives to any table."""
    if table.headings[position]:
        return False
    _, labels = table.labels(position, blanks=True)
    return bool(labels.equals(pd.RangeIndex(len(table))))


def _sensor_columns(
    table: Table, expected: Expected, round: Sequence[int], headed: list[int]
) -> tuple[list[int], list[str]]:
    """The columns that hold reports, and notes on the others."""
    found = expected.roster.find([table.headings[position] for position in headed])
    columns = [headed[i] for i in np.flatnonzero(found >= 0)]
    others = [headed[i] for i in np.flatnonzero(found < 0)]
    numeric = [position for position in others if table.holds_numbers(position)]
    remarks = sorted(set(others) - set(numeric))
    notes: list[str] = []
    # Beside sensors that the design names, a column of numbers may well be the wind speed.
    takes_any = expected.anyone and not (expected.by_name and columns)
    if takes_any:
        _require_a_header(table, round, [*columns, *numeric])
    if takes_any and not columns:
        _require_no_ids(table, others, remarks)
    if takes_any and (numeric or not columns):
        columns, notes = _with_strangers(table, expected, round, columns, numeric)
    elif numeric and expected.skip_unknown:
        count = sum(table.count_filled(position) for position in numeric)
        notes.append(skipped_note([table.headings[position] for position in numeric], count))
    else:
        remarks = others
    if remarks:
        seen = set(found.tolist())
        unseen = [name for row, name in enumerate(expected.roster.names) if row not in seen]
        for position in remarks:
            _require_remarks(table, position, expected, unseen, round)
    finding = "Columns of remarks, which are not sensors" + " and are not paid" * expected.pays
    return columns, notes + note_on([table.headings[position] for position in remarks], finding)


def _require_a_header(table: Table, round: Sequence[int], columns: Sequence[int]) -> None:
    """Refuses a file whose first row of reports seems to have been taken for its header."""
    written = [table.headings[position] for position in columns]
    if not written or not all(map(is_number, written)):
        return
    are_ids = all(heading.isdecimal() for heading in written)
    counted = set(written) == set(map(str, range(len(written))))
    if not (are_ids and (round or counted)):
        raise InputError(
            f"{table.source}: the headings {listed(written)} look like reports. Put a header above them, "
            "with round over the rounds' labels and each sensor's name over its column."
        )


def _require_no_ids(table: Table, columns: Sequence[int], words: Collection[int]) -> None:
    """Refuses a table in which a column seems to say who reported. Those with `words` hold no numbers."""
    # Headings such as pm_a and pm_b may be the channels of whichever monitor a row names.
    are_channels = all(headings.quantity_words(table.headings[i]) for i in columns if i not in words)
    for position in columns:
        heading = table.headings[position]
        is_label = position in words and table.is_filled(position) and not headings.heads_remarks(heading)
        if headings.names_sensors(heading) or (is_label and (are_channels or _repeat(table, [position]))):
            raise doubt(table, f"column {quoted(heading)} seems to say who reported")


def _with_strangers(
    table: Table, expected: Expected, round: Sequence[int], known: Sequence[int], numeric: Sequence[int]
) -> tuple[list[int], list[str]]:
    """The sensors' columns, among them those of numbers that the roster does not name, and notes."""
    name = table.headings.__getitem__
    measures = _other_quantities([name(position) for position in [*known, *numeric]])
    foreign = [name(position) for position in numeric if name(position) in measures]
    columns = sorted([*known, *(position for position in numeric if name(position) not in measures)])
    names = [name(position) for position in columns]
    if not known:
        _require_sensors(table, expected, round, names, foreign)
    if foreign and not expected.skip_unknown:
        raise InputError(
            f"{table.source}: column {quoted(foreign[0])} does not look like a sensor. If it is one, give "
            f"the table a row for each report. {SKIP_REMEDY}."
        )
    notes = note_on(foreign, "Columns that do not look like sensors, and are left out", 20)
    if expected.pays and len(columns) > len(known):
        notes.append(f"Every column of numbers is paid as a sensor: {listed(names, 20)}.")
    return columns, notes


def _other_quantities(names: Sequence[str]) -> set[str]:
    """The headings that say what was measured, unless most say the same, as temp_north and temp_south do."""
    words = {name: headings.quantity_words(name) for name in names}
    uses = pd.Series([word for found in words.values() for word in found], dtype=object).value_counts()
    shared = set(uses.index[uses > max(len(names) / 2, 1)])
    return {name for name, found in words.items() if found - shared}


def _require_sensors(
    table: Table, expected: Expected, round: Sequence[int], names: Sequence[str], foreign: Sequence[str]
) -> None:
    """Refuses headings of which none is on the roster, unless they pass for sensors' names."""
    if foreign and len(names) < 2:
        raise doubt(table, f"the headings {listed(foreign)} say what was measured, and not by whom")
    if len(names) < 2:
        raise doubt(table, "fewer than two of them hold numbers")
    if all(headings.round_words(name) or instant(name) for name in names):
        raise InputError(
            f"{table.source}: the columns {listed(names)} look like rounds, and not like sensors. If a row "
            "is a sensor, head its column sensor, and name the other columns with value."
        )
    is_labelled = any(table.headings[position] for position in round)
    look_like_ids = all(re.search("[0-9@]", name) for name in names)
    if is_labelled:
        return
    if expected.pays and not (round and look_like_ids):
        raise doubt(table, "no column is headed round, or is named with round")
    for name in names:
        if _runs_like_rounds(table.numbers(table.headings.index(name), blanks=True)):
            raise doubt(table, f"column {quoted(name)} seems to number the rounds")


def _runs_like_rounds(values: Floats) -> bool:
    """Whether they count up by one, in runs of several rows."""
    steps = np.diff(values)
    return bool(np.isin(steps, (0, 1)).all() and _FEWEST_RUNS <= steps.sum() + 1 <= len(values) / 2)


def _require_remarks(
    table: Table, position: int, expected: Expected, unseen: list[str], round: Sequence[int]
) -> None:
    """Refuses a column that may be someone's reports, or the rounds' labels."""
    heading, roster = table.headings[position], expected.roster
    misspelt = near_name(heading, unseen[:10_000], cutoff=0.75)
    unlabelled = not any(table.headings[column] for column in round)
    leading = not any(table.headings[:position])
    if unlabelled and leading and not misspelt and table.is_filled(position):
        remedy = "If it labels the rounds, say so with round; else remove it"
    elif table.holds_numbers(position):
        remedy = f"{roster.remedy(heading)}. {SKIP_REMEDY}"
    elif misspelt:
        remedy = f"{roster.remedy(heading)}; else remove it"
    else:
        return
    raise InputError(f"{table.source}: column {quoted(heading)} is an unknown sensor. {remedy}.")
