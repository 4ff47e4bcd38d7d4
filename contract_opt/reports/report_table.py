"""From a table of any layout to the reports that a design pays."""

import numpy as np
import pandas as pd

from contract_opt.arrays import Indices
from contract_opt.design.result import Design
from contract_opt.errors import InputError, listed
from contract_opt.reports.checks import identified, once_a_round, with_truths
from contract_opt.reports.choices import chosen_roles, switching_notes
from contract_opt.reports.entries import Entries, read_entries
from contract_opt.reports.headings import are_ids_of_one_kind, column_for
from contract_opt.reports.names import SKIP_REMEDY, skipped_note
from contract_opt.reports.payees import Match, Payees
from contract_opt.reports.reading import Reading
from contract_opt.reports.reports import Reports
from contract_opt.reports.restarts import restart_notes
from contract_opt.reports.rounds import have_clock_times, oversize_notes, split_remedy, unanimous_notes
from contract_opt.reports.slips import OUTLIER
from contract_opt.reports.wide_layout import Expected, doubt
from contract_opt.tables.reader import TableLike

_FEW_ROUNDS = 3  # fewer lone reports than this say nothing about the column of rounds
_SAMPLE = 100_000  # reports that show whether columns agree


def read_reports(source: TableLike, design: Design, reading: Reading, skip_unknown: bool) -> Reports:
    """The arguments are those of `settle`. `reading.others` may name the choice, the truth and the batch."""
    payees, choice = Payees(design), reading.others.get("choice") or "choice"
    if design.problem.offer != "menu" and choice != "choice":
        raise InputError(
            f"choice is for a menu, and this design's offer is {design.problem.offer}. Leave it out."
        )
    if reading.sensor is None:
        raise InputError("sensor must be the heading of a column, not None.")
    expected = Expected(payees.roster, payees.anyone, payees.by_name, True, skip_unknown)
    entries = read_entries(source, reading, expected)
    if entries.layout.is_wide and payees.choose:
        raise InputError(
            f"{entries.table.source} has a column for each sensor, which leaves no place for their choices "
            "from the menu. Give it a row for each report, with the columns round, sensor, value and choice."
        )
    if truth := reading.others.get("truth"):
        entries = with_truths(entries, column_for(entries.table, truth, "truth"))
    entries, id_of, match = _payable(entries.present(), payees, skip_unknown)
    sensor = match.sensor[id_of]
    entries, kept = once_a_round(entries, sensor)
    sensor = role = sensor[kept]
    if not np.array_equal(match.role, match.sensor):
        role = match.role[id_of[kept]]
    notes = list(match.notes)
    if payees.choose:
        role, renumbered = chosen_roles(entries, choice, payees.roster)
        notes += renumbered + switching_notes(match.sensors, sensor, role)
    if entries.layout.is_wide and payees.anyone:
        _require_one_quantity(entries, payees, float(design.variance[design.recruited].max()))
    rounds = entries.rounds
    notes += [*rounds.notes, *_size_notes(entries, sensor, design), *restart_notes(entries)]
    notes += unanimous_notes(rounds, entries.value)
    return Reports(
        rounds.labels,
        match.sensors,
        rounds.code,
        sensor,
        role,
        entries.value,
        (*entries.notes, *notes),
        entries.sentence,
        rounds.rule,
        entries.truth,
        _batches(entries, reading.others.get("batch")),
        entries,
    )


def _payable(entries: Entries, payees: Payees, skip_unknown: bool) -> tuple[Entries, Indices, Match]:
    """The entries of those whom the design pays, a code for each one's ID, and whom the IDs stand for."""
    entries, id_of, ids = identified(entries, payees.roster, skip=skip_unknown)
    match = payees.match(ids)
    if match.sensor.min() >= 0:
        return entries, id_of, match
    unknown = match.sensor[id_of] < 0
    which, column = np.flatnonzero(unknown), entries.layout.sensor
    remedy = payees.roster.remedy(str(ids[id_of[which[0]]]))
    if unknown.all():
        raise entries.fault(which, f"is an unknown sensor, as all here are. {remedy}", column)
    if not skip_unknown:
        raise entries.fault(which, f"is an unknown sensor. {remedy}. {SKIP_REMEDY}", column)
    note = skipped_note(ids[match.sensor < 0], len(which))
    return entries.without(unknown, "unknown sensor", note), id_of[~unknown], match


def _require_one_quantity(entries: Entries, payees: Payees, variance: float) -> None:
    """Refuses to pay a column that the design does not name, if it is far from the others in most rounds."""
    if are_ids_of_one_kind(entries.ids()[1]):
        return  # such a column is then a poor worker's
    value, row, column = pd.Series(entries.value[:_SAMPLE]), entries.row[:_SAMPLE], entries.column[:_SAMPLE]
    far = (value - value.groupby(row).transform("median")).abs() > OUTLIER * np.sqrt(variance)
    times = far.groupby(column).agg(["sum", "size"])
    names = entries.ids()[1][times.index[(times["sum"] > 1) & (2 * times["sum"] > times["size"])]]
    strangers = names[payees.roster.find(list(names)) < 0]
    if len(strangers):
        reason = (
            f"in most rows the values under {listed(strangers)} are far from the others, so they seem to "
            "measure something else. Remove such a column"
        )
        raise doubt(entries.table, reason)


def _size_notes(entries: Entries, sensor: Indices, design: Design) -> list[str]:
    """Notes on rounds that seem merged or split. If clocks have split them all, that is refused."""
    rounds, source, designed = entries.rounds, entries.table.source, design.panel_size
    size = np.bincount(rounds.code)
    lone = np.count_nonzero(size == 1)
    needs_peers = designed > 1 and not design.checked
    if needs_peers and lone >= _FEW_ROUNDS and sensor.min() < sensor.max():
        if lone == len(size) and have_clock_times(rounds):
            raise InputError(
                f"{source}: no round has two reports, so none can be checked. {split_remedy(rounds)}"
            )
        if 2 * lone > len(size):
            return [f"Most rounds have only one report: {lone:,} of {len(size):,}. {split_remedy(rounds)}"]
    if entries.layout.is_wide:
        return []
    if needs_peers and have_clock_times(rounds) and 2 * size.mean() <= designed and len(size) >= _FEW_ROUNDS:
        return [f"Rounds have at most half of their {designed:,} reports, on average. {split_remedy(rounds)}"]
    return oversize_notes(rounds, size, designed)


def _batches(entries: Entries, heading: str | None) -> tuple[Indices, pd.Index] | None:
    """Each report's batch. The default column may be absent, and a batch may be part of a round's label."""
    if heading is None or (heading == "batch" and entries.table.find(heading) is None):
        return None
    return entries.labels(column_for(entries.table, heading, "batch", exclusive=False))
