"""Results to standard output or a file, and messages to standard error. Users' text is never markup."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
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
    for line in lines:
        Console().print(
            Text(printable(line, 2000), "bold" if bold else ""), soft_wrap=not sys.stdout.isatty()
        )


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
    specs, half = (
        [(_FORMATS | dict(formats or {})).get(name, ".6g") for name in frame.columns],
        _ROWS_SHOWN // 2,
    )
    parts = [frame] if len(frame) <= _ROWS_SHOWN else [frame.head(half), frame.tail(half)]
    rows = [list(map(_cell, row, specs)) for part in parts for row in part.itertuples(index=False)]
    rows[half:half] = [["..."] * len(specs)] * (len(parts) - 1)
    left = [i for i, dtype in enumerate(frame.dtypes) if i == 0 or dtype.kind not in "iuf"]
    show_rows(list(map(str, frame.columns)), *rows, left=left)
    if len(parts) > 1:
        say(f"These are the first and last {half} rows. Between them are {len(frame) - 2 * half:,} more.")


def _cell(value: Any, spec: str) -> str:
    return ("" if value != value else format(value, spec)) if isinstance(value, float) else str(value)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return frame.to_dict("records")


def write_frame(frame: pd.DataFrame, path: Path | None) -> None:
    from contract_opt.tables.writing import write_table

    if path is None:
        return
    if path.suffix.lower() == ".json":
        write_text(as_json(records(frame)) + "\n", path)
    else:
        write_table(frame, path)
        tell(f"Wrote {path}")


def write_text(text: str, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
    tell(f"Wrote {path}")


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
