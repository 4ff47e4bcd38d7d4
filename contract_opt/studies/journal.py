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
    """The last column is a fingerprint of the problem and the solver. Only a whole row has a whole one.

    Whether a function's problem is uncertain shows only once it is built, so the file gains the worst-case
    columns with the first row that has them.
    """

    def __init__(self, path: Path, columns: Sequence[str], stems: Collection[str]) -> None:
        """Keeps what the file holds, but for a torn row, and for failures that are to be tried again."""
        if path.suffix.lower() != ".csv":
            raise InputError(f"A sweep is written row by row, which needs a .csv file, not {path}.")
        self.path = path
        self.columns, rows = _read(path, [*columns, "key"])
        rows = [row for row in rows if row["status"] != "failed" or _stem(row) not in stems]
        self.done: dict[str, dict[str, dict[str, Any]]] = {}  # by stem, and then by the whole key
        try:
            for row in rows:
                self.done.setdefault(_stem(row), {})[row["key"]] = _typed(row)
        except ValueError as error:
            raise InputError(f"{path} was changed: {error}. Restore it, or choose another file.") from None
        self._write(rows)

    def add(self, row: Mapping[str, Any]) -> None:
        """Appends a row, unless the file holds it already with all its figures."""
        saved = self.done.get(_stem(row), {}).get(row["key"])
        worst = [name for name in WORST if name in row]
        if saved and all(name in saved for name in worst):
            return
        new_columns = [name for name in worst if name not in self.columns]
        if saved or new_columns:
            _, rows = _read(self.path, self.columns)
            self.columns = [*self.columns[:-1], *new_columns, "key"]
            self._write([old for old in rows if old["key"] != row["key"]])
        with self.path.open("a", encoding="utf-8", errors="replace", newline="") as file:
            csv.writer(file).writerow([_cell(row.get(name)) for name in self.columns])

    def _write(self, rows: list[dict[str, str]]) -> None:
        with replacing(self.path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerow(map(guarded, self.columns))
            csv.DictWriter(file, self.columns).writerows(rows)


def _read(path: Path, columns: list[str]) -> tuple[list[str], list[dict[str, str]]]:
    """The file's columns, which are these but for the worst figures, and its whole rows."""
    text = read_text(path, torn=True) if path.is_file() else ""
    try:
        header, *rows = [row for row in csv.reader(io.StringIO(text)) if row] or [columns]
    except csv.Error:
        header, rows = [], []
    header = list(map(unguarded, header))
    if rows and (len(rows[-1]) != len(header) or _is_torn(rows[-1][-1])):
        rows.pop()
    if _nominal(header) != _nominal(columns) or any(len(row) != len(header) for row in rows):
        raise InputError(f"{path} holds something other than this sweep's columns. Choose another file.")
    return header, [dict(zip(header, row, strict=True)) for row in rows]


def _nominal(columns: list[str]) -> list[str]:
    return [name for name in columns if name not in WORST]


def _stem(row: Mapping[str, str]) -> str:
    return row["key"][:STEM_LENGTH]


def _is_torn(key: str) -> bool:
    return len(key) < (2 * STEM_LENGTH if key.startswith(BUILT) else STEM_LENGTH)


def _cell(value: Any) -> Any:
    """A value of the grid may be anything. It only labels its row, so a long one is shown in part."""
    if isinstance(value, Real) and value == value:
        return value
    if value is None or isinstance(value, Real):
        return ""
    text = str(value)
    if len(text) > _MAX_CELL:
        text = f"{text[:_MAX_CELL]}..."
    return guarded(text)


def _typed(row: Mapping[str, str]) -> dict[str, Any]:
    readers = {
        float: lambda text: float(text or "nan"),
        bool: lambda text: text.lower() == "true",
        str: unguarded,
    }
    result = {name: readers[type(blank)](row[name]) for name, blank in BLANK.items()}
    worst = {name: float(row[name]) for name in WORST if row.get(name)}
    return result | worst | {"n": int(row["n"])}
