"""What all plots share. Lines differ in dash and marker as well as colour, so they read in greyscale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from contract_opt.arrays import Flags, Indices
from contract_opt.design.labels import printable
from contract_opt.errors import InputError, quoted

INK, ALERT = "#1a1a1a", "#b3202c"
_COLOURS = ("#0b4f8a", "#d1620a", INK, "#2a9d8f", "#8e5ea2")
_DOTS_UP_TO = 5000
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3}  # for a legend


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6, 3.8), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be Matplotlib axes, not {quoted(ax)}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def style(number: int, marked: bool = False) -> dict[str, Any]:
    line = {"color": colour(number), "linestyle": _DASHES[number % len(_DASHES)]}
    if marked:
        return line | {"marker": _MARKERS[number % len(_MARKERS)], "markersize": 4}
    return line


def dots(number: int) -> dict[str, Any]:
    """Open markers with no line between them."""
    return style(number, marked=True) | {"linestyle": "", "fillstyle": "none"}


def thinned(members: Flags) -> Indices:
    """Their rows; of a crowd, as many as can be drawn, evenly spread."""
    rows = np.flatnonzero(members)
    return rows[:: len(rows) // _DOTS_UP_TO + 1]


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> None:
    """Labels may hold users' text, in which $ and a leading _ mean nothing."""
    box = ax.legend(handles, ["x"] * len(labels), frameon=False, fontsize="small", **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=printable(label, 60), parse_math=False)


def log_scale(ax: Axes, which: str) -> None:
    """Once the data are drawn: plain numbers, and enough of them on a short range."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    low, high = axis.get_view_interval()
    if high < 4 * low:
        ax.set(**{f"{which}scale": "linear"})
        return
    if high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(NullFormatter())
