"""One sensor's utility against its effort."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from contract_opt.arrays import quiet
from contract_opt.contracts.terms import taken
from contract_opt.curves.search import affordable
from contract_opt.design.display import printable
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError
from contract_opt.sensors.columns import number
from contract_opt.studies.canvas import axes, legend, style
from contract_opt.studies.level_plot import draw_levels


@quiet
def plot_utility(
    design: Design, sensor: Any = 0, ax: Axes | None = None, *, up_to: float | None = None
) -> Axes:
    """One sensor's expected pay less cost and risk premium at each effort, while the others keep theirs.

    Parameters
    ----------
    design : Design
        It may come from `evaluate`, so any contract can be shown.
    sensor : str or int, default 0
        The sensor's name or position.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    up_to : float, optional
        The largest effort drawn.
    """
    replay, ax = replay_of(design), axes(ax)
    sensors = replay.pool
    row, up_to = sensors.row(sensor), None if up_to is None else number(up_to, "up_to")
    curves, contract, effort = sensors.curves.one(row), taken(design.contract, [row]), design.effort[row]
    (own_share, others), hired = _residual_parts(design, row), design.recruited[row]

    def utility(at: Any) -> Any:
        cost, noise = curves.values(at)
        variance = own_share * noise + others
        premium = replay.kind.premium(curves.risk_aversion, contract, variance)
        return replay.kind.mean(contract, variance) - premium - cost

    if curves.levels is not None:
        levels = np.unique(curves.levels[curves.levels <= max(up_to or np.inf, curves.levels[0, 0])])
        draw_levels(ax, levels, utility(levels), effort if design.recruited[row] else np.nan)
        ax.set_xlabel(f"effort of sensor {printable(sensors.names[row])}", parse_math=False)
        return ax
    usual = effort or design.effort.max() or affordable(curves, 2 * curves.idle_cost() + 1)[0]
    if not hired:  # the others' efforts may cost it so much that nothing else would show
        usual = min(usual, affordable(curves, curves.idle_cost() + np.abs(design.payment).max())[0])
    reach = min(up_to or 1.6 * usual, curves.top[0])
    grid = np.linspace(0, reach, 401)
    values, here = utility(grid), utility(np.array([effort]))[0] if hired else 0.0
    if not np.isfinite(values).any():
        raise InputError(
            "Another sensor's noise is infinite, so this one's fine is too. Give all some gamma."
        )
    ax.axhline(0, color="grey", linewidth=0.8)
    [line] = ax.plot(grid, values, **style(0))
    [dot] = ax.plot([effort], [here], "o", color="black", clip_on=False)
    deducted = "cost and risk premium" if np.any(curves.risk_aversion) else "cost"
    handles = [line, dot]
    labels = [f"expected pay less {deducted}", "effort in the design" if hired else "staying out"]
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


def _residual_parts(design: Design, row: int) -> tuple[float, float]:
    """The share of a sensor's own noise in its residual, and what the others add."""
    estimate = replay_of(design).estimate
    own_share = np.broadcast_to(estimate.own_share, len(design.effort))[row]
    others = estimate.others(design.variance)[row]
    if design.recruited[row] or design.problem.offer != "posted":
        return own_share, others
    shrinking = (design.panel_size / (design.panel_size + 1)) ** 2  # by joining, it enlarges the panel
    return shrinking, shrinking * others
