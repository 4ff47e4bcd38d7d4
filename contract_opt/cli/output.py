"""Results to standard output or a file, and messages to standard error. Users' text is never markup."""

from __future__ import annotations

import math
import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.style import Style
from rich.table import Table
from rich.text import Text

from contract_opt.design.labels import printable
from contract_opt.design.terminal import GAP, UNLIMITED, fitted, terminal_width, wrapped
from contract_opt.files.documents import as_json
from contract_opt.tables.text import replacing
from contract_opt.tables.together import Writer, write_together

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 60
_LONGEST_LINE = 2000
_NARROWEST_SENTENCE = 24  # which is wider than any number
_FORMATS = {"gap": ".1e", "difference": ".1e", "seconds": ".3f"}


def say(*lines: str, bold: bool = False) -> None:
    """Sentences that belong to the result."""
    for line in lines:
        text = wrapped(printable(line, _LONGEST_LINE), sys.stdout)
        Console().print(Text(text, Style(bold=bold)), soft_wrap=True)


def tell(*lines: str) -> None:
    """Sentences beside the result: warnings, errors, and what was written."""
    for line in lines:
        print(wrapped(printable(line, _LONGEST_LINE), sys.stderr), file=sys.stderr)


def show_json(document: Any) -> None:
    print(as_json(document))


def show_rows(heading: Sequence[str], *rows: Sequence[str], left: Sequence[int] = (0,)) -> None:
    """A table that is too wide for the terminal goes on below itself: a broken number would mislead."""
    width = terminal_width()
    for number, block in enumerate(fitted([heading, *rows], width)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        # A sentence that is too long even beside the labels alone is broken between its words.
        room = max(width - max(map(cell_len, block[0])) - GAP, _NARROWEST_SENTENCE)
        for position, (name, *_) in block.items():
            table.add_column(Text(name), justify="left" if position in left else "right", no_wrap=True)
        for label, *cells in list(zip(*block.values(), strict=True))[1:]:
            table.add_row(Text(label), *(Text(textwrap.fill(cell, room)) for cell in cells))
        if number:
            print()
        Console(width=UNLIMITED).print(table)


def show_frame(frame: pd.DataFrame, formats: Mapping[str, str] | None = None) -> None:
    """The columns, without the index. A long table loses its middle."""
    formats = {**_FORMATS, **(formats or {})}
    specs = [formats.get(name, ".6g") for name in frame.columns]
    left = [i for i, dtype in enumerate(frame.dtypes) if i == 0 or dtype.kind not in "iuf"]
    heading, half = list(map(str, frame.columns)), _ROWS_SHOWN // 2

    def rows(part: pd.DataFrame) -> list[list[str]]:
        return [list(map(_cell, row, specs)) for row in part.itertuples(index=False)]

    if len(frame) <= _ROWS_SHOWN:
        show_rows(heading, *rows(frame), left=left)
    else:
        show_rows(heading, *rows(frame.head(half)), ["..."] * len(specs), *rows(frame.tail(half)), left=left)
        say(f"These are the first and last {half} rows. Between them are {len(frame) - 2 * half:,} more.")


def _cell(value: Any, spec: str) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if math.isnan(value) else format(value, spec)


def attributes(result: object, *names: str) -> dict[str, Any]:
    """Some of a result's figures by name, for JSON."""
    return {name: getattr(result, name) for name in names}


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows, for JSON."""
    from contract_opt.tables.writing import with_long_ids_as_text

    return with_long_ids_as_text(frame).to_dict("records")


def write_files(
    contents: Mapping[Path | None, pd.DataFrame | str],
    write: Callable[[Mapping[Path, Writer]], None] = write_together,
) -> None:
    """Tables and texts, to those paths that were given.

    All are replaced or none: a new payroll beside an old list could be paid twice.
    """
    writers = {path: partial(_write_content, content) for path, content in contents.items() if path}
    write(writers)
    tell(*(f"Wrote {path}" for path in writers))


def _write_content(content: pd.DataFrame | str, path: Path) -> None:
    if isinstance(content, str):
        path.write_bytes(content.encode())
    elif path.suffix.lower() == ".json":
        path.write_text(as_json(records(content)) + "\n", encoding="utf-8")
    else:
        from contract_opt.tables.writing import write_in_place

        write_in_place(content, path)


def write_plot(
    draw: Callable[[Any], object], path: Path | None, size: tuple[float, float] = (6, 3.8)
) -> None:
    """`draw` gets an empty figure, which needs no screen."""
    if path is None:
        return
    from contract_opt.plots.canvas import offscreen_figure

    figure = offscreen_figure(size)
    draw(figure)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)
    tell(f"Wrote {path}")
