"""Plots of the tables that `frontier` and `sweep` return."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contract_opt.errors import InputError
from contract_opt.plots.canvas import axes, legend, log_scale, style
from contract_opt.studies.outcome import BLANK, WORST

_NAMED_UP_TO = 10  # lines in a legend
_ALONG_A_LINE = (*BLANK, *WORST, "key", "target", "mse_target", "budget_target", "sensor_variance_target")


def plot_frontier(frontier: pd.DataFrame, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """Budget against error, with a line for each case.

    Parameters
    ----------
    frontier : pandas.DataFrame
        The table of `frontier` or `sweep`, or several joined. Rows are one line if they differ only in
        their target.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    label : str, optional
        A name that tells this table from others on the same axes.
    """
    rows, ax = _certified(frontier, "frontier", "mse", "budget"), axes(ax)
    mse, budget = ("worst_mse", "worst_budget") if "worst_mse" in rows else ("mse", "budget")
    for case, own in rows.groupby(np.array(_case_names(rows)), sort=False):
        points, name = own.sort_values(mse), ", ".join(str(part) for part in (label, case) if part)
        ax.plot(points[mse], points[budget], **style(len(ax.lines), marked=True), gid=name or None)
    ax.set(xlabel="mean squared error of the estimate", ylabel=budget.replace("_", " "))
    log_scale(ax, "x")
    if all(np.min(line.get_ydata()) > 0 for line in ax.lines):
        log_scale(ax, "y")
    _note_missing(ax, frontier, rows)
    if named := [line for line in ax.lines if line.get_gid()]:
        shown = named[:_NAMED_UP_TO]
        title = f"{len(shown)} of {len(named):,} lines" if len(named) > len(shown) else None
        legend(ax, shown, [str(line.get_gid()) for line in shown], title=title)
    return ax


def _case_names(rows: pd.DataFrame) -> list[str]:
    """For each row, what sets its case apart from the others in the table."""
    parts = [rows.index.get_level_values(level).map(str) for level in range(rows.index.nlevels - 1)]
    if {"case", "n"} <= set(rows) and len(rows[["case", "n"]].drop_duplicates()) == rows["case"].nunique():
        rows = rows.drop(columns="n")  # the case says it already
    for heading, column in rows.items():
        text = column.map(str)
        # Outside a sweep, a number that never repeats was worked out from its row.
        derived = "solver" not in rows and column.dtype.kind == "f" and column.dropna().is_unique
        if heading not in _ALONG_A_LINE and text.nunique() > 1 and not derived:
            parts.append(text if heading in ("case", "solver") else f"{heading} = " + text)
    if not parts and rows.index.has_duplicates:  # tables were joined without names
        parts.append((rows.groupby(level=0).cumcount() + 1).map("table {}".format))
    return [", ".join(names) for names in zip(*parts, strict=True)] or [""] * len(rows)


def plot_timing(sweep: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each solver's median time against the number of sensors.

    Parameters
    ----------
    sweep : pandas.DataFrame
        The table that `sweep` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    """
    rows, ax = _certified(sweep, "sweep", "solver", "n", "seconds"), axes(ax)
    times = {
        solver: own.groupby("n")["seconds"].median() for solver, own in rows.groupby("solver", sort=False)
    }
    lines = [ax.plot(t.index, t, **style(index, marked=True))[0] for index, t in enumerate(times.values())]
    ax.set(xlabel="number of sensors", ylabel="seconds")
    log_scale(ax, "x")
    log_scale(ax, "y")
    _note_missing(ax, sweep, rows)
    legend(ax, lines, list(map(str, times)))
    return ax


def _note_missing(ax: Axes, table: pd.DataFrame, drawn: pd.DataFrame) -> None:
    """A line that ends early, or skips a point, should not pass for the whole story."""
    if missing := len(table) - len(drawn):
        note = f"no certified design in {missing:,} of {len(table):,} rows"
        earlier = ax.get_title("right")  # of another table on these axes
        ax.set_title(f"{earlier}\n{note}".strip(), loc="right", fontsize="small", color="grey")


def _certified(frame: pd.DataFrame, source: str, *columns: str) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame) or not set(columns) <= set(frame.columns):
        raise InputError(
            f"Expected the table that {source}() returns, with the columns {', '.join(columns)}."
        )
    rows = frame[frame["status"] == "certified"] if "status" in frame else frame
    if rows.empty:
        raise InputError(f"The {source} has no certified design to plot. Its `reason` column says why.")
    return rows
