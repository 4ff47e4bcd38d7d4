"""Effort and pay over the features of a regression."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from contract_opt.arrays import Flags, Floats
from contract_opt.design.display import printable
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError, quoted, unknown
from contract_opt.estimators.regression.features import Features
from contract_opt.sensors.columns import as_list
from contract_opt.studies.canvas import ABOVE, axes, legend

_NAMES_UP_TO = 20  # sensors
_EDGES_UP_TO = 200
_DOTS_UP_TO = 5000


def plot_sites(
    design: Design, features: str | int | Sequence[str | int] | None = None, ax: Axes | None = None
) -> Axes:
    """Effort and pay over one or two features of a regression.

    Over two features it is a map, with effort as colour and pay as area. Over one, effort is the height
    and pay the colour.

    Parameters
    ----------
    design : Design
        One for a problem with `regression`.
    features : str, int or list, optional
        One or two features, by name or position. By default the first that varies, and the next that is
        not a polynomial in it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    """
    replay_of(design)
    if not isinstance(given := design.problem.regression, Features):
        raise InputError("plot_sites needs a design for a problem with regression. Use plot_design.")
    chosen = _usual_columns(given.matrix) if features is None else _columns(features, given.columns)
    ax, is_map = axes(ax), len(chosen) == 2
    x, y = given.matrix[:, chosen[0]], given.matrix[:, chosen[1]] if is_map else design.effort
    marks = _hired(ax, design, x, y, is_map)
    if is_map and given.at is not None:
        places = given.at[_thinned(np.full(len(given.at), True))][:, chosen].T
        [marks["error judged here"]] = ax.plot(*places, "+", color="#b0b0b0", markersize=4, zorder=0)
    absent = {"not recruited": (~design.recruited, "x"), "opts out": (design.opts_out, "s")}
    for label, (members, marker) in absent.items():
        if len(rows := _thinned(members)):
            look: dict[str, Any] = {"color": "#b3202c", "fillstyle": "none", "linestyle": ""}
            [marks[label]] = ax.plot(x[rows], y[rows], marker=marker, markersize=5, **look)
    if is_map and len(x) <= _NAMES_UP_TO:
        _name_sites(ax, design, x, y)
    ax.margins(0.12)
    ax.set_xlabel(_heading(given, chosen[0]), parse_math=False)
    ax.set_ylabel(_heading(given, chosen[1]) if is_map else "effort", parse_math=False)
    if marks:
        legend(ax, list(marks.values()), list(marks), **ABOVE, labelspacing=1.0)
    return ax


def _hired(ax: Axes, design: Design, x: Floats, y: Floats, is_map: bool) -> dict[str, Any]:
    """Draws those who are hired, and returns a key to the areas."""
    rows = _thinned(design.recruited)
    rows = rows[np.argsort(-design.payment[rows])]  # so that a small dot is not hidden
    pay, largest = design.payment[rows], float(np.clip(6000 / len(rows), 20, 260))
    per_money = largest / (max(pay.max(), 0) or 1.0)
    area = np.maximum(per_money * pay, 3) if is_map else largest / 4
    colour, meaning = (design.effort[rows], "effort") if is_map else (pay, "expected pay")
    edge = 0.4 if len(rows) <= _EDGES_UP_TO else 0.0
    drawn = ax.scatter(x[rows], y[rows], area, colour, cmap="viridis_r", edgecolors="black", linewidths=edge)
    drawn.set_clim(min(colour.min(), 0), max(colour.max(), 0) or 1)
    ax.figure.colorbar(drawn, ax=ax, label=meaning)
    if not is_map:
        return {}
    look: dict[str, Any] = {"marker": "o", "linestyle": "", "color": "#1a1a1a", "fillstyle": "none"}
    return {
        f"pay {amount:.3g}": Line2D([], [], markersize=np.sqrt(max(per_money * amount, 3)), **look)
        for amount in (pay.min(), pay.max())
    }


def _thinned(members: Flags) -> Any:
    rows = np.flatnonzero(members)
    return rows[:: len(rows) // _DOTS_UP_TO + 1]


def _name_sites(ax: Axes, design: Design, x: Floats, y: Floats) -> None:
    """Sensors at one point share a label."""
    if not replay_of(design).pool.named:
        return
    names: dict[tuple[float, float], list[str]] = {}
    for name, point in zip(design.problem.sensors.names, zip(x, y, strict=True), strict=True):
        names.setdefault(point, []).append(name)
    for point, here in names.items():
        above: dict[str, Any] = {"xytext": (0, 9), "textcoords": "offset points", "ha": "center"}
        ax.annotate(printable(", ".join(here), 24), point, **above, fontsize="x-small", parse_math=False)


def _heading(features: Features, column: int) -> str:
    return printable(features.columns[column], 60) if "columns" in features else f"feature {column}"


def _columns(features: Any, names: tuple[str, ...]) -> list[int]:
    chosen = []
    for feature in as_list(features):
        if isinstance(feature, int | np.integer) and 0 <= feature < len(names):
            chosen.append(int(feature))
        elif isinstance(feature, str) and feature in names:
            chosen.append(names.index(feature))
        else:
            raise unknown("feature", feature, names)
    if not 1 <= len(set(chosen)) == len(chosen) <= 2:
        raise InputError(f"features must name one feature, or two different ones, not {quoted(features)}.")
    return chosen


def _usual_columns(matrix: Floats) -> list[int]:
    """A curve fitted in x and x² is drawn over x alone."""
    if not len(varying := np.flatnonzero(np.ptp(matrix, axis=0))):
        return [0]
    centred = matrix[:, varying] - matrix[:, varying].mean(axis=0)
    centred /= np.abs(centred).max(axis=0)
    # Through few points some polynomial always passes, so the degree leaves one to spare.
    degree = int(np.clip(len(np.unique(centred[:, 0])) - 2, 2, len(varying) + 1))
    powers = np.polynomial.chebyshev.chebvander(centred[:, 0], degree)
    left = centred - powers @ np.linalg.lstsq(powers, centred, rcond=None)[0]
    return [int(varying[0]), *varying[np.abs(left).max(axis=0) > 1e-6][:1].tolist()]
