"""Tables and sentences at the terminal's width, so that the terminal breaks no number across lines."""

import shutil
import textwrap
from collections.abc import Sequence
from typing import TextIO

from contract_opt.design.labels import shortened

GAP = 2  # between columns
UNLIMITED = 10_000  # the width of a file or a pipe, where a program may expect a row on each line

_LONGEST_NAME, _SHORTEST_NAME = 40, 16
_LONGEST_TEXT = 100  # in a later column, which may hold a sentence

Columns = dict[int, list[str]]  # each a heading and its cells, under its position in the whole table


def terminal_width() -> int:
    """The variable COLUMNS if it is set, and otherwise the width of the terminal, if there is one."""
    return shutil.get_terminal_size((UNLIMITED, 24)).columns


def wrapped(line: str, stream: TextIO) -> str:
    """A sentence broken between words, if the stream is a terminal."""
    width = terminal_width()
    if len(line) <= width or not stream.isatty():
        return line
    return textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)


def fitted(rows: Sequence[Sequence[str]], width: int) -> list[Columns]:
    """A heading and its rows as one block of columns or, if too wide, as several that repeat the labels."""
    whole = {position: list(cells) for position, cells in enumerate(zip(*rows, strict=True))}
    columns = {position: shortened(cells, _LONGEST_TEXT) for position, cells in whole.items()}
    others = _width([cells for position, cells in columns.items() if position]) + GAP
    if width - others >= _SHORTEST_NAME:
        columns[0] = shortened(whole[0], min(width - others, _LONGEST_NAME))
    else:
        columns[0] = shortened(whole[0], max(min(width // 3, _LONGEST_NAME), _SHORTEST_NAME))
    return _in_blocks(columns, width)


def _in_blocks(columns: Columns, width: int) -> list[Columns]:
    labels = _labels(columns, width)
    blocks = [dict(labels)]
    for position, cells in list(columns.items())[len(labels) :]:
        if len(blocks[-1]) > len(labels) and _width([*blocks[-1].values(), cells]) > width:
            blocks.append(dict(labels))
        blocks[-1][position] = cells
    return [blocks[0], *(_without_empty_end(block, len(labels)) for block in blocks[1:])]


def _without_empty_end(block: Columns, labels: int) -> Columns:
    """A last row such as "not hired" has said all that it has to in the first block."""
    rows = list(zip(*block.values(), strict=True))
    last = max(number for number, row in enumerate(rows) if number == 0 or any(row[labels:]))
    return {position: cells[: last + 1] for position, cells in block.items()}


def _labels(columns: Columns, width: int) -> Columns:
    """The first columns, as many as tell the rows apart within half of the width."""
    labels = {0: columns[0]}
    for position, cells in list(columns.items())[1:]:
        is_distinct = len(set(zip(*labels.values(), strict=True))) == len(cells)
        if is_distinct or _width([*labels.values(), cells]) > width / 2:
            break
        labels[position] = cells
    return labels


def as_lines(block: Columns) -> list[str]:
    """Plain text, with the labels set to the left and all else to the right."""
    from rich.cells import cell_len

    aligned = []
    for position, cells in block.items():
        width = _width([cells])
        spaces = [" " * (width - cell_len(cell)) for cell in cells]
        pairs = zip(spaces, cells, strict=True) if position else zip(cells, spaces, strict=True)
        aligned.append(map("".join, pairs))
    return [(" " * GAP).join(row).rstrip() for row in zip(*aligned, strict=True)]


def _width(columns: Sequence[Sequence[str]]) -> int:
    """On the screen, where a Chinese character takes two places."""
    from rich.cells import cell_len

    return sum(max(map(cell_len, cells)) + GAP for cells in columns) - GAP
