"""The picture of a sensitivity table."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from contract_opt.design.labels import printable
from contract_opt.design.result import Design
from contract_opt.errors import InputError, quoted
from contract_opt.plots.canvas import ABOVE, INK, axes, colour, legend
from contract_opt.studies.sensitivity import sensitivity

_COLUMNS = ("parameter", "change", "budget_change", "mse_change", "opt_outs")


def plot_sensitivity(table: pd.DataFrame | Design, ax: Axes | None = None) -> Axes:
    """Bars for the change in budget and in error, and beside them how many sensors would opt out.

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
    ax, rows = axes(ax), np.arange(len(table))
    changes = table[["budget_change", "mse_change"]].replace([np.inf, -np.inf], np.nan)
    budget = ax.barh(rows - 0.19, changes["budget_change"], 0.38, color=colour(0))
    mse = ax.barh(rows + 0.19, changes["mse_change"], 0.38, color="#f2c49b", edgecolor=colour(1))
    ax.axvline(0, color=INK, linewidth=0.8)
    labels = [f"{printable(row.parameter, 24)} {100 * row.change:+g}%" for row in table.itertuples()]
    ax.set_yticks(rows, labels, parse_math=False, fontsize="small")
    ax.set(xlabel="change from the design", ylim=(len(rows) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(PercentFormatter(1.0))
    for row, count in enumerate(table["opt_outs"]):
        words, weight = (f"{count:,} out", "bold") if count else ("all stay", "normal")
        place = ax.get_yaxis_transform()
        ax.text(1.02, row, words, transform=place, va="center", fontsize="small", fontweight=weight)
    legend(ax, [budget, mse], ["budget", "mse"], **ABOVE)
    return ax
