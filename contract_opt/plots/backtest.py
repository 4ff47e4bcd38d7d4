"""A backtest: the error that rounds had, beside what was predicted for them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from contract_opt.plots.canvas import ABOVE, axes, legend, style

if TYPE_CHECKING:
    import pandas as pd

_HEADROOM = 2  # of a plot, over its highest point: the interval of a few rounds would flatten all else


def plot_backtest(ax: Axes | None, table: pd.DataFrame) -> Axes:
    """Draws the rows of `Backtest.to_frame`, one for each panel size."""
    ax = axes(ax)
    places, actual = np.arange(len(table)), table["actual_mse"]
    margins = np.maximum([actual - table["low"], table["high"] - actual], 0)
    points = ax.errorbar(places, actual, margins, fmt="D", color="black", capsize=3, markersize=4)
    [predicted] = ax.plot(places, table["predicted_mse"], **style(0, marked=True))
    [independent] = ax.plot(places, table["independent_mse"], **style(1, marked=True))
    ax.set(xlabel="reports in a round", ylabel="mse of the average", xlim=(-0.5, len(table) - 0.5))
    ax.set_xticks(places, table.index)
    ax.set_ylim(0, min(ax.get_ylim()[1], _HEADROOM * table.filter(like="_mse").to_numpy().max()))
    labels = ["actual, with its 95% interval", "predicted", "if errors were independent"]
    legend(ax, [points, predicted, independent], labels, **ABOVE, columnspacing=1)
    return ax
