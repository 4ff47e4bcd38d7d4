"""The ledger as a file: a CSV table that is only ever added to, and that ends in a checksum.

The column `entry` says what a row is.

=======  ==========================================================================================
ledger   The first row. Its `detail` is the format's version.
run      One settlement. Its `detail` has the time, the design's fingerprint and what made a round.
report   A report that the run paid. `terms` is the position of the terms that applied.
held     A report that waits for the rest of its batch. Only those of the last run still wait.
payout   What the run owed a sensor, exactly (`total`) and, if the unit was known, rounded (`payout`).
seal     The last row. Its `detail` is the SHA-256 of all that comes before.
=======  ==========================================================================================
"""

import codecs
import csv
import hashlib
import io
import json
import re
from dataclasses import asdict, dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contract_opt.errors import InputError
from contract_opt.tables.bulk import EXACT_PARSING
from contract_opt.tables.cells import guarded, unguarded
from contract_opt.tables.text import read_bytes
from contract_opt.tables.writing import kept_as_text

FORMAT = 1
LABELS = ["round", "sensor", "batch"]
NUMBERS = ["terms", "value", "offset", "truth", "payment"]
COLUMNS = ["entry", "run", *LABELS, *NUMBERS, "total", "payout", "detail"]

_GAP = "," * (len(COLUMNS) - 1)  # between a row's entry and its detail
_OPENING = f"{','.join(COLUMNS)}\nledger{_GAP}contract-opt ledger format {FORMAT}\n".encode()
_VERSION = re.compile(rb"contract-opt ledger format ([0-9]{1,9})")
_SEAL = f"seal{_GAP}".encode()
_HEAD = 1000  # bytes within which any format states its version
_REBUILD = (
    "Restore it from a copy made after its last run. If there is none, settle the exports that were already "
    "paid into a new ledger, in the same order, and upload nothing from those runs."
)


@dataclass(frozen=True)
class Run:
    """What a ledger knows of one settlement."""

    time: str
    design: str  # a fingerprint of its terms
    rounds: str  # the rule that made the rounds' labels


@dataclass(frozen=True)
class Contents:
    """A ledger in memory. Runs are numbered from 1."""

    text: bytes  # all but the seal
    runs: list[Run]
    paid: pd.DataFrame
    held: pd.DataFrame
    payouts: pd.DataFrame


def empty_ledger() -> Contents:
    """The contents of a ledger that no run has used."""
    return _parsed(_OPENING)


def is_ledger(path: Path) -> bool:
    """Whether a file is there that opens as a ledger does."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return bool(_VERSION.search(file.read(_HEAD)))
    except OSError:
        return False


def read_ledger(path: Path) -> Contents:
    """The contents, if they are as the last run left them. Line endings may have changed on the way."""
    data = read_bytes(path).removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")
    if not data.strip():
        raise InputError(f"The ledger {path} is empty. If it is meant to be new, delete it. Else: {_REBUILD}")
    version = _VERSION.search(data[:_HEAD].replace(b"\0", b""))  # even if it was saved again as UTF-16
    if version is None:
        raise InputError(
            f"{path} is not a ledger, or has lost its first rows. Give the ledger that settle wrote, or a "
            "new name to start one."
        )
    if int(version[1]) > FORMAT:
        raise InputError(
            f"The ledger {path} has format {int(version[1])}, and this release reads up to {FORMAT}. "
            "Upgrade contract-opt."
        )
    text, _, checksum = data.rpartition(_SEAL)
    if not text.startswith(_OPENING) or checksum.strip() != _checksum(text):
        raise InputError(
            f"The ledger {path} is not as settle left it: it was edited, saved by a spreadsheet or cut "
            f"short, so it cannot show what has been paid. {_REBUILD}"
        )
    return _parsed(text)


def with_run(contents: Contents, run: Run, entries: dict[str, pd.DataFrame]) -> bytes:
    """The whole file, with one more run. `entries` has the run's rows by their kind."""
    number = len(contents.runs) + 1
    tables = {"run": pd.DataFrame({"detail": [json.dumps(asdict(run))]}), **entries}
    text = contents.text + b"".join(_rows(table, kind, number) for kind, table in tables.items())
    # The mark makes Excel read accents rightly.
    mark = b"" if text.isascii() else codecs.BOM_UTF8
    return mark + text + _SEAL + _checksum(text) + b"\n"


def _rows(table: pd.DataFrame, kind: str, run: int) -> bytes:
    """Rows of the file. The csv module writes them in half the time that pandas takes."""
    columns = {name: _cells(table[name]) for name in table}
    constants = {"entry": kind, "run": str(run)}
    cells = (columns.get(name, repeat(constants.get(name, ""), len(table))) for name in COLUMNS)
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(zip(*cells, strict=True))
    return file.getvalue().encode(errors="backslashreplace")


def _cells(column: pd.Series) -> list[Any]:
    """A column as it is written. A spreadsheet will neither run nor round its labels."""
    if column.name in LABELS:
        codes, labels = pd.factorize(column)
        cells = [kept_as_text(guarded(on_one_line(label))) for label in labels]
        return np.array([*cells, ""], dtype=object)[codes].tolist()
    return column.to_numpy(dtype=object, na_value="").tolist()


def on_one_line(label: str) -> str:
    """A label as the ledger holds it, with no line ending for another program to change."""
    return " ".join(label.splitlines())


def _parsed(text: bytes) -> Contents:
    """The rows by their kind. Labels stay text, and numbers come back to the last bit."""
    numeric = ["run", *NUMBERS]
    kinds = dict.fromkeys(COLUMNS, "object") | dict.fromkeys(numeric, "float") | {"entry": "category"}
    blanks = {name: [""] for name in numeric}
    rows = pd.read_csv(
        io.BytesIO(text), dtype=kinds, keep_default_na=False, na_values=blanks, **EXACT_PARSING
    )
    for name in LABELS:
        codes, cells = pd.factorize(rows[name])
        rows[name] = pd.Index([unguarded(cell) for cell in cells], dtype=object).take(codes)
    entry = rows["entry"]
    runs = [Run(**json.loads(detail)) for detail in rows["detail"][entry == "run"]]
    still_held = (entry == "held") & (rows["run"] == len(runs))
    return Contents(text, runs, rows[entry == "report"], rows[still_held], rows[entry == "payout"])


def _checksum(text: bytes) -> bytes:
    return b"sha256:" + hashlib.sha256(text).hexdigest().encode()
