"""Who works, what they are paid for, and who would rather leave."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from contract_opt.arrays import Floats, Indices, quiet
from contract_opt.design.labels import shortened
from contract_opt.design.result import Design, replay_of
from contract_opt.plots.canvas import ABOVE, ALERT, INK, axes, colour, legend, make_room

_ALWAYS_NAMED, _NAMED_UP_TO = 20, 40  # sensors: on any axes, and where there is room
_COLUMNS = 100  # for a crowd, each the mean of some sensors
_NEGLIGIBLE = 1e-6  # of a sensor's pay
_FILLS: dict[str, dict[str, Any]] = {
    "for taking part": {"facecolor": "#d9d9d9"},
    "for effort": {"facecolor": colour(0)},
    "for risk": {"facecolor": colour(3), "hatch": "..."},
    "rent": {"facecolor": "#f2c49b", "hatch": "////"},
    "net fine": {"facecolor": ALERT},
}
_PAID_FOR = ("for taking part", "for effort", "for risk", "rent")
_ALWAYS = ("for taking part", "for effort")
_NEEDED: dict[str, Any] = {"marker": "D", "linestyle": "", "color": colour(1)}


@quiet
def plot_design(design: Design, ax: Axes | None = None) -> Axes:
    """Who works, who opts out, and how much of the pay is for taking part, for effort, for risk, and rent.

    Up to 40 hired sensors have a bar each, with their name and effort. A crowd is lined up in order of pay.

    Parameters
    ----------
    design : Design
        It may come from `evaluate`, so any contract can be shown.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure, as tall as its bars need.
    """
    replay_of(design)
    ax, hired = axes(ax), int(design.recruited.sum())
    if hired <= _ALWAYS_NAMED or (hired <= _NAMED_UP_TO and make_room(ax, hired + 1)):
        _bars(design, ax)
    else:
        _line_up(design, ax)
    return ax


def _parts_of_pay(design: Design) -> tuple[dict[str, tuple[Floats, Floats]], Floats]:
    """Where each part of a sensor's pay starts and ends, and the pay that it needs to stay.

    Pay that falls short fills the parts in order. A part that nobody has is left out.
    """
    curves = replay_of(design).pool.curves
    cost = np.where(design.recruited, curves.cost(design.effort), 0.0)
    pay, needed = _finite(design.payment), _finite(cost + design.risk_premium)
    parts, start = {}, np.zeros(len(pay))
    for name, due in zip(_PAID_FOR, (curves.idle_cost, cost, needed, pay), strict=True):
        end = np.minimum(due, pay).clip(min=0)
        if name in _ALWAYS or (end - start > _NEGLIGIBLE * np.abs(pay)).any():
            parts[name] = start, end
        start = end
    if (pay < 0).any():
        parts["net fine"] = np.zeros(len(pay)), pay.clip(max=0)
    return parts, needed


def _finite(amounts: Floats) -> Floats:
    return np.where(np.isfinite(amounts), amounts, 0.0)


def _bars(design: Design, ax: Axes) -> None:
    """A row for each hired sensor. The others follow by name if they are few, and otherwise share a row."""
    hired, others = np.flatnonzero(design.recruited), np.flatnonzero(~design.recruited)
    is_crowd = len(design.effort) > _ALWAYS_NAMED and len(others) > 1
    sensors = np.append(hired, others[:1] if is_crowd else others)
    names = shortened([design.problem.sensors.names[sensor] for sensor in sensors], 24)
    if is_crowd:
        names[-1] = f"{len(others):,} others"
    make_room(ax, len(sensors))
    rows, leaves = np.arange(len(sensors)), design.opts_out[sensors]
    parts, needed = _parts_of_pay(design)
    marks: dict[str, Any] = {
        name: ax.barh(rows, (end - start)[sensors], left=start[sensors], ec=INK, lw=0.5, **_FILLS[name])
        for name, (start, end) in parts.items()
    }
    pay, needed = _finite(design.payment[sensors]), needed[sensors]
    if leaves.any():
        [marks["needed to stay"]] = ax.plot(needed[leaves], rows[leaves], **_NEEDED, markersize=5)
    right = np.where(leaves, np.maximum(needed, pay), pay).clip(min=0)
    beside: dict[str, Any] = {"xytext": (6, 0), "textcoords": "offset points", "va": "center"}
    for row, sensor in enumerate(sensors.tolist()):
        shade = colour(1) if leaves[row] else "black"
        ax.annotate(_in_words(design, sensor), (right[row], row), **beside, fontsize="small", color=shade)
    ax.set_yticks(rows, names, parse_math=False, fontsize="small")
    ax.set(xlabel=_pay_label(design), ylabel="sensor", ylim=(len(rows) - 0.4, -0.6))
    left, room = min(pay.min(), 0), 0.6 if leaves.any() else 0.3
    ax.set_xlim(left, right.max() + room * (right.max() - left) or 1)
    _legend(ax, marks)


def _in_words(design: Design, row: int) -> str:
    if not design.recruited[row]:
        return _outside(design)
    if np.isinf(design.payment[row]):
        work = "infinite fine"
    elif design.effort[row] > 0:
        work = f"effort {design.effort[row]:.3g}"
    else:
        work = "idle"
    return f"{work}, opts out" if design.opts_out[row] else work


def _outside(design: Design) -> str:
    return "staying out" if design.problem.offer == "posted" else "not recruited"


def _pay_label(design: Design) -> str:
    return "expected pay when drawn" if design.problem.panel_size else "expected pay"


def _line_up(design: Design, ax: Axes) -> None:
    """The hired side by side, each one unit wide, so that an area is that part of the budget."""
    hired = np.flatnonzero(design.recruited)
    ordered = hired[np.lexsort((-design.payment[hired], design.opts_out[hired]))]
    staying = np.count_nonzero(~design.opts_out[hired])
    # No column mixes those who stay with those who leave.
    edges = np.union1d(np.linspace(0, len(hired), _COLUMNS + 1).round().astype(np.intp), [staying])
    parts, needed = _parts_of_pay(design)
    marks: dict[str, Any] = {}
    for name, (start, end) in parts.items():
        low, high = _means(start[ordered], edges), _means(end[ordered], edges)
        marks[name] = ax.stairs(high, edges, baseline=low, fill=True, ec=INK, lw=0, **_FILLS[name])
    if staying < len(hired):
        middles, leaving = (edges[:-1] + edges[1:]) / 2, edges[:-1] >= staying
        needs = _means(needed[ordered], edges)[leaving]
        [marks["needed to stay"]] = ax.plot(middles[leaving], needs, **_NEEDED, markersize=3)
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.use_sticky_edges = bool(design.payment[hired].min() >= 0)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    order = "sensors, the best paid first"
    if 0 < staying < len(hired):
        order += ", and last those who opt out"
    if len(hired) > _COLUMNS:
        order += f"\n(a column is the mean of up to {np.diff(edges).max():,})"
    ax.set(xlim=(0, len(hired)), xlabel=order, ylabel=_pay_label(design))
    _legend(ax, marks, title=_head_count(design))


def _means(values: Floats, edges: Indices) -> Floats:
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)


def _head_count(design: Design) -> str:
    stays = design.recruited & ~design.opts_out
    works = stays & (design.effort > 0)
    counts = {
        "working": works,
        "idle": stays & ~works,
        "opting out": design.opts_out,
        _outside(design): ~design.recruited,
    }
    words = {what: f"{members.sum():,} {what}" for what, members in counts.items() if members.any()}
    if works.any():
        ends = dict.fromkeys(f"{end(design.effort[works]):.3g}" for end in (np.min, np.max))
        words["working"] += f" (effort {' to '.join(ends)})"
    return ", ".join(words.values())


def _legend(ax: Axes, marks: dict[str, Any], **options: Any) -> None:
    columns = 2 if len(marks) == 4 else 3
    legend(ax, list(marks.values()), list(marks), **ABOVE | {"ncols": columns} | options)
