"""Results to standard output or a file, and messages to standard error. Users' text is never markup."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.style import Style
from rich.table import Table
from rich.text import Text

from contract_opt.design.display import printable
from contract_opt.files.documents import as_json
from contract_opt.tables.text import replacing

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 60
_FORMATS = {"gap": ".1e", "difference": ".1e", "seconds": ".3f"}


def say(*lines: str, bold: bool = False) -> None:
    style = Style(bold=bold)
    for line in lines:
        Console().print(Text(printable(line, 2000), style), soft_wrap=not sys.stdout.isatty())


def tell(*lines: str) -> None:
    for line in lines:
        print(printable(line, 2000), file=sys.stderr)


def show_json(document: Any) -> None:
    print(as_json(document))


def show_rows(heading: Sequence[str], *rows: Sequence[str], left: Sequence[int] = (0,)) -> None:
    """A table is as wide as it needs to be: a cut-off number would mislead."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(heading):
        table.add_column(Text(printable(name)), justify="left" if position in left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(cell, 100)) for cell in row))
    Console(width=10_000).print(table)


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
    return frame.to_dict("records")


def write_files(contents: Mapping[Path | None, pd.DataFrame | str]) -> None:
    """Tables and texts, to those paths that were given.

    No file is replaced until all are ready: a new payroll beside an old list could be paid twice.
    """
    files = {path: content for path, content in contents.items() if path}
    with ExitStack() as stack:
        for path, content in files.items():
            scratch = stack.enter_context(replacing(path))
            if isinstance(content, str):
                scratch.write_bytes(content.encode())
            elif path.suffix.lower() == ".json":
                scratch.write_text(as_json(records(content)) + "\n", encoding="utf-8")
            else:
                from contract_opt.tables.writing import write_table

                write_table(content, scratch)
    tell(*(f"Wrote {path}" for path in files))


def write_plot(
    draw: Callable[[Any], object], path: Path | None, size: tuple[float, float] = (6, 3.8)
) -> None:
    """`draw` gets an empty figure, which needs no screen."""
    if path is None:
        return
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    draw(figure)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)
    tell(f"Wrote {path}")
