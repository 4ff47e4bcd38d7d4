"""The one way from a table of any layout to its reports, for `settle`, `fit_noise` and `backtest` alike."""

from collections.abc import Container
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.errors import InputError
from contract_opt.reports.codes import Codes, as_text
from contract_opt.reports.export import read_export, shift_notes
from contract_opt.reports.ids import one_spelling
from contract_opt.reports.layout import Layout
from contract_opt.reports.left_out import LeftOut
from contract_opt.reports.long_layout import long_layout
from contract_opt.reports.periods import in_words, period_of
from contract_opt.reports.reading import Reading
from contract_opt.reports.rounds import RoundLabels, for_entries, round_labels
from contract_opt.reports.selection import verdict_notes
from contract_opt.reports.wide_layout import Expected, is_wide, wide_layout
from contract_opt.tables.reader import TableLike
from contract_opt.tables.table import Table


@dataclass(frozen=True)
class Entries:
    """The cells that hold reports, row by row. Any other column of the table can be read for each of them."""

    table: Table  # each of its rows has at least one entry
    layout: Layout
    sentence: str  # the layout, for the user
    codes: Codes
    period: timedelta | None
    row: Indices  # one for each entry, as in the next two
    column: Indices  # a place in `layout.values`
    value: Floats  # NaN for an absent report, until `present` has left those out
    notes: tuple[str, ...]
    left_out: tuple[LeftOut, ...]
    truth: Floats | None = None  # of each entry's round, once `with_truths` has read it

    def noting(self, *notes: str) -> "Entries":
        """The same entries, with more notes."""
        if not notes:
            return self  # which may have worked out its rounds already
        return replace(self, notes=(*self.notes, *notes))

    def without(self, wrong: Flags, reason: str, *notes: str) -> "Entries":
        """The other entries."""
        if not wrong.any():
            return self
        kept, gone = np.flatnonzero(~wrong), np.flatnonzero(wrong)
        rows_kept, row = _renumbered(self.row[kept], one_each=len(self.row) == len(self.table))
        return replace(
            self.noting(*notes),
            table=self.table.take(rows_kept),
            row=row,
            column=self.column[kept],
            value=self.value[kept],
            truth=None if self.truth is None else self.truth[kept],
            left_out=(*self.left_out, LeftOut(reason, self.table, self.row[gone], self.column[gone])),
        )

    def present(self) -> "Entries":
        """Those that have a value."""
        absent = np.isnan(self.value)
        if absent.all():
            complaint = "is a missing value, so there are no reports. Fill them in"
            raise self.fault(np.flatnonzero(absent), complaint)
        return self.without(absent, "no value")

    @cached_property
    def rounds(self) -> RoundLabels:
        """Each entry's round."""
        return round_labels(self.table, self.layout, self.period, self.row, self.column)

    def are_disputed(self, chosen: Flags) -> bool:
        """Whether most of these entries share their round with a report that is not among them."""
        absent = np.isnan(self.value)
        round, chosen = self.without(absent, "no value").rounds.code, chosen[~absent]
        return bool(2 * np.isin(round[chosen], round[~chosen]).sum() > chosen.sum())

    def ids(self, names: Container[str] = ()) -> tuple[Indices, pd.Index]:
        """Who made each entry: a code, or −1 for an empty cell, and the IDs. `names` stay as they are."""
        if self.layout.sensor is None:
            headings = pd.Index([self.table.headings[position] for position in self.layout.values])
            return self.column, headings
        code, labels = one_spelling(*self.table.labels(self.layout.sensor, blanks=True), names)
        return for_entries(code, self.row), labels

    def labels(self, position: int) -> tuple[Indices, pd.Index]:
        """A further column of labels: a code for each entry, and the labels."""
        code, labels = one_spelling(*self.table.labels(position))
        return for_entries(code, self.row), labels

    def numbers(self, position: int) -> Floats:
        """A further column of numbers, for each entry. A missing value is NaN."""
        return self.table.numbers(position, blanks=True)[self.row]

    def place(self, which: Indices, position: int | None = None) -> str:
        """Where some entries are, for a message; or where their cells are in another column."""
        return self.table.place(*self._cells(which, position))

    def fault(self, which: Indices, complaint: str, position: int | None = None) -> InputError:
        """The error for some entries, or for their cells in another column."""
        return self.table.fault(*self._cells(which, position), complaint)

    def refuse(self, wrong: Flags, complaint: str, position: int | None = None) -> None:
        """Raises the error for the entries that are `wrong`, if any are."""
        if wrong.any():
            raise self.fault(np.flatnonzero(wrong), complaint, position)

    def _cells(self, which: Indices, position: int | None) -> tuple[Indices, int]:
        """A message names one column: by default, that of the first entry."""
        if position is None:
            which = which[self.column[which] == self.column[which[0]]]
            position = self.layout.values[self.column[which[0]]]
        return pd.unique(self.row[which]), position


