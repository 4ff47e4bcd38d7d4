"""The Lagrangian of a menu: a sum of one function of each type's own slope, its *share*.

See "The bound" in docs/theory/menus.md, whose symbols the comments use.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.menu.table import SlopeTable
from contract_opt.engine.grids import Minima, minimise
from contract_opt.engine.tolerances import GRID_ERROR, ROUNDING
from contract_opt.problem.menus import Responses

_CAP = 10.0  # on each part of `Tangent`; it is reached at 25 times the anchor, far from any good menu
_ROOM_FOR_THE_CEILING = 10  # the best menu's pay can be several times below the table's `most_pay`


@dataclass(frozen=True)
class Multipliers:
    """In money. Any that are not negative give a bound."""

    of_noise: float  # λ
    chooser: Indices  # these three list the constraints of self-selection that have a multiplier, μ
    item: Indices
    of_envy: Floats
    anchor: Floats  # for each type, a slope at which `Tangent` is exact


class Tangent:
    """A lower bound on β·k_j·η_i, the one term of envy that ties two slopes together.

    It is β·k̄_j·η̄_i·(2·√(k_j/k̄_j) − η̄_i/η_i), by the inequality of the means: exact at the anchors k̄, and a
    sum of one function of each slope. Both parts are capped alike, so that no extreme slope drags the bound
    down. That is valid, since the first cap only lowers it, and at the second it is not above zero.
    """

    def __init__(self, table: SlopeTable, anchor: Floats) -> None:
        types = table.types
        noise = types.responses(np.arange(types.n), anchor).noise
        self._anchor, self._overlap = anchor, types.overlap
        self._noise = np.where(np.isfinite(noise), noise, 0.0)  # an anchor of zero makes the bound zero

    def size(self, chooser: Indices, item: Indices) -> Floats:
        """The term at the anchors, which multiplies the sum of the next two."""
        return self._overlap * self._anchor[item] * self._noise[chooser]

    def of_slope(self, item: Indices, slope: Floats | float) -> Floats:
        """The item's part, which rises with its slope."""
        return np.fmin(2 * np.sqrt(slope / self._anchor[item]), _CAP)

    def of_noise(self, chooser: Indices, noise: Floats) -> Floats:
        """The chooser's part, which rises with its noise."""
        return -np.fmin(self._noise[chooser] / noise, _CAP)


