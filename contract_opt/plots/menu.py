"""Who prefers which contract of a menu."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from contract_opt.arrays import Floats, Indices, quiet
from contract_opt.contracts.terms import columns_of
from contract_opt.design.labels import shortened
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError
from contract_opt.plots.canvas import ALERT, axes, legend_beside, style
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.self_selection import MAX_TYPES, preferences
from contract_opt.sensors.columns import type_and_number

_LINES_UP_TO = 7  # types
_TICKS_UP_TO = 8  # contracts
_MARKED_UP_TO = 15  # contracts, beyond which markers would hide the dashes
_LEVEL_UP_TO = 24  # characters in all the ticks, beyond which they are slanted


@quiet
def plot_menu(design: Design, ax: Axes | None = None) -> Axes:
    """What each type would get from each contract, at its best effort there.

    A type's dot is on its own contract, and its height is the type's rent. Contracts that several types
    share are shaded. Of more than seven types all have a dot, and the legend says which have a line.

    Parameters
    ----------
    design : Design
        One with `offer="menu"`. A tailored design shows why its contracts would not do as a menu.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    """
    replay = replay_of(design)
    terms = _terms(replay)
    types, on_terms_of = preferences(replay)
    _, first, own, takers = np.unique(
        terms[types], axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    own, utility, ax = own.ravel(), on_terms_of[:, first], axes(ax)
    rent, place = on_terms_of.diagonal(), np.arange(1, len(first) + 1)
    negligible = 1e-6 * np.abs(design.payment).mean()
    shown_rent = np.where(np.abs(rent) > negligible, rent, 0.0)
    ax.axhline(0, color="grey", linewidth=0.8)
    lined = _spread_over(np.lexsort((rent, own)))
    handles: list[Any] = []
    marked = len(place) <= _MARKED_UP_TO
    for number, row in enumerate(lined):
        handles += ax.plot(place, utility[row], **style(number, marked))
    names = shortened(_type_names(replay, types[lined]), 22)
    labels = [f"{name}: rent {shown_rent[row]:.3g}" for name, row in zip(names, lined, strict=True)]
    size = 9 if len(types) <= 2 * _LINES_UP_TO else 3
    handles += ax.plot(place[own], rent, "o", color="black", fillstyle="none", markersize=size)
    labels.append("own contract")
    envious = utility.max(axis=1) > rent + negligible
    if envious.any():
        best = place[utility.argmax(axis=1)[envious]], utility.max(axis=1)[envious]
        handles += ax.plot(*best, "^", color=ALERT, fillstyle="none", markersize=size)
        labels.append("preferred to it")
    if bands := [ax.axvspan(x - 0.3, x + 0.3, color="#e6e6e6", zorder=0) for x in place[takers > 1]]:
        handles.append(bands[0])
        labels.append(f"{takers[takers > 1].sum():,} types bunched")
    _frame(ax, design, types[first], min(rent.min(), 0), utility.max())
    title = f"lines for {len(lined)} of {len(types):,} types" if len(lined) < len(types) else None
    legend_beside(ax, handles, labels, title=title, handlelength=3.5)
    return ax


def _terms(replay: Replay) -> Floats:
    """A row of terms for each sensor, if a contract is worth the same in anyone's place."""
    if replay.contract.weight is not None or replay.estimate.needs_names:
        raise InputError(
            "plot_menu needs the plain average of all sensors. With weights, recruiting or a regression, "
            "terms cannot be swapped between sensors. Use plot_design."
        )
    terms = np.column_stack(list(columns_of(replay.contract).values()))
    count = len(np.unique(np.column_stack([replay.pool.curves.kind, terms]), axis=0))
    if count > MAX_TYPES:
        raise InputError(f"plot_menu shows at most {MAX_TYPES:,} types, not {count:,}. Use plot_design.")
    return terms


def _type_names(replay: Replay, holders: Indices) -> list[str]:
    """For each of these sensors, the name of its type if the type has one, and otherwise its own."""
    pool, kind = replay.pool, replay.pool.curves.kind
    if not pool.named:
        return [f"sensor {row}" for row in holders]
    shared = np.array([type_and_number(name)[0] for name in pool.names])
    names = []
    for row in holders:
        is_one_type = (kind[shared == shared[row]] == kind[row]).all()
        names.append(str(shared[row]) if is_one_type else pool.names[row])
    return names


def _spread_over(ordered: Indices) -> Indices:
    return ordered[np.linspace(0, len(ordered) - 1, min(len(ordered), _LINES_UP_TO)).round().astype(int)]


def _frame(ax: Axes, design: Design, holders: Indices, low: float, high: float) -> None:
    """`holders` has a sensor for each contract. Deep losses are cut off, so that the rents can be read."""
    span = max(high - low, 0.05 * np.abs(design.payment).mean()) or 1.0
    ax.set(xlim=(0.5, len(holders) + 0.5), ylim=(low - 0.4 * span, high + 0.1 * span))
    name, column = next(iter(columns_of(design.contract).items()))
    ticks = [f"{value:.3g}" for value in column[holders]]
    if len(set(ticks)) == len(ticks) <= _TICKS_UP_TO:
        slant = 45 if sum(map(len, ticks)) > _LEVEL_UP_TO else 0
        ax.set_xticks(np.arange(1, len(holders) + 1), ticks, rotation=slant)
        ax.set_xlabel(f"contract, by its {name}")
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        ax.set_xlabel(f"contract, in order of {name}")
    ax.set_ylabel("utility, in money")
