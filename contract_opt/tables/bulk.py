"""The quick way through a large, regular CSV file, which makes no Python object for a cell."""

import io
from collections.abc import Collection, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from contract_opt.tables.cells import MISSING, decimal_mark, readings
from contract_opt.tables.header import folded

# Any other spelling sends the file the plain way, which reads it alike.
_MISSING = sorted({spell(word) for word in MISSING for spell in (str.lower, str.upper, str.title)} | {"NaN"})
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
# Before 3.1, pandas' quick parser reads only 17 digits, leading zeros among them. And in chunks it drops the
# surplus cells of each chunk's first row, so that an unquoted 12,75 is 12. Both cures cost time.
_CURES = {"float_precision": "round_trip", "low_memory": False} if _PANDAS < (3, 1) else {}


def read_bulk(
    file: io.BytesIO,
    parsing: Mapping[str, Any],
    first_rows: Sequence[Sequence[str]],
    numbers: Collection[str],
    decimal: str | None,
) -> list[Any] | None:
    """The columns below the header. None if any cell needs a closer look than this gives."""
    samples, wanted = list(zip_longest(*first_rows, fillvalue="")), {folded(name) for name in numbers}
    # A heading that often holds numbers, such as label, may also stand over words.
    numeric = [
        i for i, (name, *cells) in enumerate(samples) if folded(name) in wanted and any(map(readings, cells))
    ]
    given = decimal is not None
    decimal = decimal or decimal_mark(cell for i in numeric for cell in samples[i][1:])
    if decimal is None and parsing["sep"] == ";":
        return None
    if decimal == "," and not given and parsing["sep"] != ";":
        cells = [cell for i in numeric for cell in samples[i][1:] if cell]
        if 2 * sum("," in cell for cell in cells) <= len(cells):
            return None
    widths = [(max(len(cell.encode()) for cell in sample[1:]) + 9) // 8 * 8 for sample in samples]
    try:
        frame = pd.read_csv(
            file,
            dtype={i: float if i in numeric else f"S{width}" for i, width in enumerate(widths)},
            na_values=dict.fromkeys(numeric, _MISSING),
            decimal=decimal or ".",
            **_CURES,
            **parsing,
        )
        return [
            frame[i].to_numpy() if i in numeric else _coded(frame[i], width) for i, width in enumerate(widths)
        ]
    except ValueError:
        return None


def _coded(column: pd.Series, width: int) -> pd.Categorical:
    """Text of a fixed width is compared eight bytes at a time."""
    text = np.ascontiguousarray(column, dtype=f"S{width}")
    if text.view(np.uint8)[width - 1 :: width].any():
        raise ValueError("A cell may have been cut short.")
    first, *rest = text.view(np.uint64).reshape(len(text), -1).T
    codes, found = _factorized(first)
    for word in rest:
        if (word != word[0]).any():
            more, kinds = _factorized(word)
            codes, found = _factorized(codes * len(kinds) + more)
    example = np.maximum.accumulate(codes).searchsorted(np.arange(len(found)))
    return pd.Categorical.from_codes(codes, _labels(text[example]), validate=False)


def _labels(text: Any) -> pd.Index:
    """Rounds are often numbered, and a hundred thousand numbers are quicker to make than as many strings."""
    length = np.strings.str_len(text)
    padded = np.strings.startswith(text, b"0") & (length > 1)
    if np.strings.isdigit(text).all() and length.max() <= 18 and not padded.any():
        return pd.Index(text.astype(np.int64))
    return pd.Index([label.decode() for label in text.tolist()], dtype=object)


def _factorized(words: Any) -> tuple[Any, Any]:
    """Codes in order of appearance. The product spreads text's few varying bits over pandas' hash table."""
    if (words[:1000][1:] == words[:1000][:-1]).sum() > 600:  # in runs, as a round's reports are
        starts = np.flatnonzero(np.append(True, words[1:] != words[:-1]))
        codes, found = _factorized(words[starts])
        return np.repeat(codes, np.diff(starts, append=len(words))), found
    return pd.factorize(words.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15), size_hint=1024)
