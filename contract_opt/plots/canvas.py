"""What all plots share. Lines differ in dash and marker as well as colour, so they read in greyscale."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import XAxis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullFormatter

from contract_opt.arrays import Flags, Indices
from contract_opt.design.labels import shortened
from contract_opt.errors import InputError, quoted

INK, ALERT, FAINT = "#1a1a1a", "#b3202c", "#b8b8b8"
_COLOURS = ("#0b4f8a", "#d1620a", INK, "#2a9d8f", "#8e5ea2", "#8a6d00", "#d4549a")
_DOTS_UP_TO = 5000
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_OURS = "contract_opt"  # marks a figure that was made for one plot
_ROW_HEIGHT, _MARGINS = 0.17, 1.2  # inches: of a line of small text, and of a legend and an axis together
_DIGIT_WIDTH = 0.09  # inches, in a tick's label
_ENOUGH_TICKS, _MOST_TICKS = 4, 8
_STEPS_IN_A_DECADE = ((1,), (1, 3), (1, 2, 5), (1, 2, 3, 5, 7), (1, 1.5, 2, 3, 4, 5, 7))
_NARROW = 4  # the ratio of an axis's ends below which logarithms show nothing more
ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3}  # for a legend


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
        figure.set_gid(_OURS)
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be Matplotlib axes, not {quoted(ax)}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def offscreen_figure(size: tuple[float, float]) -> Figure:
    """An empty figure that needs no screen."""
    figure = Figure(figsize=size, layout="constrained")
    figure.set_gid(_OURS)
    return figure


def make_room(ax: Axes, rows: int) -> bool:
    """Whether so many rows of small text fit up the axes. A figure that is not the user's grows to fit."""
    figure = ax.figure
    if isinstance(figure, Figure) and figure.get_gid() == _OURS:
        figure.set_figheight(max(figure.get_figheight(), _MARGINS + rows * _ROW_HEIGHT))
        return True
    return bool(rows * _ROW_HEIGHT <= ax.bbox.height / figure.dpi)


def legend_beside(ax: Axes, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> None:
    """A legend to the right of the axes, and room for it on the page."""
    legend(ax, handles, labels, loc="upper left", bbox_to_anchor=(1, 1), alignment="left", **options)
    make_room_beside(ax, [ax.get_legend()])


def make_room_beside(ax: Axes, artists: Sequence[Any]) -> None:
    """Keeps what is drawn to the right of the axes on the page."""
    figure = ax.figure
    if not isinstance(figure, Figure):
        return
    needed = max((artist.get_window_extent().width for artist in artists), default=0.0)
    if figure.get_gid() == _OURS:
        figure.set_figwidth(figure.get_figwidth() + needed / figure.dpi)
    elif figure.get_layout_engine() is None:  # nothing else would make room, so the axes give up some
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom, width * max(1 - needed / ax.bbox.width, 0.5), height))


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def style(number: int, marked: bool = False) -> dict[str, Any]:
    line = {"color": colour(number), "linestyle": _DASHES[number % len(_DASHES)]}
    if marked:
        return line | {"marker": _MARKERS[number % len(_MARKERS)], "markersize": 4}
    return line


def thinned(members: Flags) -> Indices:
    """Their rows; of a crowd, as many as can be drawn, evenly spread."""
    rows = np.flatnonzero(members)
    return rows[:: len(rows) // _DOTS_UP_TO + 1]


def counted(members: Flags, what: str) -> str:
    """A legend's entry for these sensors, which says so if `thinned` leaves some of them out."""
    count, drawn = np.count_nonzero(members), len(thinned(members))
    return f"{count:,} {what}" if drawn == count else f"{count:,} {what} ({drawn:,} drawn)"


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> None:
    """Labels may hold users' text, in which $ and a leading _ mean nothing."""
    looks: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
    box = ax.legend(handles, ["x"] * len(labels), **looks | options)
    for text, label in zip(box.get_texts(), shortened(labels, 50), strict=True):
        text.set(text=label, parse_math=False)


def log_scale(ax: Axes, which: str) -> None:
    """Once the data are drawn: plain numbers, and enough of them to read a value off."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    low, high = axis.get_view_interval()
    if high < _NARROW * low:
        ax.set(**{f"{which}scale": "linear"})
        return
    axis.set_major_locator(_RoundNumbers())
    axis.set_major_formatter(FuncFormatter(_plainly))
    axis.set_minor_formatter(NullFormatter())


class _RoundNumbers(Locator):
    """Ticks for a logarithmic axis: the roundest numbers of which enough are in view."""

    def __call__(self) -> list[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        locator = LogLocator()
        locator.axis = self.axis
        return locator.nonsingular(v0, v1)

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        low, high = sorted((vmin, vmax))
        exponents = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        sparser: list[float] = []
        for steps in _STEPS_IN_A_DECADE:
            ticks = [tick for tick in np.outer(10.0**exponents, steps).ravel() if low <= tick <= high]
            if len(ticks) >= _ENOUGH_TICKS:
                break
            sparser = ticks
        else:
            ticks = [tick for tick in MaxNLocator(_MOST_TICKS).tick_values(low, high) if low <= tick <= high]
        ticks = ticks[:: math.ceil(len(ticks) / _MOST_TICKS) or 1]
        while self._collide(ticks, high / low):
            if len(sparser) == _ENOUGH_TICKS - 1 and not self._collide(sparser, high / low):
                return sparser
            ticks = ticks[::2]
        return ticks

    def _collide(self, ticks: list[float], ratio: float) -> bool:
        """Whether labels side by side would touch, on an axis whose ends have this ratio."""
        if not isinstance(self.axis, XAxis) or len(ticks) < 2:
            return False
        axes = self.axis.axes
        gaps = np.diff(np.log(ticks)) / np.log(ratio) * axes.bbox.width / axes.figure.dpi
        widths = _DIGIT_WIDTH * np.array([len(_plainly(tick, 0)) for tick in ticks])
        return bool((gaps < (widths[1:] + widths[:-1]) / 2).any())


def _plainly(value: float, _position: int) -> str:
    """0.002 and 20,000 as they are, and 2e-7 and 2e9 in short."""
    if 1e-4 <= value < 1e6:
        return f"{value:,g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"
