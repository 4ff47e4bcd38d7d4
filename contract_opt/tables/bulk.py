"""The quick way through a large, regular CSV file, which makes no Python object for a cell."""

import io
import math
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
EXACT_PARSING = {"float_precision": "round_trip", "low_memory": False} if _PANDAS < (3, 1) else {}

_INTEGER_DIGITS = 18  # any number of so many fits in 64 bits
# A round's reports often come together. If this share of the first cells repeat the one above, it is quicker
# to look up only the first of each run.
_IN_RUNS, _RUNS_SAMPLE = 0.6, 1000
_MANY_KINDS = 20_000  # if so many first cells all differ, the rest probably do too
# Fibonacci hashing: a product with 2⁶⁴ over the golden ratio spreads text's few varying bits over pandas'
# hash table. The factor is odd, so another product undoes it.
_SPREAD = np.uint64(0x9E3779B97F4A7C15)
_UNSPREAD = np.uint64(pow(int(_SPREAD), -1, 2**64))


def read_bulk(
    file: io.BytesIO,
    parsing: Mapping[str, Any],
    first_rows: Sequence[Sequence[str]],
    numbers: Collection[str],
    decimal: str | None,
) -> list[Any] | None:
    """The columns below the header. None if any cell needs a closer look than this gives."""
    samples = list(zip_longest(*first_rows, fillvalue=""))  # for each column, its heading and first cells
    numeric = _numeric_columns(samples, numbers)
    decimal = decimal or _plain_decimal([cell for i in numeric for cell in samples[i][1:]], parsing["sep"])
    if decimal is None:
        return None
    widths = [_width(cells) for _, *cells in samples]
    try:
        frame = pd.read_csv(
            file,
            dtype={i: float if i in numeric else f"S{width}" for i, width in enumerate(widths)},
            na_values=dict.fromkeys(numeric, _MISSING),
            decimal=decimal,
            **EXACT_PARSING,
            **parsing,
        )
        return [
            frame[i].to_numpy() if i in numeric else _coded(frame[i], width) for i, width in enumerate(widths)
        ]
    except ValueError:
        return None


def _numeric_columns(samples: Sequence[Sequence[str]], headings: Collection[str]) -> list[int]:
    """Those with one of these headings and a number, since a heading such as label may stand over words."""
    wanted = set(map(folded, headings))
    return [
        position
        for position, (heading, *cells) in enumerate(samples)
        if folded(heading) in wanted and any(map(readings, cells))
    ]


def _plain_decimal(cells: Sequence[str], delimiter: str) -> str | None:
    """The decimal mark, if the first numbers and the delimiter leave no question of it."""
    mark = decimal_mark(cells)
    if delimiter == ";":
        return mark
    if mark != ",":
        return "."
    filled = [cell for cell in cells if cell]
    if 2 * sum("," in cell for cell in filled) > len(filled):
        return ","
    return None  # a rare "2,5" may be two answers


def _width(cells: Sequence[str]) -> int:
    """Whole words of eight bytes, with room for a cell one byte longer than these, and a zero after it."""
    longest = max(len(cell.encode()) for cell in cells)
    return 8 * math.ceil((longest + 2) / 8)


def _coded(column: pd.Series, width: int) -> Any:
    """A Categorical, unless all cells differ. Text of a fixed width is compared eight bytes at a time."""
    text = np.ascontiguousarray(column, dtype=f"S{width}")
    if text.view(np.uint8)[width - 1 :: width].any():
        raise ValueError("A cell may have been cut short.")
    first, *rest = text.view(np.uint64).reshape(len(text), -1).T
    codes, found = _factorized(first)
    distinct = [found]  # the texts that have been told apart so far, as an array for each word
    for word in rest:
        if len(distinct[0]) == len(text):  # all differ already, as IDs of assignments do
            distinct.append(word)
        elif (word == word[0]).all():
            distinct.append(np.full(len(distinct[0]), word[0]))
        else:
            more, kinds = _factorized(word)
            codes, pairs = _factorized(codes * len(kinds) + more)
            before, kind = np.divmod(pairs.view(np.int64), len(kinds))
            distinct = [*(earlier[before] for earlier in distinct), kinds[kind]]
    labels = _labels(np.column_stack(distinct).view(text.dtype).ravel())
    if len(labels) == len(text) and labels.dtype == object:
        return labels.to_numpy()  # a Categorical would hash them all again
    return pd.Categorical.from_codes(codes, labels, validate=False)


def _labels(text: Any) -> pd.Index:
    """Rounds are often numbered, and a hundred thousand numbers are quicker to make than as many strings."""
    if text[0].isdigit() and np.strings.isdigit(text).all():
        length = np.strings.str_len(text)
        padded = np.strings.startswith(text, b"0") & (length > 1)
        if length.max() <= _INTEGER_DIGITS and not padded.any():
            return pd.Index(_integers(text, length))
    # One call decodes them all. A file with a zero byte has been refused, so no label holds one.
    return pd.Index(b"\0".join(text.tolist()).decode().split("\0"), dtype=object)


def _integers(text: Any, length: Any) -> Any:
    """Texts of digits as numbers, by Horner's rule. NumPy's own cast makes a Python object of each."""
    digits = text.view(np.uint8).reshape(len(text), -1) - np.uint8(ord("0"))
    numbers = np.zeros(len(text), dtype=np.int64)
    for place in range(length.max()):
        numbers = np.where(place < length, 10 * numbers + digits[:, place], numbers)
    return numbers


def _factorized(words: Any) -> tuple[Any, Any]:
    """A code for each word, and the distinct words in order of appearance."""
    head = words[:_RUNS_SAMPLE]
    if np.count_nonzero(head[1:] == head[:-1]) > _IN_RUNS * _RUNS_SAMPLE:
        starts = np.flatnonzero(np.append(True, words[1:] != words[:-1]))
        codes, found = _factorized(words[starts])
        return np.repeat(codes, np.diff(starts, append=len(words))), found
    size_hint = _RUNS_SAMPLE  # a small hash table stays in the cache, but takes long to grow
    if len(np.unique(words[:_MANY_KINDS])) == _MANY_KINDS:
        size_hint = len(words)
    codes, found = pd.factorize(words.view(np.uint64) * _SPREAD, size_hint=size_hint)
    return codes, found * _UNSPREAD
