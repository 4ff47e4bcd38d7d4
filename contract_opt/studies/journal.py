"""A sweep's CSV file, written a row at a time so that an interrupt loses nothing."""

import csv
import io
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from contract_opt.errors import InputError
from contract_opt.studies.outcome import BLANK, WORST
from contract_opt.tables.cells import guarded, unguarded
from contract_opt.tables.text import read_text, replacing

# A key's first letter says whether the problem was given or built. A built one's key has two halves.
GIVEN, BUILT = "k", "f"
STEM_LENGTH = 16
_MAX_CELL = 1000


class Journal:
    """The last column is a fingerprint of the problem and the solver. Only a whole row has a whole one."""

    def __init__(self, path: Path, columns: Sequence[str], stems: Collection[str]) -> None:
        """Keeps what the file holds, but for a torn row, and for failures that are to be tried again."""
        if path.suffix.lower() != ".csv":
            raise InputError(f"A sweep is written row by row, which needs a .csv file, not {path}.")
        self.path, self.columns = path, [*columns, "key"]
        rows = [row for row in self._read() if row["status"] != "failed" or _stem(row) not in stems]
        self.done: dict[str, dict[str, dict[str, Any]]] = {}  # by stem, and then by the whole key
        try:
            for row in rows:
                self.done.setdefault(_stem(row), {})[row["key"]] = _typed(row)
        except ValueError as error:
            raise InputError(f"{path} was changed: {error}. Restore it, or choose another file.") from None
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([map(guarded, self.columns), *(row.values() for row in rows)])

    def add(self, row: Mapping[str, Any]) -> None:
        with self.path.open("a", encoding="utf-8", errors="replace", newline="") as file:
            csv.writer(file).writerow([_cell(row.get(name, "")) for name in self.columns])

    def _read(self) -> list[dict[str, str]]:
        text = read_text(self.path, torn=True) if self.path.is_file() else ""
        try:
            header, *rows = [row for row in csv.reader(io.StringIO(text)) if row] or [self.columns]
        except csv.Error:
            header, rows = [], []
        if rows and (len(rows[-1]) != len(header) or _is_torn(rows[-1][-1])):
            rows.pop()
        if list(map(unguarded, header)) != self.columns or any(len(row) != len(header) for row in rows):
            raise InputError(
                f"{self.path} holds something other than this sweep's columns. Choose another file."
            )
        return [dict(zip(self.columns, row, strict=True)) for row in rows]


def _stem(row: Mapping[str, str]) -> str:
    return row["key"][:STEM_LENGTH]


def _is_torn(key: str) -> bool:
    return len(key) < (2 * STEM_LENGTH if key.startswith(BUILT) else STEM_LENGTH)


def _cell(value: Any) -> Any:
    """A value of the grid may be anything. It only labels its row, so a long one is shown in part."""
    if value is None or isinstance(value, Real):
        return value if value == value else ""
    text = str(value)
    return guarded(text if len(text) <= _MAX_CELL else f"{text[:_MAX_CELL]}...")


def _typed(row: Mapping[str, str]) -> dict[str, Any]:
    readers = {
        float: lambda text: float(text or "nan"),
        bool: lambda text: text.lower() == "true",
        str: unguarded,
    }
    blanks = BLANK | {name: 0.0 for name in WORST if name in row}
    return {name: readers[type(blank)](row[name]) for name, blank in blanks.items()} | {"n": int(row["n"])}
