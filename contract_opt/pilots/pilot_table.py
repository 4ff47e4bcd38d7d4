"""From a table to a pilot that can be fitted. Whatever is left out gets a note."""

from dataclasses import replace

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Indices
from contract_opt.errors import InputError, listed, near_name
from contract_opt.pilots.pilot import Pilot
from contract_opt.reports.checks import identified, once_a_round, with_truths
from contract_opt.reports.entries import Entries, read_entries
from contract_opt.reports.headings import column_for
from contract_opt.reports.names import Roster, merge_spellings
from contract_opt.reports.reading import Reading
from contract_opt.reports.restarts import restart_notes
from contract_opt.reports.rounds import oversize_notes, split_remedy, unanimous_notes
from contract_opt.reports.slips import pilot_slips, stand_apart
from contract_opt.reports.wide_layout import Expected
from contract_opt.tables.reader import TableLike

_LARGEST = 1e100
_TOO_LARGE = "is above the limit of 1e100. Use a larger unit"


def pilot_entries(data: TableLike, reading: Reading) -> Entries:
    """The cells of a pilot's table. Anyone may have taken part."""
    return read_entries(data, reading, Expected(Roster([])))


def has_efforts(entries: Entries, heading: str | None) -> bool:
    """False only if the pilot plainly has none: a column that was named or is misspelt must be found."""
    if heading != "effort":
        return heading is not None
    table = entries.table
    position = table.find("effort")
    if position is not None:
        return not table.is_blank(position)
    return near_name("effort", table.unclaimed_headings(), cutoff=0.7) is not None


def pilot_in(
    entries: Entries, effort: str | None, truth: str | None, by: str | None
) -> tuple[Pilot, Entries]:
    """The pilot in a table, without absent reports and slips, and the entries that `Pilot.row` counts.

    Parameters
    ----------
    entries
        The table's cells.
    effort, truth, by
        The headings of those columns, or None. A wide table can be grouped by "sensor".
    """
    table, layout = entries.table, entries.layout
    effort_at = None if effort is None else column_for(table, effort, "effort")
    truth_at = None if truth is None else column_for(table, truth, "truth")
    by_at = layout.sensor
    if by is not None and not (layout.is_wide and by == "sensor"):
        by_at = column_for(table, by, "by", exclusive=False)
        table.reserve_for_labels(by_at)
    entries, sensor_of, sensors = _sensors(_usable(entries, effort_at, truth_at))
    count = len(entries.value)
    group_of, groups = np.zeros(count, dtype=np.intp), pd.Index([0])
    if by is not None and by_at == layout.sensor:
        group_of, groups = sensor_of, sensors
    elif by_at is not None and by is not None:
        group_of, groups, merged = merge_spellings(*entries.labels(by_at))
        entries = entries.noting(*merged)
    pilot = Pilot(
        entries.rounds.code,
        entries.value,
        np.zeros(count) if effort_at is None else entries.numbers(effort_at),
        np.full(count, np.nan) if entries.truth is None else entries.truth,
        group_of,
        groups,
        sensor_of,
        sensors,
        entries.notes,
        row=np.arange(count),
    )
    if not pilot.squares.any():
        raise InputError(
            f"{table.source}: no round has two reports that differ, so there is no spread to fit. "
            f"{split_remedy(entries.rounds)}"
        )
    return _without_slips(pilot, entries, truth_at).noting(*_round_notes(entries)), entries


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
        if not pilot.squares.any():
            raise InputError(f"{pilot.notes[-1]} The other groups have no spread to fit. Leave out by.")


def _is_thin(pilot: Pilot, group: int, parameters: int) -> bool:
    levels = np.unique(pilot.effort[(pilot.group == group) & (pilot.size > 1)])
    return len(pilot.compared_rounds(group)) <= parameters or len(levels) < parameters


def _usable(entries: Entries, effort_at: int | None, truth_at: int | None) -> Entries:
    """The entries that have a value and, if there is a column for it, an effort."""
    if truth_at is not None:
        entries = with_truths(entries, truth_at)
    entries = entries.present()
    entries.refuse(np.abs(entries.value) > _LARGEST, _TOO_LARGE)
    if entries.truth is not None:
        entries.refuse(np.abs(entries.truth) > _LARGEST, _TOO_LARGE, truth_at)
    if effort_at is None:
        return entries
    effort = entries.numbers(effort_at)
    unknown = np.isnan(effort) | ((effort < 0) & entries.codes.find(effort)[0])  # 999 seconds can be real
    entries.refuse((effort < 0) & ~unknown, "is a negative effort. Correct it", effort_at)
    entries.refuse(effort > _LARGEST, _TOO_LARGE, effort_at)
    if unknown.all():
        raise InputError(
            f"{entries.table.source} has no report with both a value and an effort. Fill them in."
        )
    if not unknown.any():
        return entries
    note = f"{entries.place(np.flatnonzero(unknown), effort_at)}: reports with no effort are left out."
    return entries.without(unknown, "no effort", note)


def _sensors(entries: Entries) -> tuple[Entries, Indices, pd.Index]:
    """The entries whose sensor is known, a code for each, and the sensors. A pilot need not name any."""
    if entries.layout.sensor is None and not entries.layout.is_wide:
        return entries, np.zeros(len(entries.value), dtype=np.intp), pd.Index([])
    entries, code, ids = identified(entries, (), skip=True)
    used, code = np.unique(code, return_inverse=True)  # a column of a wide table may be empty
    code, sensors, merged = merge_spellings(code, ids[used], entries.rounds.code)
    entries, kept = once_a_round(entries, code)
    return entries.noting(*merged), code[kept], sensors


def _round_notes(entries: Entries) -> list[str]:
    """A pilot has no designed size of round, so that of most rounds stands for it, if most have one size."""
    size = np.bincount(entries.rounds.code)
    usual = int(np.bincount(size).argmax())
    notes = [*entries.rounds.notes, *restart_notes(entries), *unanimous_notes(entries.rounds, entries.value)]
    if 2 * np.count_nonzero(size == usual) <= len(size):
        return notes
    if usual == 1 and entries.rounds.are_times:
        return [f"Most rounds have only one report. {split_remedy(entries.rounds)}", *notes]
    if usual == 1:
        return notes
    return oversize_notes(entries.rounds, size, usual) + notes


def _without_slips(pilot: Pilot, entries: Entries, truth_at: int | None) -> Pilot:
    """Leaves out the values and the truths that are far from the rest of their rounds."""
    slipped = pilot_slips(pilot.round, pilot.sensor, pilot.value, pilot.effort)
    if slipped.any():
        place = entries.place(np.flatnonzero(slipped))
        values = listed(pilot.value[slipped], show="{:g}".format)
        pilot = pilot.without(
            slipped, f"{place}: left out as slips, far from the rest of their rounds: {values}. Check them."
        )
    spread = pilot.by_round(pilot.squares)
    if np.count_nonzero(spread) >= 20 and spread.max() > spread.sum() / 2:
        complaint = "puts most of all the spread in one round, and may be a mistake. Check it"
        pilot = pilot.noting(str(entries.fault(pilot.row[[pilot.squares.argmax()]], complaint)))
    wrong = _far_from_truth(pilot)
    if wrong.any():
        pilot = replace(pilot, truth=np.where(wrong, np.nan, pilot.truth)).noting(
            f"{entries.place(pilot.row[wrong], truth_at)}: the truth is not used, since it is far from the "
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
