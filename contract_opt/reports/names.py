"""Which sensor a name in a table means."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from contract_opt.arrays import Indices
from contract_opt.errors import listed, near_name, quoted
from contract_opt.tables.header import folded

_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:\.0+)?")
SKIP_REMEDY = "To leave it out and pay the rest, give skip_unknown=True or --skip-unknown"

_COMPARED = 10_000  # names searched for a misspelling


class Roster:
    """A design's names. Letter case, spacing and leading zeros matter only where they tell two apart."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = {name: row for row, name in enumerate(names)}
        self._loose: dict[Callable[[str], str], dict[str, int]] = {}

    def __contains__(self, label: object) -> bool:
        return label in self._exact

    def find(self, labels: Sequence[str]) -> Indices:
        """Each label's sensor, or −1 for a stranger."""
        rows = [self._find(label, folded) for label in labels]
        # A spreadsheet turns 007 into 7. A table that holds both spellings means two sensors by them.
        taken = set(rows)
        for position, label in enumerate(labels):
            if rows[position] < 0:
                row = self._find(label, _as_number)
                if row not in taken:
                    rows[position] = row
        return np.array(rows, dtype=np.intp)

    def _find(self, label: str, key: Callable[[str], str]) -> int:
        """The sensor with this name, or else the only one whose name has the same key, or −1."""
        if label in self._exact:
            return self._exact[label]
        if key not in self._loose:
            keys = list(map(key, self.names))
            counts = Counter(keys)
            self._loose[key] = {loose: row for row, loose in enumerate(keys) if counts[loose] == 1}
        return self._loose[key].get(key(label), -1)

    def renumbered(self, labels: Sequence[str], rows: Indices) -> list[str]:
        """A note on the labels that were matched by their number alone."""
        pairs = [
            (label, self.names[row]) for label, row in zip(labels, rows.tolist(), strict=True) if row >= 0
        ]
        guessed = [pair for pair in pairs if pair[0] != pair[1] and folded(pair[0]) != folded(pair[1])]
        return note_on(guessed, "Names matched by their number", show=_read_as)

    def remedy(self, label: str) -> str:
        """What to say of a label that is no sensor's."""
        if near := near_name(label, self.names[:_COMPARED]):
            return f"The nearest name is {quoted(near)}"
        return f"The design has {listed(self.names, 6)}"


def merge_spellings(
    code: Indices, labels: pd.Index, round: Indices | None = None
) -> tuple[Indices, pd.Index, list[str]]:
    """Joins labels that differ only in letter case or spacing, under the first spelling.

    Parameters
    ----------
    code, labels
        Each row's label, as `Table.labels` gives them.
    round
        Each row's round. Spellings that meet in a round are different sensors, and stay apart.

    Returns
    -------
    The new codes and labels, and a note if any were joined.
    """
    family, families = pd.factorize(np.array([folded(str(label)) for label in labels], dtype=object))
    if len(families) == len(labels):
        return code, labels, []
    own = np.arange(len(labels))
    first = np.unique(family, return_index=True)[1][family]
    if round is not None:
        met = pd.Index(round * len(families) + family[code]).duplicated()
        first = np.where(np.isin(family, family[code][met]), own, first)
    joined = [(labels[i], labels[first[i]]) for i in np.flatnonzero(first != own)]
    kept, new_code = np.unique(first, return_inverse=True)
    notes = note_on(joined, "Names that differ only in case or spacing are one", show=_read_as)
    return new_code[code], labels[kept], notes


def note_on(items: Any, finding: str, limit: int = 5, show: Callable[[Any], str] = quoted) -> list[str]:
    """A note that lists the first few items after the finding; none if there are no items."""
    if not len(items):
        return []
    return [f"{finding}: {listed(items, limit, show)}."]


def skipped_note(names: Sequence[str], reports: int) -> str:
    """The note on unknown sensors that were left out on request."""
    return f"Unknown sensors, whose reports ({reports:,}) are neither used nor paid: {listed(names, 20)}."


def _as_number(name: str) -> str:
    """007 and 7.0 as 7. Any other name stays as it is."""
    found = _WHOLE_NUMBER.fullmatch(name)
    return found[1] if found else name


def _read_as(pair: tuple[str, str]) -> str:
    return f"{quoted(pair[0])} is read as {quoted(pair[1])}"
