"""Who works, who is paid, and who would rather leave."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from contract_opt.arrays import Floats, quiet
from contract_opt.design.labels import printable
from contract_opt.design.result import Design, replay_of
from contract_opt.plots.canvas import ABOVE, ALERT, INK, axes, colour, dots, legend, thinned

_BARS_UP_TO = 20  # sensors
_FILLS: dict[str, dict[str, Any]] = {
    "for taking part": {"color": "#d9d9d9"},
    "for effort": {"color": colour(0)},
    "for risk": {"color": colour(3), "hatch": "..."},
    "rent": {"color": "white", "hatch": "////"},
}
_ALWAYS = ("for taking part", "for effort")


@quiet
def plot_design(design: Design, ax: Axes | None = None) -> Axes:
    """Who works, who is paid and who opts out: bars for a few sensors, and a dot each for a crowd.

    Parameters
    ----------
    design : Design
        It may come from `evaluate`, so any contract can be shown.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    """
    replay_of(design)
    if len(design.effort) <= _BARS_UP_TO:
        return _bars(design, axes(ax))
    return _dots(design, axes(ax))


def _bars(design: Design, ax: Axes) -> Axes:
    rows, leaves = np.arange(len(design.effort)), design.opts_out
    cost = np.where(design.recruited, replay_of(design).pool.curves.cost(design.effort), 0.0)
    pay, needed = _finite(design.payment), _finite(cost + design.risk_premium)
    handles: list[Any] = []
    labels, start = [], np.zeros(len(rows))
    for name, end in zip(_FILLS, _ends(design, pay, cost, needed), strict=True):
        if name in _ALWAYS or (end - start > 1e-6 * np.abs(pay)).any():
            handles.append(ax.barh(rows, end - start, left=start, ec=INK, lw=0.5, **_FILLS[name]))
            labels.append(name)
        start = end
    if leaves.any():
        handles += ax.plot(needed[leaves], rows[leaves], "D", color=colour(1), markersize=5)
        labels.append("needed to stay")
    right = np.where(leaves, needed, pay).clip(min=0)
    beside: dict[str, Any] = {"xytext": (6, 0), "textcoords": "offset points", "va": "center"}
    for row, shade in enumerate(np.where(leaves, colour(1), "black")):
        ax.annotate(_in_words(design, row), (right[row], row), **beside, fontsize="small", color=shade)
    names = [printable(name, 24) for name in design.problem.sensors.names]
    ax.set_yticks(rows, names, parse_math=False, fontsize="small")
    ax.set(xlabel=_pay_label(design), ylabel="sensor", ylim=(len(rows) - 0.4, -0.6))
    left, room = min(pay.min(), 0), 0.45 if leaves.any() else 0.25
    ax.set_xlim(left, right.max() + room * (right.max() - left) or 1)
    legend(ax, handles, labels, **ABOVE | {"ncols": 2 if len(labels) == 4 else 3})
    return ax


def _ends(design: Design, pay: Floats, cost: Floats, needed: Floats) -> list[Floats]:
    """Where each part of a bar ends. Pay that falls short fills them in order."""
    fee = np.minimum(replay_of(design).pool.curves.idle_cost, pay).clip(min=0)
    return [fee, np.minimum(cost, pay), np.minimum(needed, pay), pay]


def _finite(amounts: Floats) -> Floats:
    return np.where(np.isfinite(amounts), amounts, 0.0)


def _in_words(design: Design, row: int) -> str:
    if not design.recruited[row]:
        return "stays out" if design.problem.offer == "posted" else "not recruited"
    if np.isinf(design.payment[row]):
        work = "infinite fine"
    elif design.effort[row] > 0:
        work = f"effort {design.effort[row]:.3g}"
    else:
        work = "idle"
    return f"{work}, opts out" if design.opts_out[row] else work


def _pay_label(design: Design) -> str:
    return "expected pay when drawn" if design.problem.panel_size else "expected pay"


def _dots(design: Design, ax: Axes) -> Axes:
    works, stays, handles, labels = design.effort > 0, design.recruited & ~design.opts_out, [], []
    outside = "stay out" if design.problem.offer == "posted" else "are not recruited"
    kinds = [
        ("work", works & stays, dots(0)),
        ("idle", ~works & stays, dots(1)),
        (outside, ~design.recruited, dots(2)),
        ("opt out", design.opts_out, dots(3) | {"marker": "x", "color": ALERT}),
    ]
    for word, members, look in kinds:
        if members.any():
            shown = thinned(members)
            handles += ax.plot(design.effort[shown], design.payment[shown], **look, alpha=0.7)
            labels.append(f"{members.sum():,} {word}")
    ax.set(xlabel="effort", ylabel=_pay_label(design))
    legend(ax, handles, labels, **ABOVE)
    return ax
