"""A menu of quadratic contracts, and its Lagrangian bound.

Type i, with rent u_i and slope k_i, prefers its own terms to type j's if
    u_i − u_j ≥ V_j(k_j) − V_i(k_j) + β·k_j·(η_i − η_j),
where V is the least C + k·η, and β the others' share of a residual over the sensor's own.
Multipliers on these are *flows* from chooser to chosen. If no type sends out more than its count and what it
receives, the rents drop out of the Lagrangian, and what is left is a sum over slopes.
"""

from itertools import product

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.first_best.bound import FirstBest
from contract_opt.bounds.posted.bound import Posted
from contract_opt.bounds.relaxation import Evidence, Outcome
from contract_opt.problem.menus import responses
from contract_opt.problem.replay import Replay

_GRID = np.r_[np.geomspace(1e-9, 0.1, 12), np.geomspace(0.1, 10, 41)[1:-1], np.geomspace(10, 1e6, 12)]
_SHARES = (1.0, 0.7, 0.4, 0.2, 0.08)
_ZOOM, _ZOOMS = np.linspace(0, 1, 7), 9


class Menu(Posted):
    """No menu costs less than the least posted offer, when that is flat pay."""

    def bound(self, replay: Replay, outcome: Outcome, evidence: Evidence) -> float:
        bound = FirstBest.bound(self, replay, outcome, evidence)
        if not evidence.flows or not 0 < (multiplier := evidence.multipliers[0]) < np.inf:
            return bound
        # Where types have no order the design's own multipliers may prove little, and a part of them more.
        for share, decoupled in product(_SHARES, (True, False)):
            between = share * multiplier + (1 - share) * evidence.multipliers[-1]
            flows = np.array(evidence.flows) * [1, 1, share]
            least_value = _Lagrangian(self, replay, between, flows, decoupled).least()
            if np.isfinite(least_value):
                bound = max(bound, float(self.game.goal.bound(least_value, between, self.game.pool.n)))
            if bound >= outcome.objective * (1 - 1e-2 if share < 1 or not decoupled else 1 - 1e-4):
                break
        return bound


class _Lagrangian:
    """The product k_j·η_i ties two slopes together. It is at least zero or, if `decoupled`, at least
    k̄·η̄·(2√(k_j/k̄) − η̄/η_i), which touches it at the design's k̄ and η̄."""

    def __init__(self, menu: Menu, replay: Replay, multiplier: float, table: Floats, decoupled: bool) -> None:
        kinds, own, others = menu.game.pool.curves.distinct, *menu.game.estimator.shares(menu.game.pool.n)
        first = kinds.first
        usable = (
            (table[:, :2] >= 0).all(axis=1) & (table[:, :2] < len(kinds.of)).all(axis=1) & (table[:, 2] > 0)
        )
        self.chooser, self.item = kinds.of[table[usable, :2].astype(np.intp)].T
        self.kinds, self.multiplier, self.overlap, count = kinds, multiplier, others / own, len(first)
        flow = table[usable, 2]
        sent = np.bincount(self.chooser, flow, count) - np.bincount(self.item, flow, count)
        self.flow = flow / max((sent / kinds.count).max(), 1.0)
        self.slope = np.maximum(replay.contract.gamma[first] * own, 1e-6 * multiplier)  # type: ignore[attr-defined]
        self.noise, self.start = (
            replay.noise[first],
            np.where(replay.effort[first] > 0, replay.effort[first], 1.0),
        )
        product = decoupled * self.overlap * self.flow * self.slope[self.item] * self.noise[self.chooser]
        self.as_item, self.as_chooser = (
            np.bincount(rows, product, count) for rows in (self.item, self.chooser)
        )

    def least(self) -> float:
        """Each type's share is read on a grid of slopes, and its deepest dip magnified."""
        grid, types = _GRID[:, None] * self.slope, np.arange(len(self.slope))
        values = self._shares(grid)
        if (values[-1] < values[-2] - 1e-9 * np.abs(values[-2])).any():  # it falls without end
            return -np.inf
        least = values.min(axis=0)
        for _ in range(_ZOOMS):
            low, high = (
                grid[np.clip(values.argmin(axis=0) + side, 0, len(grid) - 1), types] for side in (-1, 1)
            )
            values = self._shares(grid := low + _ZOOM[:, None] * (high - low))
            least = np.minimum(least, values.min(axis=0))
        return float(least.sum())

    def _shares(self, slope: Floats) -> Floats:
        count = len(self.slope)
        cost, noise = self._at(np.arange(count), slope)
        theirs = self._at(self.chooser, slope[:, self.item])
        envied = self.flow * (theirs[0] + slope[:, self.item] * theirs[1])
        shares = self.kinds.count * (cost + self.multiplier * noise)
        shares += np.bincount(self.item, self.flow, count) * (cost + (1 - self.overlap) * slope * noise)
        shares -= np.array([np.bincount(self.item, row, count) for row in envied])
        shares += 2 * self.as_item * np.sqrt(slope / self.slope)
        return shares - np.where(self.as_chooser > 0, self.as_chooser * self.noise / noise, 0.0)

    def _at(self, types: Indices, slope: Floats) -> list[Floats]:
        rows = np.tile(types, len(slope))
        return [
            x.reshape(slope.shape)
            for x in responses(self.kinds.curves.take(rows), slope.ravel(), self.start[rows])[1:]
        ]
