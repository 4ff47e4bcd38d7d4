"""Rows that belong to the header, though they stand below it: units, questions' texts, or a repeat."""

from typing import Any

import numpy as np

from contract_opt.arrays import Indices
from contract_opt.tables.cells import MISSING, as_label, is_number
from contract_opt.tables.header import folded
from contract_opt.tables.table import Table
from contract_opt.tables.times import instant

_MOST = 3  # rows; a logger may give names, units and the kind of average
_SAMPLE = 1000  # rows that show what a column holds


def subheadings(table: Table) -> int:
    """How many of the first rows describe the columns."""
    headed = [position for position, heading in enumerate(table.headings) if heading]
    columns = [table.cells(position)[:_SAMPLE] for position in headed]
    for count in range(min(_MOST, len(table)), 0, -1):
        if any(is_import_tag(column[count - 1]) for column in columns):
            return count
    count = 0
    while count < min(_MOST, len(table) - 1) and not any(_is_datum(column[count]) for column in columns):
        count += 1
    while count and not _describe(columns, count):
        count -= 1
    return count


def is_import_tag(cell: Any) -> bool:
    """Qualtrics ends its header with a row of these."""
    return isinstance(cell, str) and cell.lstrip().startswith('{"ImportId"')


def repeated_headers(table: Table) -> Indices:
    """The rows that say the header again, as where two exports were joined end to end."""
    headed = [position for position, heading in enumerate(table.headings) if heading]
    rows = np.arange(len(table))
    if len(headed) < 2 or any(table.cells(position).dtype.kind != "O" for position in headed):
        return rows[:0]
    for position in reversed(headed):  # a byte-order mark may cling to the first
        heading, cells = table.headings[position], np.asarray(table.cells(position)[rows])
        if is_number(heading):
            return rows[:0]  # a report can equal it
        if len(rows) > _SAMPLE and table.is_from_text:
            rows = rows[cells == heading]
        else:
            rows = rows[[folded(as_label(cell)).strip('"') == folded(heading) for cell in cells]]
        if not len(rows):
            break
    return rows


def _is_datum(cell: Any) -> bool:
    """Whether it is a number, a time or a structure of them, as no description is."""
    if not isinstance(cell, str):
        return cell == cell if np.isscalar(cell) else True
    return is_number(cell) or instant(cell.strip()) is not None or cell.lstrip().startswith(("{", "[{"))


def _describe(columns: list[Any], count: int) -> bool:
    """Whether the first rows, which hold only words, stand over numbers and belong to no round or sensor."""
    over_numbers = False
    for column in columns:
        words = [_word(cell) for cell in column[:count]]
        below = {_word(cell) for cell in column[count:]} - {""}
        if below.intersection(words):
            return False
        numbers = sum(map(is_number, below))
        over_numbers |= bool(words[-1]) and 2 * numbers > len(below)
    return over_numbers


def _word(cell: Any) -> str:
    """A cell's text, or none if it says that the value is missing."""
    text = as_label(cell)
    return "" if text.casefold() in MISSING else text
