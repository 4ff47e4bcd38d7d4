"""Effort and pay over the features of a regression."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from contract_opt.arrays import Floats, Indices
from contract_opt.design.labels import printable, shortened
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError, listed, quoted, unknown
from contract_opt.estimators.regression.features import Features
from contract_opt.plots.canvas import ABOVE, ALERT, FAINT, INK, axes, counted, legend, thinned
from contract_opt.sensors.columns import as_list

_NAMES_UP_TO = 20  # sensors
_EDGES_UP_TO = 200
_LABEL_WIDTH, _LABEL_HEIGHT = 0.2, 0.15  # the room that a site's name takes, as shares of the map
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
    chosen = _usual_columns(given) if features is None else _columns(features, given.columns)
    ax, draw = axes(ax), _map if len(chosen) == 2 else _profile
    marks = draw(ax, design, given, chosen)
    ax.margins(0.12)
    ax.set_xlabel(_heading(given, chosen[0]), parse_math=False)
    hired = counted(design.recruited, "hired")
    legend(ax, list(marks.values()), list(marks), **ABOVE | {"ncols": 2}, labelspacing=1.0, title=hired)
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
        [marks["error judged here"]] = ax.plot(*places, "+", color="#7fb2d9", markersize=4, zorder=0)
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
    """Sites that are not hired are faint and lie behind, since there may be hundreds to each that is."""
    size = float(np.clip(40 / np.sqrt(len(x)), 1, 5))
    faint: dict[str, Any] = {
        "marker": "x" if size > 3 else ".",
        "markersize": size,
        "color": FAINT,
        "zorder": 0.5,
    }
    alarming: dict[str, Any] = {"marker": "s", "markersize": 5, "color": ALERT}
    kinds = [("not recruited", ~design.recruited, faint), ("opting out", design.opts_out, alarming)]
    marks = {}
    for what, members, look in kinds:
        if members.any():
            rows = thinned(members)
            [marks[counted(members, what)]] = ax.plot(x[rows], y[rows], **_OPEN | look)
    return marks


def _name_sites(ax: Axes, design: Design, x: Floats, y: Floats) -> None:
    """The hired are named, and the others too if all are few. Sensors at one point share a label."""
    rows = np.arange(len(x)) if len(x) <= _NAMES_UP_TO else np.flatnonzero(design.recruited)
    if len(rows) > _NAMES_UP_TO or not replay_of(design).pool.named:
        return
    names = shortened([design.problem.sensors.names[row] for row in rows], 18)
    at_point: dict[tuple[float, float], list[str]] = {}
    for name, row in zip(names, rows, strict=True):
        at_point.setdefault((x[row], y[row]), []).append(name)
    points, spans = np.array(list(at_point)), np.array([np.ptp(x), np.ptp(y)])
    for point, here in at_point.items():
        across, up = ((points - point) / spans.clip(min=np.finfo(float).tiny)).T
        is_crowded_above = ((np.abs(across) < _LABEL_WIDTH) & (up > 0) & (up < _LABEL_HEIGHT)).any()
        place: dict[str, Any] = {"xytext": (0, 9), "va": "bottom"}
        if is_crowded_above:
            place = {"xytext": (0, -9), "va": "top"}
        place |= {"textcoords": "offset points", "ha": "center"}
        ax.annotate(listed(here, 2, str, "\n"), point, **place, fontsize="x-small", parse_math=False)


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


def _usual_columns(features: Features) -> list[int]:
    """A curve fitted in x and x² is drawn over x alone. A category's levels are a last resort."""
    matrix = features.matrix
    varying = np.flatnonzero(np.ptp(matrix, axis=0))
    if measured := [column for column in varying if "=" not in features.columns[column]]:
        varying = np.array(measured)
    if not len(varying):
        return [0]
    centred = matrix[:, varying] - matrix[:, varying].mean(axis=0)
    centred /= np.abs(centred).max(axis=0)
    # Through few points some polynomial always passes, so the degree leaves one to spare.
    degree = int(np.clip(len(np.unique(centred[:, 0])) - 2, 2, len(varying) + 1))
    powers = np.polynomial.chebyshev.chebvander(centred[:, 0], degree)
    left = centred - powers @ np.linalg.lstsq(powers, centred, rcond=None)[0]
    return [int(varying[0]), *varying[np.abs(left).max(axis=0) > 1e-6][:1].tolist()]
