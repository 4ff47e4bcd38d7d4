"""Plots. Each draws on the axes that it is given, or on new ones, and returns them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contract_opt.arrays import quiet
from contract_opt.contracts.terms import taken
from contract_opt.curves.search import affordable
from contract_opt.design.display import printable
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError
from contract_opt.estimators.estimate import own_share
from contract_opt.sensors.columns import number
from contract_opt.studies.canvas import axes, legend, log_scale, style
from contract_opt.studies.level_plot import draw_levels

_BARS_UP_TO = 20  # sensors
_DOTS_UP_TO = 5000
_ABOVE = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3}


def plot_frontier(frontier: pd.DataFrame, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """Budget against error. Several frontiers on the same axes are told apart by `label`."""
    rows, ax = _certified(frontier, "frontier", "mse", "budget").sort_values("mse"), axes(ax)
    ax.plot(rows["mse"], rows["budget"], **style(len(ax.lines), marked=True), gid=label)
    ax.set(xlabel="mean squared error of the estimate", ylabel="budget")
    log_scale(ax, "x")
    if all(np.min(line.get_ydata()) > 0 for line in ax.lines):
        log_scale(ax, "y")
    if named := [line for line in ax.lines if line.get_gid()]:
        legend(ax, named, [str(line.get_gid()) for line in named])
    return ax


def plot_timing(sweep: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each solver's median time against the number of sensors."""
    rows, ax = _certified(sweep, "sweep", "solver", "n", "seconds"), axes(ax)
    times = {
        solver: own.groupby("n")["seconds"].median() for solver, own in rows.groupby("solver", sort=False)
    }
    lines = [ax.plot(t.index, t, **style(index, marked=True))[0] for index, t in enumerate(times.values())]
    ax.set(xlabel="number of sensors", ylabel="seconds")
    log_scale(ax, "x")
    log_scale(ax, "y")
    legend(ax, lines, list(map(str, times)))
    return ax


def plot_design(design: Design, ax: Axes | None = None) -> Axes:
    """Who works and who is paid: bars for a few sensors, and a dot each for a crowd."""
    replay_of(design)
    return (_bars if len(design.effort) <= _BARS_UP_TO else _dots)(design, axes(ax))


def _bars(design: Design, ax: Axes) -> Axes:
    sensors, rows = replay_of(design).pool, np.arange(len(design.effort))
    fee = np.minimum(sensors.curves.idle_cost, design.payment).clip(min=0)
    taking_part = ax.barh(rows, fee, color="#d9d9d9", edgecolor="#1a1a1a", linewidth=0.5)
    working = ax.barh(rows, design.payment - fee, left=fee, color=style(0)["color"])
    words = np.where(design.effort > 0, [f"effort {a:.3g}" for a in design.effort], "idle")
    ax.bar_label(working, np.where(design.recruited, words, "not recruited"), padding=3, fontsize="small")
    ax.set_yticks(rows, [printable(name, 24) for name in sensors.names], parse_math=False, fontsize="small")
    ax.set(xlabel="expected pay", ylabel="sensor", ylim=(len(rows) - 0.4, -0.6))
    ax.set_xlim(min(design.payment.min(), 0), 1.25 * max(design.payment.max(), 0) or 1)
    legend(ax, [taking_part, working], ["for taking part", "for effort"], **_ABOVE)
    return ax


def _dots(design: Design, ax: Axes) -> Axes:
    works, handles, labels = design.effort > 0, [], []
    kinds = {"work": works, "idle": ~works & design.recruited, "are not recruited": ~design.recruited}
    for index, (word, members) in enumerate(kinds.items()):
        if len(rows := np.flatnonzero(members)):
            shown, look = (
                rows[:: len(rows) // _DOTS_UP_TO + 1],
                style(index, marked=True) | {"linestyle": ""},
            )
            handles += ax.plot(
                design.effort[shown], design.payment[shown], **look, fillstyle="none", alpha=0.7
            )
            labels.append(f"{len(rows):,} {word}")
    ax.set(xlabel="effort", ylabel="expected pay")
    legend(ax, handles, labels, **_ABOVE)
    return ax


@quiet
def plot_utility(
    design: Design, sensor: Any = 0, ax: Axes | None = None, *, up_to: float | None = None
) -> Axes:
    """One sensor's expected pay less cost at each effort, while the others keep theirs.

    The design may come from `evaluate`, so any contract can be shown. `up_to` is the largest effort drawn.
    """
    replay, ax = replay_of(design), axes(ax)
    sensors = replay.pool
    row, up_to = sensors.row(sensor), None if up_to is None else number(up_to, "up_to")
    curves, contract, effort = sensors.curves.one(row), taken(design.contract, [row]), design.effort[row]
    others = replay.estimate.others(design.variance)[row]

    def utility(at: Any) -> Any:
        cost, noise = curves.values(at)
        return replay.kind.mean(contract, own_share(design.weight[row]) * noise + others) - cost

    if curves.levels is not None:
        levels = np.unique(curves.levels[curves.levels <= max(up_to or np.inf, curves.levels[0, 0])])
        draw_levels(ax, levels, utility(levels), effort if design.recruited[row] else np.nan)
        ax.set_xlabel(f"effort of sensor {printable(sensors.names[row])}", parse_math=False)
        return ax
    idle_reach = affordable(curves, 2 * curves.idle_cost() + 1)[0]
    reach = min(up_to or 1.6 * (effort or design.effort.max() or idle_reach), curves.top[0])
    grid = np.linspace(0, reach, 401)
    values, here = utility(grid), utility(np.array([effort]))[0]
    if not np.isfinite(values).any():
        raise InputError(
            "Another sensor's noise is infinite, so this one's fine is too. Give all some gamma."
        )
    ax.axhline(0, color="grey", linewidth=0.8)
    [line] = ax.plot(grid, values, **style(0))
    [dot] = ax.plot([effort], [here], "o", color="black", clip_on=False)
    handles, labels = [line, dot], ["expected pay less cost", "effort in the design"]
    if values[best := np.nanargmax(values)] > here + 1e-6 * np.ptp(values[np.isfinite(values)]):
        handles += ax.plot(
            [grid[best]], [values[best]], "^", color=style(1)["color"], markersize=9, clip_on=False
        )
        labels.append("what the sensor prefers")
    low, high = (
        np.quantile(values[np.isfinite(values)], 0.06),
        max(values[best], 0),
    )  # noise may start at infinity
    ax.set_ylim(min(low, here, 0) - 0.1 * (high - low), high + 0.15 * (high - low) + 1e-300)
    ax.set_xlabel(f"effort of sensor {printable(sensors.names[row])}", parse_math=False)
    ax.set_ylabel("utility, in money")
    legend(ax, handles, labels)
    return ax


def _certified(frame: pd.DataFrame, source: str, *columns: str) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame) or not set(columns) <= set(frame.columns):
        raise InputError(
            f"Expected the table that {source}() returns, with the columns {', '.join(columns)}."
        )
    rows = frame[frame["status"] == "certified"] if "status" in frame else frame
    if rows.empty:
        raise InputError(f"The {source} has no certified design to plot. Its `reason` column says why.")
    return rows
