"""The quick way through a large file gives back every label as it was written."""

import numpy as np
import pytest

from contract_opt.tables import delimited
from contract_opt.tables.reader import read_table

ROWS = 3000
_rng = np.random.default_rng(0)
LABELS = {
    "all differ in the first bytes": [f"{i:04}-assignment-{7 * i:09}" for i in range(ROWS)],
    "all differ in the last bytes": [f"assignment-number-{i:04}" for i in range(ROWS)],
    "differ in several words": [
        f"{a}-of-the-{b}-and-the-{c}" for a, b, c in _rng.integers(4, size=(ROWS, 3))
    ],
    "in runs": [f"task-number-{i // 7}" for i in range(ROWS)],
    "accents": [f"équipe-né-{i % 11}" for i in range(ROWS)],
    "numbers of any length": [str(10 ** (i % 18) + i % 5) for i in range(ROWS)],
    "padded numbers": [f"{i % 13:03}" for i in range(ROWS)],
    "numbers beyond 64 bits": [str(10**19 + i % 3) for i in range(ROWS)],
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_are_read_as_written(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BULK_FROM", 0)
    path = tmp_path / "reports.csv"
    path.write_text("sensor,value\n" + "".join(f"{label},1.5\n" for label in LABELS[kind]), encoding="utf-8")
    table = read_table(path, ["sensor"], ["value"])
    assert table.cells(1).dtype == float  # which only the quick way gives
    codes, labels = table.labels(0)
    assert [str(label) for label in labels[codes]] == LABELS[kind]
