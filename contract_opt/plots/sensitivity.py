"""The picture of a sensitivity table."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from contract_opt.design.labels import shortened
from contract_opt.design.result import Design
from contract_opt.errors import InputError, quoted
from contract_opt.plots.canvas import ABOVE, ALERT, INK, axes, colour, legend, make_room, make_room_beside
from contract_opt.studies.sensitivity import HIRED, sensitivity

_COLUMNS = ("parameter", "change", "budget_change", "mse_change", "opt_outs")
_FIGURES = {"budget": colour(0), "mse": "#e8964f"}  # the second is lighter, for greyscale


def plot_sensitivity(table: pd.DataFrame | Design, ax: Axes | None = None) -> Axes:
    """Bars for the change in budget and in error, and beside them how many sensors would opt out.

    The figures count everyone as staying. So where some would leave the bars are only outlines, and where
    all would there are none.

    Parameters
    ----------
    table : pandas.DataFrame or Design
        A table from `sensitivity`, or a design, for its table at the default share.
    ax : Axes, optional
        The axes to draw on; by default, those of a new figure.
    """
    if isinstance(table, Design):
        table = sensitivity(table)
    if not isinstance(table, pd.DataFrame) or not set(_COLUMNS) <= set(table.columns):
        raise InputError(f"Expected a Design, or the table that sensitivity returns, not {quoted(table)}.")
    ax, rows, leaving = axes(ax), np.arange(len(table)), table["opt_outs"].to_numpy()
    make_room(ax, 2 * len(rows))
    hired = table.attrs.get(HIRED)  # a table that was read from a file has lost it
    deserted = leaving >= (hired or 1)
    marks = {}
    for offset, (name, shade) in zip((-0.19, 0.19), _FIGURES.items(), strict=True):
        change = table[f"{name}_change"].to_numpy(float)
        widths = np.where(deserted | ~np.isfinite(change), np.nan, change)
        fills = [shade if count == 0 else "none" for count in leaving]
        ax.barh(rows + offset, widths, 0.38, color=fills, edgecolor=shade)
        marks[name] = Patch(color=shade)
    if (leaving[~deserted] > 0).any():
        marks["only if all stayed"] = Patch(facecolor="none", edgecolor=INK)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.use_sticky_edges = False
    names = shortened(table["parameter"].astype(str).tolist(), 24)
    labels = [f"{name} {100 * change:+g}%" for name, change in zip(names, table["change"], strict=True)]
    ax.set_yticks(rows, labels, parse_math=False, fontsize="small")
    ax.set(xlabel="change from the design", ylim=(len(rows) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(PercentFormatter(1.0))
    beside: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "va": "center", "fontsize": "small"}
    for row, count in enumerate(leaving):
        look: dict[str, Any] = {"fontweight": "bold", "color": ALERT} if count else {}
        ax.text(1.02, row, _who_leaves(count, hired), **beside | look)
        if deserted[row]:
            ax.axhspan(row - 0.45, row + 0.45, color=ALERT, alpha=0.08, linewidth=0)
    make_room_beside(ax, ax.texts[-len(rows) :])
    legend(ax, list(marks.values()), list(marks), **ABOVE)
    return ax


def _who_leaves(count: int, hired: int | None) -> str:
    if not count:
        return "all stay"
    if hired is None:
        return f"{count:,} quit"
    return "all quit: no estimate" if count >= hired else f"{count:,} of {hired:,} quit"
