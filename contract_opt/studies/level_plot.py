"""A sensor's utility at each of its levels. There is nothing between them, so no line is drawn."""

import numpy as np
from matplotlib.axes import Axes

from contract_opt.arrays import Floats
from contract_opt.studies.canvas import legend, style

_TICKS_UP_TO = 12


def draw_levels(ax: Axes, levels: Floats, utility: Floats, effort: float) -> None:
    """`effort` is the level in the design, or NaN for a sensor that is out."""
    ax.axhline(0, color="grey", linewidth=0.8)
    ax.vlines(levels, 0, utility, color=style(0)["color"], linewidth=1)
    handles = ax.plot(levels, utility, "o", color=style(0)["color"], markerfacecolor="white")
    labels = ["expected pay less cost"]
    if (chosen := levels == effort).any():
        handles += ax.plot(levels[chosen], utility[chosen], "o", color="black")
        labels.append("effort in the design")
        if utility[best := utility.argmax()] > utility[chosen][0]:
            handles += ax.plot(levels[best], utility[best], "^", color=style(1)["color"], markersize=9)
            labels.append("what the sensor prefers")
    if len(levels) <= _TICKS_UP_TO and np.diff(levels).min(initial=np.inf) > np.ptp(levels) / 20:
        ax.set_xticks(levels)
    ax.margins(0.1)
    ax.set_ylabel("utility, in money")
    legend(ax, handles, labels)
