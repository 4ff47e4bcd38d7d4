"""The cheapest posted offer that brings about a given error."""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.solvers.dual.posted.panel import Offer, Panel
from contract_opt.solvers.dual.posted.strengths import Strengths

_FEW, _AT_ONCE = 100, 15  # sensors, and the shapes that they try at once
_SMOOTH = 3000  # sensors, from which pay is taken to have one dip in the shape
_MOST_ZOOMS = 24
_EXACT = 1e-11


class Shapes:
    def __init__(self, panel: Panel) -> None:
        self.panel, self._strengths, self._n = panel, Strengths(panel), panel.game.pool.n
        self._are_few = self._n <= _FEW

    def cheapest(self, errors: Floats, width: float, near: Offer | None = None) -> list[Offer]:
        """To within `width` in the log of the shape. An offer `near` them saves the first, wide look.

        A few sensors take all the errors in one batch, since each batch has a fixed cost.
        """
        totals = self.panel.total_for(errors)
        rows = np.flatnonzero([not self._flat_meets(total) for total in totals])
        found: dict[int, Offer] = {}
        for batch in np.array_split(rows, 1 if self._are_few else len(rows)) if len(rows) else ():
            best = self._searched(totals[batch], width, near)
            found |= {row: best[place] for place, row in enumerate(batch)}
        return [found.get(row) or self.panel.flat[0] for row in range(len(totals))]

    def keener(self, offer: Offer, error: float, width: float) -> Offer:
        """The cheapest at a slightly lower error. Away from any limit the best shape hardly matters."""
        if self._n >= _SMOOTH:
            same = self._of_shape(self.panel.total_for(np.array([error])), offer.shape, 1e-6)
            if not same.excess and same.base == offer.base:
                return same
        return self.cheapest(np.array([error]), width, offer)[0]

    def _flat_meets(self, total: float) -> bool:
        could = self.panel.game.pool.curves.idle_noise.min() * self.panel.size <= total * (1 + _EXACT)
        return bool(could and self.panel.flat.total[0] <= total * (1 + _EXACT))

    def _searched(self, totals: Floats, width: float, near: Offer | None) -> Offer:
        wide = np.array([self.panel.shapes_for(total, _AT_ONCE if self._are_few else 2) for total in totals])
        if wide.shape[1] == 1:
            return self._strengths.best(totals, wide, _EXACT)
        shape, radius = self._first_look(totals, wide, width, near)
        if self._are_few:
            rough = self._zoomed(totals, shape, radius, width)
        else:
            rough = self._by_brent(totals, shape[0], radius, width)
        accuracy = _EXACT if width < 2e-3 else 1e-6
        exact = self._strengths.best(totals, rough.shape[:, None], accuracy, accuracy)
        # The best shape often lies on the edge of those that are valid, and rounding may put it outside.
        if len(rows := np.flatnonzero(exact.excess > rough.excess)):
            around = np.exp(max(width, 1e-10) * np.array([-30, -2, 0, 2, 30]))
            exact[rows] = self._strengths.best(totals[rows], np.outer(rough.shape[rows], around), _EXACT)
        return exact

    def _first_look(
        self, totals: Floats, wide: Floats, width: float, near: Offer | None
    ) -> tuple[Floats, float]:
        """A shape for each total, and how far from it the best may be, in logs."""
        if near is not None and not near.excess and near.strength:
            self._strengths.last = near[None]
            moved = np.abs(totals / near.total - 1).max()
            return np.full(len(totals), near.shape), max(
                10 * moved, 2 * width, 3e-3 if self._are_few else 0.1
            )
        if self._n < _SMOOTH:
            return self._strengths.best(totals, wide, 1e-3, 1e-2).shape, np.log(wide[0, 1] / wide[0, 0])
        return np.sqrt(wide[:, 0] * wide[:, -1]), np.log(wide[0, -1] / wide[0, 0]) / 2

    def _zoomed(self, totals: Floats, shape: Floats, radius: float, width: float) -> Offer:
        """A grid that shrinks around its best shape, or moves on if that is at its edge."""
        offsets, before = np.linspace(-1, 1, _AT_ONCE + 2)[1:-1], None
        for _ in range(_MOST_ZOOMS):
            accuracy = max(0.01 * radius * min(radius, 1e-3), _EXACT)
            best = self._strengths.best(
                totals, np.outer(shape, np.exp(radius * offsets)), accuracy, 1e-3 * radius
            )
            if before:  # its shape was tried again, and more exactly, so it competes only for being valid
                kept = before.excess < best.excess
                best[kept] = before[kept]
            at_edge = np.abs(np.log(best.shape / shape)) > 0.99 * radius * offsets[-1]
            travels = radius < 0.3 and at_edge[best.excess == best.excess.min()].any()
            radius *= 3 if travels else offsets[1] - offsets[0]
            if radius <= width:
                break
            shape, before = best.shape, best
        return best

    def _by_brent(self, total: Floats, shape: float, radius: float, width: float) -> Offer:
        """For one total. An offer that is not valid counts as dearer than any that is."""
        from scipy.optimize import minimize_scalar

        tried: list[Offer] = []

        def pay(offset: float) -> float:
            tried.append(offer := self._of_shape(total, shape * np.exp(offset), 1e-6, 0.1 * width))
            return 1e3 + min(offer.excess, 1e6) if offer.excess else np.arcsinh(1e100 * offer.pay)

        minimize_scalar(pay, bounds=(-radius, radius), options={"xatol": max(width, 1e-6)})
        return min(tried, key=lambda offer: (offer.excess, offer.pay))[None]

    def _of_shape(self, total: Floats, shape: float, accuracy: float, at_jump: float = 0.0) -> Offer:
        return self._strengths.best(total, np.array([[shape]]), accuracy, at_jump)[0]
