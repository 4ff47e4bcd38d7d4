"""Finding the header among the first rows, below any title."""

import unicodedata
from collections.abc import Sequence

from contract_opt.tables.cells import is_fence

HEADER_WITHIN = 100  # rows


def folded(name: str) -> str:
    """A heading without what people vary: case, spacing, and how an accent is composed."""
    return "_".join(unicodedata.normalize("NFKC", name).casefold().replace("\ufeff", "").split())


def find_header(rows: Sequence[Sequence[str]], wanted: set[str]) -> tuple[tuple[int, int], int]:
    """How well the best row does (`wanted` folded headings, then cells filled), and its position."""
    known = [len(wanted.intersection(map(folded, row))) for row in rows] or [0]
    filled = [sum(bool(cell.strip()) and not is_fence(cell) for cell in row) for row in rows] or [0]
    # A first row as full as any is the header, even if a row of data happens to hold more known names.
    first_full = filled.index(max(filled))
    best = max(range(first_full + 1), key=lambda row: (known[row], filled[row]))
    best = best if known[best] or max(known) < 2 else known.index(max(known))
    return (known[best], filled[best]), best
