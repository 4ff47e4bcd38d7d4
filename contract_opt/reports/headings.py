"""The headings that crowd platforms give to the round, the sensor and the value."""

from collections.abc import Collection, Mapping
from typing import Any

from contract_opt.errors import InputError, listed
from contract_opt.tables.header import folded
from contract_opt.tables.table import Table

_SYNONYMS = {"round": ("task",), "sensor": ("worker",), "value": ("label", "answer")}


def likely_headings(columns: Mapping[str, Any], *roles: str) -> list[str]:
    """What the columns with these roles may be called, for finding the header."""
    named = [str(columns[role]) for role in roles if columns.get(role)]
    return named + [synonym for role in roles for synonym in _synonyms(columns, role)]


def recognised(table: Table, columns: Mapping[str, Any], reserved: Collection[str] = ()) -> dict[str, Any]:
    """The heading for each role. A default that the table lacks gives way to a synonym that it has.

    Parameters
    ----------
    table
        The table to be read.
    columns
        The heading that was asked for, by role.
    reserved
        Headings that mean something else, such as sensors' names.
    """
    spoken_for = {folded(str(heading)) for heading in (*columns.values(), *reserved)}
    found = dict(columns)
    for role in columns:
        free = [name for name in _synonyms(columns, role) if name not in spoken_for]
        if not free or table.find(role) is not None:
            continue
        present = [name for name in free if table.find(name) is not None]
        if len(present) > 1:
            raise InputError(f"{table.source} has the columns {listed(present)}. Say which holds the {role}.")
        if present:
            found[role] = present[0]
    return found


def _synonyms(columns: Mapping[str, Any], role: str) -> tuple[str, ...]:
    """A heading that the user chose has none."""
    is_default = isinstance(columns.get(role), str) and columns[role] == role
    return _SYNONYMS.get(role, ()) if is_default else ()
