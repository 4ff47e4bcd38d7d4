"""From a table to a pilot that can be fitted. Whatever is left out gets a note."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.errors import InputError, listed, near_name
from contract_opt.pilots.pilot import Pilot
from contract_opt.reports.headings import likely_headings, recognised
from contract_opt.reports.names import merge_spellings
from contract_opt.reports.reports import absence_notes, require_once_a_round
from contract_opt.reports.slips import pilot_slips, stand_apart
from contract_opt.tables.reader import TableLike, read_table
from contract_opt.tables.table import Table

_LARGEST = 1e100


def read_pilot_table(
    data: TableLike, columns: dict[str, Any], decimal: str | None, encoding: str | None, *others: str
) -> tuple[Table, dict[str, Any]]:
    """The table, and its heading for each role in `columns`. `others` head more columns of labels."""
    labels = [*likely_headings(columns, "round", "sensor", "by"), *others]
    table = read_table(data, labels, likely_headings(columns, "value", "effort", "truth"), decimal, encoding)
    return table, recognised(table, columns)


def has_efforts(table: Table, columns: dict[str, Any]) -> bool:
    """False only if the pilot plainly has none: a column that was named or is misspelt must be found."""
    if columns["effort"] != "effort":
        return columns["effort"] is not None
    position = table.find("effort")
    if position is not None:
        return not table.is_blank(position)
    spare = [heading for heading in table.headings if heading not in columns.values()]
    return near_name("effort", spare, cutoff=0.7) is not None


def pilot_in(table: Table, columns: dict[str, Any]) -> Pilot:
    """The pilot in a table, without its absent reports and its slips.

    Parameters
    ----------
    table
        A row for each report.
    columns
        The headings of round, sensor, value, effort, truth and by. All but round and value may be None.
    """
    at = {
        role: table.require(name, role, exclusive=role != "by")
        for role, name in columns.items()
        if name is not None or role in ("round", "value")
    }
    table.reserve_for_labels(*(at[role] for role in ("round", "sensor", "by") if role in at))
    value, effort, truth, notes = _present_reports(table, at)
    round_of = table.labels(at["round"])[0]
    sensor_of = group_of = np.zeros(len(table), dtype=np.intp)
    sensors, groups = pd.Index([]), pd.Index([0])
    if "sensor" in at:
        sensor_of, sensors, merged = merge_spellings(*table.labels(at["sensor"]), round_of)
        require_once_a_round(table, round_of, sensor_of, at["sensor"])
        notes += merged
    if "by" in at and at["by"] == at.get("sensor"):
        group_of, groups = sensor_of, sensors
    elif "by" in at:
        group_of, groups, merged = merge_spellings(*table.labels(at["by"]))
        notes += merged
    rows = np.arange(len(table))
    pilot = Pilot(
        round_of, value, effort, truth, group_of, groups, sensor_of, sensors, tuple(notes), row=rows
    )
    if not pilot.squares.any():
        raise InputError(
            f"{table.source}: no round has two reports that differ, so there is no spread to fit. "
            "Check which column holds the round."
        )
    return _without_slips(pilot, table, at)


def without_thin_groups(pilot: Pilot, parameters: int) -> Pilot:
    """Leaves out the groups that cannot show so many parameters, unless that is all of them."""
    needs = f"{parameters + 1} rounds with two or more reports"
    if parameters > 1:
        needs += f", and {parameters} levels of effort"
    while True:  # a group that goes may leave another's reports alone in their rounds
        thin = [group for group in range(len(pilot.groups)) if _is_thin(pilot, group, parameters)]
        if len(thin) in (0, len(pilot.groups)):
            return pilot
        rows = np.isin(pilot.group, thin)
        pilot = pilot.without(
            rows,
            f"Groups left out for too little data, with {np.count_nonzero(rows):,} of the reports: "
            f"{listed(pilot.groups[thin])}. Each needs {needs}.",
        )


def _is_thin(pilot: Pilot, group: int, parameters: int) -> bool:
    levels = np.unique(pilot.effort[(pilot.group == group) & (pilot.size > 1)])
    return len(pilot.compared_rounds(group)) <= parameters or len(levels) < parameters


def _present_reports(table: Table, at: dict[str, int]) -> tuple[Floats, Floats, Floats, list[str]]:
    """Value, effort and truth, and notes. Rows without a value or an effort are dropped from the table."""
    given = {
        role: table.numbers(at[role], blanks=True) for role in ("value", "effort", "truth") if role in at
    }
    value, absent = given["value"], np.isnan(given["value"])
    effort = given.get("effort", np.zeros(len(table)))
    truth = given.get("truth", np.full(len(table), np.nan))
    if "effort" in at:
        table.refuse((effort < 0) & ~absent, at["effort"], "is a negative effort. Correct it")
    for role, column in given.items():
        table.refuse(np.abs(column) > _LARGEST, at[role], "is above the limit of 1e100. Use a larger unit")
    notes = absence_notes(int(np.count_nonzero(absent)))
    unknown = np.flatnonzero(np.isnan(effort) & ~absent)
    if len(unknown):
        notes.append(f"{table.place(unknown, at['effort'])}: reports with no effort are left out.")
    left_out = absent | np.isnan(effort)
    if left_out.all():
        raise InputError(f"{table.source} has no report with both a value and an effort. Fill them in.")
    # The row of an absent report may be the one that gives its round's truth.
    idle = left_out & np.isnan(truth)
    table.drop(np.flatnonzero(idle))
    truth = truth[~idle]
    if "truth" in at:
        truth = _truth_of_rounds(table, at["truth"], truth, table.labels(at["round"])[0])
    table.drop(np.flatnonzero(left_out[~idle]))
    return value[~left_out], effort[~left_out], truth[~left_out[~idle]], notes


def _truth_of_rounds(table: Table, column: int, given: Floats, round_of: Indices) -> Floats:
    """Given once, a round's truth holds for all its reports."""
    truth, known = np.full(round_of.max() + 1, np.nan), ~np.isnan(given)
    truth[round_of[known]] = given[known]
    differs = known & (given != truth[round_of])
    table.refuse(differs, column, "differs from another truth in its round. A round has one truth")
    return truth[round_of]


