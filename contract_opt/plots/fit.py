"""A fitted noise curve, beside what the pilot showed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from contract_opt.arrays import Floats
from contract_opt.plots.canvas import axes, colour, legend, log_scale

_WIDE = 5  # the ratio of the largest effort to the least, above which the axis is logarithmic
_STEEP = 15  # the same for variances: above it, a linear axis would hide a misfit among the small ones


def plot_fit(
    ax: Axes | None,
    observed: tuple[Floats, Floats, Floats],
    curve: Callable[[Floats], Floats],
    formula: str,
    has_effort: bool,
    in_levels: bool,
) -> Axes:
    """Draws the `observed` efforts, variances and standard errors, and the curve between them."""
    ax, (effort, variance, error) = axes(ax), observed
    least, most = effort.min(), effort.max()
    logarithmic = least > 0 and most > _WIDE * least
    ax.set(xlabel="effort", ylabel="variance of a report")
    look: dict[str, Any] = {"color": colour(0)}
    if not has_effort:
        grid = np.array([-1.0, 1.0])
        ax.set(xlabel="effort (not recorded)", xticks=[])
    elif in_levels:  # there is nothing between them
        grid = effort
        look |= {"linestyle": "", "marker": "_", "markersize": 24}
    elif logarithmic:
        grid = np.geomspace(least, most, 200)
    else:
        grid = np.linspace(least, most, 200)
    [line] = ax.plot(grid, curve(grid), **look)
    points = ax.errorbar(effort, variance, 2 * error, fmt="o", color="black", capsize=3, markersize=4)
    if logarithmic:
        log_scale(ax, "x")
    if (variance > 2 * error).all() and variance.max() > _STEEP * variance.min():
        log_scale(ax, "y")
    else:
        ax.set_ylim(bottom=min(variance.min(), 0))  # an estimate of a small variance can be negative
    legend(ax, [points, line], ["observed, ± 2 standard errors", f"fitted: {formula}"])
    return ax
