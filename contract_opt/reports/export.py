"""A table as a platform exports it, cut down to the rows that may hold reports."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from contract_opt.errors import InputError, listed, quoted
from contract_opt.reports.headings import SYNONYMS
from contract_opt.reports.left_out import LeftOut
from contract_opt.reports.platforms import MARKS, NO_PLATFORM, QUALTRICS, Platform, platform_of
from contract_opt.reports.reading import Reading
from contract_opt.reports.selection import Selection
from contract_opt.tables.reader import TableLike, read_table
from contract_opt.tables.subheadings import is_import_tag, repeated_headers, subheadings
from contract_opt.tables.table import Table

_ROLES_WITH_NUMBERS = ("effort", "truth")


@dataclass(frozen=True)
class Export:
    """The rows that count, and where they come from."""

    table: Table
    platform: Platform
    chosen_by: tuple[int, ...]  # the columns that `where` names
    notes: tuple[str, ...]
    left_out: tuple[LeftOut, ...]


def read_export(source: TableLike, reading: Reading, names: Collection[str]) -> Export:
    """Reads the table, and chooses its rows. `names` are those of sensors that may head columns."""
    others = {role: heading for role, heading in reading.others.items() if heading}
    numbers = [*reading.values, *(heading for role, heading in others.items() if role in _ROLES_WITH_NUMBERS)]
    labels = [*reading.rounds, reading.sensor or "sensor", *(reading.where or ()), *MARKS]
    labels += [heading for role, heading in others.items() if role not in _ROLES_WITH_NUMBERS]
    labels += [*SYNONYMS["round"], *SYNONYMS["sensor"]]
    if reading.is_default("value"):
        numbers += SYNONYMS["value"]
    table = read_table(source, labels, [*numbers, *names], reading.decimal, reading.encoding)
    platform, count = platform_of(table), subheadings(table)
    if platform is NO_PLATFORM and count and _has_import_tags(table, count - 1):
        platform = QUALTRICS
    selection = Selection(table, _drop_header_rows(table, count))
    selection.keep_where(reading.where)
    selection.drop_void_work(platform)
    return Export(
        selection.table,
        platform,
        tuple(selection.chosen_by),
        tuple(selection.notes),
        tuple(selection.left_out),
    )


def shift_notes(table: Table, read: Collection[int]) -> list[str]:
    """Refuses a row that a stray delimiter has shifted.

    One that spills into a column that is `read` may only be the rare row that fills it, and gets a note.
    """
    stray: Mapping[int, int] = {row: column for row, column in table.shifted.items() if column not in read}
    rows = list(stray or table.shifted)
    if not rows:
        return []
    which = f"row {rows[0]} has" if len(rows) == 1 else f"rows {listed(rows)} have"
    finding = (
        f"{table.source}: {which} more cells than most, so a stray delimiter may have shifted them. Put "
        "quotes around a cell that holds the delimiter, or give every row a cell for each heading."
    )
    if stray:
        raise InputError(finding)
    return [finding]


def _has_import_tags(table: Table, row: int) -> bool:
    return any(is_import_tag(table.cells(position)[row]) for position in range(len(table.headings)))


def _drop_header_rows(table: Table, count: int) -> list[str]:
    """Drops the first rows, and any that repeat the header. The note says which."""
    rows = np.union1d(np.arange(count), repeated_headers(table))
    if not len(rows):
        return []
    numbers = listed(table.row_numbers[rows], show=quoted)
    if len(rows) == len(table):
        raise InputError(f"{table.source} has only header rows. Add reports below them.")
    dropped = set(table.row_numbers[rows])
    table.shifted = {row: column for row, column in table.shifted.items() if row not in dropped}
    table.drop(rows)
    return [f"Header rows, such as units or questions' texts, which hold no reports: {numbers}."]