class Shares:
    """Each type's share of the Lagrangian, as a function of its slope."""

    def __init__(self, table: SlopeTable, multipliers: Multipliers) -> None:
        self._table, self._types = table, table.types
        count, n = table.types.count, table.types.n
        chooser, item, of_envy = multipliers.chooser, multipliers.item, multipliers.of_envy
        # A rent has the factor count − sent + received. If that is not negative, the rent can be dropped.
        net_sent = np.bincount(chooser, of_envy, n) - np.bincount(item, of_envy, n)
        of_envy = of_envy / max((net_sent / count).max(), 1.0)
        self._of_envy = np.zeros((n, n))  # [item, chooser]
        np.add.at(self._of_envy, (item, chooser), of_envy)
        received, self._tangent = self._of_envy.sum(axis=1), Tangent(table, multipliers.anchor)
        self._per_cost = count + received
        self._per_noise = count * multipliers.of_noise
        self._per_fine = received * (1 - table.types.overlap)
        tied = of_envy * self._tangent.size(chooser, item)
        self._tied_as_item, self._tied_as_chooser = np.bincount(item, tied, n), np.bincount(chooser, tied, n)

    def on_the_table(self) -> Floats:
        """An array [type, point]."""
        table, everyone = self._table, np.arange(self._types.n)[:, None]
        own = self._own_part(everyone, table.slope, table.responses.cost, table.responses.noise)
        return own - self._of_envy @ table.responses.value

    def least(self, low: Floats, high: Floats) -> Floats:
        """For each type, the least share at any slope from `low` to `high`."""
        table = self._table
        allowed = table.covering(low, high)
        least = self._least_within_the_table(allowed)
        reaches_below = low < table.slope[0]
        least = np.where(reaches_below, np.minimum(least, self._least_below_the_table()), least)
        reaches_above = np.minimum(high, table.steepest) > table.slope[-1]
        return np.where(reaches_above, np.minimum(least, self._least_above_the_table()), least)

    def _own_part(self, who: Indices, slope: Floats | float, cost: Floats, noise: Floats) -> Floats:
        """The share, before the choosers' values V_i are taken off."""
        per_noise = self._per_noise[who] + self._per_fine[who] * slope
        tied = self._tied_as_item[who] * self._tangent.of_slope(who, slope)
        tied = tied + self._tied_as_chooser[who] * self._tangent.of_noise(who, noise)
        return self._per_cost[who] * cost + per_noise * noise + tied

    def _least_within_the_table(self, allowed: Flags) -> Floats:
        """Every local minimum on the table is refined between its two neighbours."""
        shares = np.where(allowed, self.on_the_table(), np.inf)
        if np.isnan(shares).any():
            return np.full(len(shares), -np.inf)
        least = shares.min(axis=1)
        who, point = np.nonzero(_local_minima(shares))
        last = len(self._table.slope) - 1
        around = np.clip(point + np.array([[-1], [0], [1]]), 0, last)
        around = np.where(allowed[who, around], around, point)
        error_allowed = GRID_ERROR * self._table.most_pay / len(shares) / _ROOM_FOR_THE_CEILING

        def is_enough(minima: Minima) -> bool:
            is_ruled_out = minima.bound > least[who]
            return bool((is_ruled_out | (minima.error <= error_allowed)).all())

        minima = minimise(partial(self._near, who, point), self._table.slope[around], is_enough)
        np.minimum.at(least, who, minima.bound)
        return least

    def _near(self, who: Indices, point: Indices, slope: Floats) -> Floats:
        """The shares of these types at slopes [row, type], which are near these points of the table."""
        own = self._responses(who, point, slope)
        column, chooser = np.nonzero(self._of_envy[who])
        theirs = self._responses(chooser, point[column], slope[:, column])
        weighted = self._of_envy[who[column], chooser] * theirs.value
        choosers_part = np.array([np.bincount(column, row, len(who)) for row in weighted])
        return self._own_part(who, slope, own.cost, own.noise) - choosers_part

    def _responses(self, who: Indices, point: Indices, slope: Floats) -> Responses:
        return self._types.responses(who, slope, self._table.responses.effort[who, point])

    def _least_below_the_table(self) -> Floats:
        """At a gentler slope cost is at least that of no effort, noise is higher, and each V_i is lower."""
        responses, everyone = self._table.responses, np.arange(self._types.n)
        own = self._own_part(everyone, 0.0, self._types.curves.idle_cost, responses.noise[:, 0])
        return own - self._of_envy @ responses.value[:, 0]

    def _least_above_the_table(self) -> Floats:
        """At a steeper slope cost is higher, and each V_i stays below its tangent, whose gradient is η_i."""
        table, least_noise = self._table, self._types.curves.least_noise
        own = self._own_part(
            np.arange(self._types.n), table.slope[-1], table.responses.cost[:, -1], least_noise
        )
        rises = self._per_fine * least_noise >= self._of_envy @ table.responses.noise[:, -1]
        return np.where(rises, own - self._of_envy @ table.responses.value[:, -1], -np.inf)


def _local_minima(shares: Floats) -> Flags:
    """Points that no neighbour is below and some neighbour is above. A flat stretch counts by its ends."""
    padded = np.pad(shares, ((0, 0), (1, 1)), constant_values=np.inf)
    below, above = padded[:, :-2], padded[:, 2:]
    rounding = ROUNDING * np.abs(shares)
    is_lowest = shares <= np.minimum(below, above) + rounding
    return np.isfinite(shares) & is_lowest & (np.maximum(below, above) > shares + rounding)
