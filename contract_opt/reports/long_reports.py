"""Reports from a table with a row for each."""

from collections.abc import Mapping

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.reports.choices import chosen_roles, switching_notes
from contract_opt.reports.payees import Payees
from contract_opt.reports.reports import (
    SKIP_REMEDY,
    Reports,
    absence_notes,
    require_once_a_round,
    skipped_note,
)
from contract_opt.tables.table import Table


def long_reports(table: Table, payees: Payees, columns: Mapping[str, str], skip_unknown: bool) -> Reports:
    """A missing value is an absence."""
    round, sensor, value = (table.require(columns[role], role) for role in ("round", "sensor", "value"))
    table.reserve_for_labels(round, sensor)
    values, notes = _present_values(table, value)
    id_of, ids = table.labels(sensor)
    match = payees.match(ids)
    if match.sensor.min() < 0:
        rows = np.flatnonzero(match.sensor[id_of] < 0)
        remedy = payees.roster.remedy(str(ids[id_of[rows[0]]]))
        if len(rows) == len(table):
            raise table.fault(rows, sensor, f"is an unknown sensor, as all here are. {remedy}")
        if not skip_unknown:
            raise table.fault(rows, sensor, f"is an unknown sensor. {remedy}. {SKIP_REMEDY}")
        notes.append(skipped_note(ids[match.sensor < 0], len(rows)))
        table.drop(rows)
        values, id_of = np.delete(values, rows), np.delete(id_of, rows)
    round_of, rounds = table.labels(round)
    sensor_of, role_of = match.sensor[id_of], match.role[id_of]
    require_once_a_round(table, round_of, sensor_of, sensor)
    if payees.choose:
        role_of, renumbered = chosen_roles(table, columns["choice"], payees.roster)
        notes += renumbered + switching_notes(match.sensors, sensor_of, role_of)
    return Reports(rounds, match.sensors, round_of, sensor_of, role_of, values, (*notes, *match.notes))


def _present_values(table: Table, column: int) -> tuple[Floats, list[str]]:
    """The values, and a note on the rows without one, which are dropped from the table."""
    values = table.numbers(column, blanks=True)
    absent = np.flatnonzero(np.isnan(values))
    if len(absent) == len(values):
        raise table.fault(absent, column, "is a missing value, so there are no reports. Fill them in")
    table.drop(absent)
    return np.delete(values, absent), absence_notes(len(absent))
