"""Effort and pay over the features of a regression."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from contract_opt.arrays import Floats, Indices
from contract_opt.design.labels import printable
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError, quoted, unknown
from contract_opt.estimators.regression.features import Features
from contract_opt.plots.canvas import ABOVE, ALERT, INK, axes, legend, thinned
from contract_opt.sensors.columns import as_list

_NAMES_UP_TO = 20  # sensors
_EDGES_UP_TO = 200
_OPEN: dict[str, Any] = {"fillstyle": "none", "linestyle": ""}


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
    given = design.problem.regression
    if not isinstance(given, Features):
        raise InputError("plot_sites needs a design for a problem with regression. Use plot_design.")
    chosen = _usual_columns(given.matrix) if features is None else _columns(features, given.columns)
    ax, draw = axes(ax), _map if len(chosen) == 2 else _profile
    marks = draw(ax, design, given, chosen)
    ax.margins(0.12)
    ax.set_xlabel(_heading(given, chosen[0]), parse_math=False)
    if marks:
        legend(ax, list(marks.values()), list(marks), **ABOVE, labelspacing=1.0)
    return ax


def _profile(ax: Axes, design: Design, features: Features, chosen: list[int]) -> dict[str, Any]:
    """Over one feature. Returns the legend's marks, by label."""
    [x] = features.matrix[:, chosen].T
    rows, largest = _hired(design)
    _scatter(ax, x[rows], design.effort[rows], largest / 4, design.payment[rows], "expected pay")
    ax.set_ylabel("effort")
    return _absent(ax, design, x, design.effort)


def _map(ax: Axes, design: Design, features: Features, chosen: list[int]) -> dict[str, Any]:
    """Over two features. Returns the legend's marks, by label."""
    x, y = features.matrix[:, chosen].T
    rows, largest = _hired(design)
    pay = design.payment[rows]
    area = np.maximum(largest / (max(pay.max(), 0) or 1.0) * pay, 3)
    _scatter(ax, x[rows], y[rows], area, design.effort[rows], "effort")
    marks = {
        f"pay {pay[row]:.3g}": Line2D([], [], marker="o", markersize=np.sqrt(area[row]), color=INK, **_OPEN)
        for row in (pay.argmin(), pay.argmax())
    }
    if features.at is not None:
        places = features.at[thinned(np.full(len(features.at), True))][:, chosen].T
        [marks["error judged here"]] = ax.plot(*places, "+", color="#b0b0b0", markersize=4, zorder=0)
    if len(x) <= _NAMES_UP_TO and replay_of(design).pool.named:
        _name_sites(ax, design, x, y)
    ax.set_ylabel(_heading(features, chosen[1]), parse_math=False)
    return marks | _absent(ax, design, x, y)


def _hired(design: Design) -> tuple[Indices, float]:
    """Those to draw, the best paid first so that a small dot is not hidden, and the largest dot's area."""
    rows = thinned(design.recruited)
    return rows[np.argsort(-design.payment[rows])], float(np.clip(6000 / len(rows), 20, 260))


def _scatter(ax: Axes, x: Floats, y: Floats, area: Floats | float, shade: Floats, meaning: str) -> None:
    edge = 0.4 if len(x) <= _EDGES_UP_TO else 0.0
    drawn = ax.scatter(x, y, area, shade, cmap="viridis_r", edgecolors="black", linewidths=edge)
    drawn.set_clim(min(shade.min(), 0), max(shade.max(), 0) or 1)
    ax.figure.colorbar(drawn, ax=ax, label=meaning)


def _absent(ax: Axes, design: Design, x: Floats, y: Floats) -> dict[str, Any]:
    marks = {}
    for label, members, marker in (
        ("not recruited", ~design.recruited, "x"),
        ("opts out", design.opts_out, "s"),
    ):
        if members.any():
            rows = thinned(members)
            [marks[label]] = ax.plot(x[rows], y[rows], marker=marker, markersize=5, color=ALERT, **_OPEN)
    return marks


def _name_sites(ax: Axes, design: Design, x: Floats, y: Floats) -> None:
    """Sensors at one point share a label."""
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
    varying = np.flatnonzero(np.ptp(matrix, axis=0))
    if not len(varying):
        return [0]
    centred = matrix[:, varying] - matrix[:, varying].mean(axis=0)
    centred /= np.abs(centred).max(axis=0)
    # Through few points some polynomial always passes, so the degree leaves one to spare.
    degree = int(np.clip(len(np.unique(centred[:, 0])) - 2, 2, len(varying) + 1))
    powers = np.polynomial.chebyshev.chebvander(centred[:, 0], degree)
    left = centred - powers @ np.linalg.lstsq(powers, centred, rcond=None)[0]
    return [int(varying[0]), *varying[np.abs(left).max(axis=0) > 1e-6][:1].tolist()]