def _without_slips(pilot: Pilot, table: Table, at: dict[str, int]) -> Pilot:
    slipped = pilot_slips(pilot.round, pilot.sensor, pilot.value, pilot.effort)
    if slipped.any():
        place = table.place(np.flatnonzero(slipped), at["value"])
        values = listed(pilot.value[slipped], show="{:g}".format)
        pilot = pilot.without(
            slipped, f"{place}: left out as slips, far from the rest of their rounds: {values}. Check them."
        )
    spread = pilot.by_round(pilot.squares)
    if np.count_nonzero(spread) >= 20 and spread.max() > spread.sum() / 2:
        complaint = "puts most of all the spread in one round, and may be a mistake. Check it"
        pilot = pilot.noting(str(table.fault(pilot.row[[pilot.squares.argmax()]], at["value"], complaint)))
    wrong = _far_from_truth(pilot)
    if wrong.any():
        pilot = replace(pilot, truth=np.where(wrong, np.nan, pilot.truth)).noting(
            f"{table.place(pilot.row[wrong], at['truth'])}: the truth is not used, since it is far from the "
            "reports of its round. Check both."
        )
    return pilot


def _far_from_truth(pilot: Pilot) -> Flags:
    """The reports of rounds in which the truth slipped, or a report that had no other to check it."""
    error = pd.Series(pilot.value - pilot.truth)
    if error.isna().all():
        return np.zeros(len(error), dtype=bool)
    seen = error.groupby(pilot.sensor)
    steady = seen.transform("median").where(seen.transform("count") > 2, error.median())
    by_round = (error - steady).groupby(pilot.round).mean()
    return stand_apart(by_round.abs().to_numpy())[pilot.round]
