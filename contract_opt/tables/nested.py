"""Cells that hold JSON, such as [{"rating": 4}], opened into columns of their own."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from contract_opt.errors import InputError, quoted
from contract_opt.tables.cells import MAX_CELLS
from contract_opt.tables.table import Table

_DEEPEST = 8  # levels of nesting; what lies below stays text


def opened(table: Table, position: int) -> list[int]:
    """The columns that a column's cells make, which are added to the table.

    The key `a` in the column `answer` makes the column `answer.a`. Plain cells stay where they are, and a
    list of one stands for its item. A longer list stays whole, so that it is never taken for one number.
    """
    if _may_hold_json(table, position):
        columns = _split(table, position)
        table.split(position, columns.pop(table.headings[position]), columns)
    parts = table.parts_of(position)
    if parts and table.is_blank(position):
        return parts
    return [position, *parts]


def find_nested(table: Table, name: str) -> int | None:
    """The column with this heading, which may lie inside another: `answer.a` is looked for in `answer`."""
    if table.find(name) is None:
        for position, heading in enumerate(list(table.headings)):
            if heading and name.casefold().startswith(heading.casefold() + "."):
                opened(table, position)
    return table.find(name)


def _may_hold_json(table: Table, position: int) -> bool:
    """A column that was opened before does not."""
    if table.cells(position).dtype.kind != "O" or table.parts_of(position):
        return False
    try:
        text = "".join(table.distinct_cells(position))
    except TypeError:  # not all are text
        return any(_structure(cell) is not None for cell in table.distinct_cells(position))
    return "{" in text or "[" in text


def _split(table: Table, position: int) -> dict[str, Any]:
    """The cells for each heading, the column's own first."""
    heading = table.headings[position]
    columns = {heading: np.array(table.cells(position), dtype=object)}
    for row, cell in enumerate(columns[heading]):
        structure = _structure(cell)
        if structure is None:
            continue
        columns[heading][row] = ""
        for name, leaf in _leaves(heading, structure, _DEEPEST):
            if name not in columns:
                if len(columns) * len(table) > MAX_CELLS:
                    raise InputError(
                        f"{table.source}: the JSON in column {quoted(heading)} makes more than "
                        f"{MAX_CELLS:,} cells. Give the answers a column of their own."
                    )
                columns[name] = np.full(len(table), "", dtype=object)
            columns[name][row] = leaf
    return columns


def _structure(cell: Any) -> Any:
    """The list or object in a cell, or None."""
    if isinstance(cell, dict | list | np.ndarray):
        return cell
    if isinstance(cell, str) and cell.lstrip().startswith(("{", "[")):
        try:
            return json.loads(cell)
        except (ValueError, RecursionError):
            return None
    return None


def _leaves(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Each plain value in a structure, with its heading."""
    is_list = isinstance(value, list | np.ndarray)
    if depth and isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(f"{name}.{key}", item, depth - 1)
    elif depth and is_list and len(value) <= 1:
        for item in value:
            yield from _leaves(name, item, depth - 1)
    elif depth and is_list:
        names = (inner for item in value for inner, _ in _leaves(name, item, depth - 1))
        yield from dict.fromkeys(names, quoted(value)).items()
    elif is_list or isinstance(value, dict):
        yield name, quoted(value)
    elif value is not None:
        yield name, value
