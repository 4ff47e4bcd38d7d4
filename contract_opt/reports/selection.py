"""Which rows count: those that `where` asks for, less the work that a status calls void."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Indices
from contract_opt.errors import InputError, listed, near_name, quoted
from contract_opt.reports.headings import column_for
from contract_opt.reports.left_out import LeftOut
from contract_opt.reports.platforms import ANY_TEXT, Platform
from contract_opt.reports.reading import Where
from contract_opt.tables.cells import as_label, whole_number
from contract_opt.tables.columns import is_text
from contract_opt.tables.header import folded
from contract_opt.tables.table import Table

# Headings and statuses are compared without case, spaces or punctuation.
_STATUS = re.compile(
    r"(assignment|submission|review|approval|task|work|response|qc|prolific|sensor|device)?status[xy]?"
)
_VOID = re.compile(
    r"reject(ed)?|returned|timed?out|expired|skipped|screenedout|cancell?ed|declined|denied|abandoned|"
    r"withdrawn|incomplete|excluded|invalid|disqualified|(imported|preview)?spam|(offline)?(survey)?preview|"
    r"surveytest|fail(ed)?|tainted"
)
_PENDING = re.compile(r"submitted|awaitingreview|pending|partiallyapproved")
_SOUND = re.compile(r"approved|accepted|completed?|finished|done|ok|valid|ipaddress|0|")
_GOOD_IF_TRUE = re.compile(
    r"(is)?(approved|accepted|valid|finished|completed?|(attention|qc)?(check)?passed(attention)?(check)?)"
)
_BAD_IF_FILLED = re.compile(rf"(is|was|assignment)?({_VOID.pattern}|rejection)(at|time|reason)?")
_FALSE = re.compile("false|no|n|0")
_NOT_FALSE = re.compile(rf"(?!({_FALSE.pattern}|na|nan|nat|null|none)$).+")
_MOST_STATUSES = 50  # a column with more kinds of text is free text, or labels
_FIRST_ROWS = 1000


@dataclass
class Selection:
    """A table as its rows are chosen, and what became of the others."""

    table: Table
    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    chosen_by: list[int] = field(default_factory=list)  # the columns that `where` names

    def keep_where(self, where: Where | None) -> None:
        """Keeps the rows that have one of the wanted values in each of these columns."""
        whole = self.table
        self.chosen_by = [column_for(whole, heading, "where", exclusive=False) for heading in where or ()]
        for position, values in zip(self.chosen_by, (where or {}).values(), strict=True):
            wanted = {_comparable(value): value for value in _as_list(values)}
            self.notes += _near_misses(whole, position, wanted)
            column = _Column(self.table, position)
            unwanted = np.array([_comparable(text) not in wanted for text in column.texts])
            if unwanted[column.code].all():
                raise InputError(
                    f"{whole.source}: `where` leaves no row, since column {column.heading} has "
                    f"{column.tally(unwanted)} but not {listed(list(wanted.values())) or 'nothing'}. "
                    "Name values that it has."
                )
            if unwanted[column.code].any():
                self.notes.append(
                    f"Rows that `where` leaves out, by {column.heading}: {column.tally(unwanted)}."
                )
                self._leave_out(column, unwanted)

    def drop_void_work(self, platform: Platform) -> None:
        """Leaves out rejected work and the like, by each status that `where` does not speak of."""
        own = {self.table.find(heading): values for heading, values in platform.void.items()}
        for position, heading in enumerate(self.table.headings):
            is_status = bool(_STATUS.fullmatch(_bare(heading)))
            if position in self.chosen_by or not (is_status or position in own):
                continue
            column = _Column(self.table, position)
            void = column.fitting(_VOID) | column.among(own.get(position, ()))
            remedy = f'To choose otherwise, name the values to use with `where` or --where "{heading}=A,B".'
            if void[column.code].all():
                raise InputError(
                    f"{self.table.source}: no row counts, since {column.heading} is {column.tally(void)}. "
                    f"{remedy}"
                )
            if void[column.code].any():
                self.notes.append(
                    f"Rows that are left out for their status in {column.heading}: {column.tally(void)}. "
                    f"{remedy}"
                )
                self._leave_out(column, void)
            if is_status:
                self.notes += _unsettled_notes(column, ~void, remedy)

    def _leave_out(self, column: "_Column", unwanted: Flags) -> None:
        """Drops the rows that hold the `unwanted` among a column's texts."""
        dropped = np.flatnonzero(unwanted[column.code])
        for code, rows in pd.Series(dropped).groupby(column.code[dropped]):
            reason = f"{column.heading} is {quoted(column.texts[code])}"
            self.left_out.append(LeftOut(reason, self.table, rows.to_numpy()))
        self.table = self.table.take(np.flatnonzero(~unwanted[column.code]))