def _renumbered(row: Indices, *, one_each: bool) -> tuple[Indices, Indices]:
    """The distinct rows of some entries, and each entry's place among them."""
    if one_each:
        return row, np.arange(len(row))
    starts = np.diff(row, prepend=-1) > 0
    return row[starts], np.cumsum(starts) - 1


def read_entries(source: TableLike, reading: Reading, expected: Expected) -> Entries:
    """Every cell that is meant for a report, in the rows that count."""
    codes, period = Codes.given(reading.missing), period_of(reading.every)
    export = read_export(source, reading, expected.roster.names)
    table = export.table
    table.absent = codes.words
    if is_wide(export, reading, expected):
        layout = wide_layout(export, reading, expected)
    else:
        layout = long_layout(export, reading, expected.among(table))
    others = [table.find(heading) for heading in reading.others.values() if heading]
    read = {*layout.labelling, *layout.values, *(position for position in others if position is not None)}
    notes = [*export.notes, *shift_notes(table, read), *layout.notes]
    notes += verdict_notes(table, {*read, *export.chosen_by})
    value = _values(table, layout)
    row, column = _every_cell(len(table), len(layout.values))
    sentence = layout.sentence(table, export.platform.name, in_words(period) if period else None)
    entries = Entries(
        table, layout, sentence, codes, period, row, column, value, tuple(notes), export.left_out
    )
    if absent := np.count_nonzero(np.isnan(value)):
        entries = entries.noting(f"Missing values, which count as absent reports: {absent:,}.")
    value, notes = without_codes(entries, value, "absent reports")
    return replace(entries.noting(*notes), value=value)


def _every_cell(rows: int, columns: int) -> tuple[Indices, Indices]:
    """The row and the column of each cell, row by row."""
    if columns == 1:  # the usual case, in which zeros cost nothing until they are read
        return np.arange(rows), np.zeros(rows, dtype=np.intp)
    return np.repeat(np.arange(rows), columns), np.tile(np.arange(columns), rows)


def without_codes(
    entries: Entries, numbers: Floats, meaning: str, position: int | None = None
) -> tuple[Floats, list[str]]:
    """The entries' numbers in some column, with NaN for each code, and notes that say what those mean."""
    is_disputed = entries.are_disputed if position is None else None
    coded, notes = entries.codes.find(numbers, is_disputed)
    if not coded.any():
        return numbers, notes
    note = (
        f"{entries.place(np.flatnonzero(coded), position)}: {as_text(numbers[coded])} is taken as a code for "
        f"no value. Such codes count as {meaning}: {np.count_nonzero(coded):,}."
    )
    if not entries.codes.numbers:
        note += " If they are real values, give missing=[] or --missing none."
    return np.where(coded, np.nan, numbers), [note, *notes]


def _values(table: Table, layout: Layout) -> Floats:
    """The cells of the columns of values, row by row."""
    table.reserve_for_labels(*layout.labelling)
    table.refuse_odd_commas(layout.values)
    columns = [table.numbers(position, blanks=True) for position in layout.values]
    if len(columns) == 1:
        return columns[0]
    return np.column_stack(columns).ravel()
