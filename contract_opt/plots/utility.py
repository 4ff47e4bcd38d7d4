"""One sensor's utility against its effort."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from contract_opt.arrays import Floats, quiet
from contract_opt.contracts.terms import taken
from contract_opt.curves.search import affordable
from contract_opt.design.labels import printable
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError
from contract_opt.plots.canvas import axes, colour, legend, style
from contract_opt.sensors.columns import number

_TICKS_UP_TO = 12  # levels
_CHOSEN, _PREFERRED = "effort in the design", "what the sensor prefers"
_ARROW: dict[str, Any] = {"marker": "^", "linestyle": "", "color": colour(1), "markersize": 9}

Utility = Callable[[Floats], Floats]
Drawn = tuple[Any, dict[str, Any]]  # the utility, and the marks on it by label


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
    row = replay.pool.row(sensor)
    if up_to is not None:
        up_to = number(up_to, "up_to")
    curves, contract = replay.pool.curves.one(row), taken(design.contract, [row])
    own_share, others = _residual_parts(design, row)

    def utility(effort: Floats) -> Floats:
        cost, noise = curves.values(effort)
        variance = replay.kind.score.variance(own_share, noise, others)
        premium = replay.kind.premium(curves.risk_aversion, contract, variance)
        return replay.kind.mean(contract, variance) - premium - cost

    ax.axhline(0, color="grey", linewidth=0.8)
    if curves.levels is None:
        most = min(up_to or 1.6 * _usual_effort(design, row), curves.top[0])
        drawn, marks = _draw_curve(ax, design, row, np.linspace(0, most, 401), utility)
    else:
        levels = np.unique(curves.levels[curves.levels <= max(up_to or np.inf, curves.levels[0, 0])])
        drawn, marks = _draw_levels(ax, design, row, levels, utility)
    ax.set_xlabel(f"effort of sensor {printable(replay.pool.names[row])}", parse_math=False)
    ax.set_ylabel("utility, in money")
    deducted = "cost and risk premium" if np.any(curves.risk_aversion) else "cost"
    legend(ax, [drawn, *marks.values()], [f"expected pay less {deducted}", *marks])
    return ax


def _usual_effort(design: Design, row: int) -> float:
    curves = replay_of(design).pool.curves.one(row)
    usual = design.effort[row] or design.effort.max() or affordable(curves, 2 * curves.idle_cost() + 1)[0]
    if design.recruited[row]:
        return usual
    # The others' efforts may cost it so much that nothing else would show.
    return min(usual, affordable(curves, curves.idle_cost() + np.abs(design.payment).max())[0])


def _draw_curve(ax: Axes, design: Design, row: int, grid: Floats, utility: Utility) -> Drawn:
    values, effort = utility(grid), design.effort[row]
    finite = values[np.isfinite(values)]  # noise may start at infinity
    if not len(finite):
        raise InputError(
            "Another sensor's noise is infinite, so this one's fine is too. Give all some gamma."
        )
    label, here = "staying out", 0.0
    if design.recruited[row]:
        label, here = _CHOSEN, utility(np.array([effort]))[0]
    [line] = ax.plot(grid, values, **style(0))
    marks = {label: ax.plot(effort, here, "o", color="black", clip_on=False)[0]}
    best = np.nanargmax(values)
    if values[best] > here + 1e-6 * np.ptp(finite):
        [marks[_PREFERRED]] = ax.plot(grid[best], values[best], **_ARROW, clip_on=False)
    low, high = np.quantile(finite, 0.06), max(values[best], 0)
    ax.set_ylim(min(low, here, 0) - 0.1 * (high - low), high + 0.15 * (high - low) + 1e-300)
    return line, marks


def _draw_levels(ax: Axes, design: Design, row: int, levels: Floats, utility: Utility) -> Drawn:
    """There is nothing between levels, so no line is drawn."""
    values, marks = utility(levels), {}
    ax.vlines(levels, 0, values, color=colour(0), linewidth=1)
    [dots] = ax.plot(levels, values, "o", color=colour(0), markerfacecolor="white")
    chosen, best = levels == design.effort[row], values.argmax()
    if design.recruited[row] and chosen.any():
        [marks[_CHOSEN]] = ax.plot(levels[chosen], values[chosen], "o", color="black")
        if values[best] > values[chosen][0]:
            [marks[_PREFERRED]] = ax.plot(levels[best], values[best], **_ARROW)
    if len(levels) <= _TICKS_UP_TO and np.diff(levels).min(initial=np.inf) > np.ptp(levels) / 20:
        ax.set_xticks(levels)
    ax.margins(0.1)
    return dots, marks


def _residual_parts(design: Design, row: int) -> tuple[float, float]:
    """The share of a sensor's own noise in its residual, and what the others add."""
    estimate = replay_of(design).estimate
    own_share = np.broadcast_to(estimate.own_share, len(design.effort))[row]
    others = estimate.others(design.variance)[row]
    if design.recruited[row] or design.problem.offer != "posted":
        return own_share, others
    shrinking = (design.panel_size / (design.panel_size + 1)) ** 2  # by joining, it enlarges the panel
    return shrinking, shrinking * others
