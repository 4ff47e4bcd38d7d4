"""Whose terms each worker chose from a menu."""

import numpy as np
import pandas as pd

from contract_opt.arrays import Indices
from contract_opt.errors import InputError, listed, quoted
from contract_opt.reports.entries import Entries
from contract_opt.reports.names import Roster, note_on


def chosen_roles(entries: Entries, heading: str, roster: Roster) -> tuple[Indices, list[str]]:
    """For each entry, the sensor whose terms were chosen, and notes.

    Parameters
    ----------
    entries, heading
        The reports, and the column that holds a sensor's name or position.
    roster
        The design's sensors.
    """
    table = entries.table
    if table.find(heading) is None:
        raise InputError(
            f"{table.source} has no column {quoted(heading)}. A menu pays by the terms that were chosen: "
            f"add a column that names them ({listed(roster.names)}), or say which holds the choice."
        )
    column = table.require(heading, "choice", exclusive=False)
    code, labels = entries.labels(column)
    written = [str(label) for label in labels.tolist()]
    named = roster.find(written)
    rows = np.where(named < 0, _positions(written, roster), named)
    if rows.min() < 0:
        wrong = np.flatnonzero(rows[code] < 0)
        remedy = roster.remedy(written[code[wrong[0]]])
        raise entries.fault(wrong, f"is not on the menu. {remedy}", column)
    return rows[code], roster.renumbered(written, named)


def switching_notes(sensors: pd.Index, sensor: Indices, role: Indices) -> list[str]:
    """A note on those whose reports name more than one choice."""
    one_choice = np.empty(len(sensors), dtype=np.intp)
    one_choice[sensor] = role
    switched = np.unique(sensor[role != one_choice[sensor]])
    return note_on(sensors[switched], "Workers with more than one choice, paid by each report's own")


def _positions(written: list[str], roster: Roster) -> Indices:
    """Counted from 0. Where a name is itself a number, nothing is a position, since 1 could be either."""
    if any(name.isdecimal() for name in roster.names):
        return np.full(len(written), -1)
    return pd.RangeIndex(len(roster.names)).astype(str).get_indexer(written)
