"""Reports from a table with a row for each round and a column for each sensor."""

import numpy as np
import pandas as pd

from contract_opt.errors import InputError, listed, near_name, quoted
from contract_opt.reports.names import Roster, note_on
from contract_opt.reports.payees import Payees
from contract_opt.reports.reports import SKIP_REMEDY, Reports, absence_notes, skipped_note
from contract_opt.tables.table import Table


def wide_reports(table: Table, payees: Payees, round: str, skip_unknown: bool) -> Reports:
    """A missing value is an absence."""
    if payees.choose:
        raise InputError(
            f"{table.source} has a column for each sensor, which leaves no place for their choices from the "
            "menu. Give it a row for each report, with the columns round, sensor, value and choice."
        )
    labelling = _round_column(table, round)
    rounds = pd.RangeIndex(len(table))
    if labelling is not None:
        rounds = table.unique_labels(labelling, "is a duplicate round. Give each round one row")
    positions, notes = _sensor_columns(table, payees, labelling, skip_unknown)
    if not positions:
        raise InputError(f"{table.source} holds no reports. Give it a column for each sensor.")
    headings = pd.Index([table.headings[position] for position in positions])
    match = payees.match(headings)
    repeated = headings.duplicated() | pd.Index(match.sensor).duplicated()
    if repeated.any():
        raise InputError(f"{table.source}: column {quoted(headings[repeated][0])} is a duplicate. Keep one.")
    order = np.argsort(match.sensor)
    values = np.column_stack([table.numbers(positions[column], blanks=True) for column in order])
    round_of, column_of = np.nonzero(~np.isnan(values))
    if not len(round_of):
        raise InputError(f"{table.source} holds no reports. Fill in the sensors' columns.")
    held, renumbered = np.unique(round_of, return_inverse=True)
    sensor_of, role_of = match.sensor[order][column_of], match.role[order][column_of]
    notes = [*match.notes, *notes, *absence_notes(values.size - len(round_of))]
    return Reports(
        rounds[held], match.sensors, renumbered, sensor_of, role_of, values[round_of, column_of], tuple(notes)
    )


def _round_column(table: Table, round: str) -> int | None:
    position = table.find(round) if round == "round" else table.require(round, "round")
    if position is not None:
        return position
    unheaded = (i for i, heading in enumerate(table.headings) if not heading and not table.is_blank(i))
    return next(unheaded, None)


def _sensor_columns(
    table: Table, payees: Payees, labelling: int | None, skip_unknown: bool
) -> tuple[list[int], list[str]]:
    """The columns that hold reports, and notes on the others."""
    headed = [i for i, heading in enumerate(table.headings) if heading and i != labelling]
    found = payees.roster.find([table.headings[position] for position in headed])
    columns = [headed[i] for i in np.flatnonzero(found >= 0)]
    others = [headed[i] for i in np.flatnonzero(found < 0)]
    numeric, notes = [position for position in others if table.holds_numbers(position)], []
    # Beside sensors that the design names, a column of numbers may well be the wind speed.
    takes_any = payees.anyone and not (payees.by_name and columns)
    if numeric and takes_any:
        columns = sorted(columns + numeric)
        paid = [table.headings[position] for position in columns]
        notes.append(f"Every column of numbers is paid as a sensor: {listed(paid, 20)}.")
    elif numeric and skip_unknown:
        count = sum(table.count_filled(position) for position in numeric)
        notes.append(skipped_note([table.headings[position] for position in numeric], count))
    if takes_any or skip_unknown:
        others = sorted(set(others) - set(numeric))
    if others:
        seen = set(found.tolist())
        unseen = [name for row, name in enumerate(payees.roster.names) if row not in seen]
        for position in others:
            _require_remarks(table, position, payees.roster, unseen, labelling)
    remarks = [table.headings[position] for position in others]
    return columns, notes + note_on(remarks, "Columns of remarks, which are not sensors and are not paid")


def _require_remarks(
    table: Table, position: int, roster: Roster, unseen: list[str], labelling: int | None
) -> None:
    """Refuses a column that may be someone's reports, or the rounds' labels."""
    heading = table.headings[position]
    misspelt = near_name(heading, unseen[:10_000], cutoff=0.75)
    unlabelled = labelling is None or not table.headings[labelling]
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