def verdict_notes(table: Table, known: Collection[int]) -> list[str]:
    """Notes on columns that look like a verdict on the work, under a heading that leaves it in doubt."""
    notes = []
    for position, heading in enumerate(table.headings):
        bare = _bare(heading)
        if position in known or _STATUS.fullmatch(bare):
            continue
        if _GOOD_IF_TRUE.fullmatch(bare):
            adverse = _FALSE
        elif _BAD_IF_FILLED.fullmatch(bare):
            adverse = _NOT_FALSE
        elif is_text(table.cells(position)) and not _starts_with_many_kinds(table, position):
            adverse = _VOID
        else:
            continue
        column = _Column(table, position)
        if adverse is _VOID and len(column.texts) > _MOST_STATUSES:
            continue
        if (doubtful := column.fitting(adverse))[column.code].any():
            notes.append(
                f"Column {column.heading} looks like a status, and rows with {column.tally(doubtful)} are "
                f'used. To leave them out, name the values to use with `where` or --where "{heading}=A,B".'
            )
    return notes


def _starts_with_many_kinds(table: Table, position: int) -> bool:
    """Whether the first rows already show that a column is no status, which spares reading a million IDs."""
    first = np.asarray(table.cells(position)[:_FIRST_ROWS])
    return len({as_label(cell) for cell in first}) > 2 * _MOST_STATUSES  # some may be one text, respelt


class _Column:
    """A column's distinct texts, the empty one last, and which of them each row has."""

    def __init__(self, table: Table, position: int) -> None:
        code, labels = table.labels(position, blanks=True)
        self.heading = quoted(table.headings[position])
        self.texts = [*map(as_label, labels.tolist()), ""]
        self.code: Indices = code % len(self.texts)
        self.counts = np.bincount(self.code, minlength=len(self.texts))

    def fitting(self, pattern: re.Pattern[str]) -> Flags:
        """Which texts fit a pattern."""
        return np.array([bool(pattern.fullmatch(_bare(text))) for text in self.texts])

    def among(self, values: Collection[str]) -> Flags:
        """Which texts are one of a platform's values."""
        if ANY_TEXT in values:
            return np.array([bool(_bare(text)) for text in self.texts])
        return np.array([_bare(text) in values for text in self.texts])

    def tally(self, which: Flags) -> str:
        """Such as "'Rejected' (2), 'Returned' (1)"."""
        found = np.flatnonzero(which & (self.counts > 0))
        return listed(found, 6, lambda code: f"{quoted(self.texts[code])} ({self.counts[code]:,})")


def _unsettled_notes(column: _Column, used: Flags, remedy: str) -> list[str]:
    """A note on work that is used though its status is not plainly good."""
    used = used & (column.counts > 0)
    unsettled = used & ~column.fitting(_SOUND)
    if np.count_nonzero(used) == 1:
        unsettled &= column.fitting(_PENDING)  # one status for all tells no row from another
    elif column.counts[-1]:
        unsettled[-1] = True  # the empty cells
    if not unsettled.any():
        return []
    return [
        f"Rows that are used, though their status in {column.heading} is {column.tally(unsettled)}. {remedy}"
    ]


def _near_misses(table: Table, position: int, wanted: Mapping[str, Any]) -> list[str]:
    """A note on each wanted value that no row has, if it seems to misspell one that is left out."""
    texts = {_comparable(text): text for text in _Column(table, position).texts[:10_000]}
    unwanted = [text for key, text in texts.items() if key not in wanted]
    notes = []
    for value in (value for key, value in wanted.items() if key not in texts and isinstance(value, str)):
        if near := near_name(value, unwanted, cutoff=0.8):
            notes.append(f"No row has {quoted(value)}, which `where` names. Did you mean {quoted(near)}?")
    return notes


def _as_list(values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    return list(values)


def _comparable(value: Any) -> str:
    """A value without its letter case and spacing, and with 7.0 as 7."""
    return folded(whole_number(as_label(value)))


def _bare(text: str) -> str:
    return re.sub(r"[\W_]+", "", whole_number(text).casefold())
