"""Which sites to keep. Among few, every panel that its bound leaves is tried; among more, exchanges."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.regions import EXACT_UP_TO
from contract_opt.curves.envelope import best_efforts
from contract_opt.curves.measure import PRECISION
from contract_opt.curves.population import Population
from contract_opt.curves.response import respond
from contract_opt.estimators.regression.fit import ALONE, Fits
from contract_opt.estimators.regression.least_squares import Regression, error_per_precision
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.held import Solution
from contract_opt.solvers.dual.regression.sites import Sites

_MULTIPLES = np.geomspace(0.1, 10, 9)


def best_sites(game: Game, first_only: bool) -> Solution | None:
    """With `first_only`, the panel of all sites will do if it has a design."""
    search = _Search(game)
    if search.visit(np.full(game.pool.n, True)) and first_only:
        return search.best
    search.exchange()
    closed = game.pool.n <= EXACT_UP_TO and search.exhaust()
    return search.best and replace(search.best, exact=closed)


class _Search:
    def __init__(self, game: Game) -> None:
        assert isinstance(game.estimator, Regression)
        self.game, self.features, self.curves = game, game.estimator.features, game.pool.curves
        self.estimator = game.estimator
        self.best: Solution | None = None
        self._tried: set[bytes] = set()
        self._exact = True
        n = game.pool.n
        self._allowed = (
            (4100 if n <= EXACT_UP_TO else max(12_000 // n, 12)) if game.contract.pays_cost else 12
        )

    def visit(self, hired: Flags) -> bool:
        """True if the panel is the best so far."""
        if hired.tobytes() in self._tried or len(self._tried) >= self._allowed:
            return False
        self._tried.add(hired.tobytes())
        found = Sites(self.game, hired).best()
        self._exact &= found is None or found.exact
        better = found is not None and (
            self.best is None or found.objective < self.best.objective - 1e-12 * abs(self.best.objective)
        )
        self.best = found if better else self.best
        return better

    def exchange(self) -> None:
        """Sites leave and join by their Lagrangian value, many at a time while that helps."""
        while any(self.visit(hired) for hired in self._changes()):
            pass

    def exhaust(self) -> bool:
        """True if every panel was solved exactly or ruled out."""
        panels = np.array(list(product((False, True), repeat=self.game.pool.n)))
        panels = panels[Fits(self.features, 1.0 * panels).can_be_judged]
        bounds = self._bounds(panels)
        for row in np.argsort(bounds):
            if self.best and bounds[row] >= self.best.objective * (1 - 1e-9):
                break
            if len(self._tried) >= self._allowed:
                return False
            self.visit(panels[row])
        return self._exact

    def _changes(self) -> Iterator[Flags]:
        n = self.game.pool.n
        hired = self.best.allocation.hired if self.best else np.full(n, True)
        assert hired is not None
        worth = self._worth(hired)
        members, outsiders = (
            np.flatnonzero(flags)[np.argsort(sign * worth[flags])]
            for flags, sign in ((hired, 1), (~hired, -1))
        )
        counts = [len(members) // 2**power for power in range(1, len(members).bit_length())]
        moves = [move for count in counts for move in ((count, 0), (count, count), (0, count))]
        for leaving, joining in sorted(moves, key=lambda move: -max(move)):
            yield hired ^ np.isin(np.arange(n), np.r_[members[:leaving], outsiders[:joining]])
        for leaving, joining in product([None, *members[:5]], [None, *outsiders[:4]]):
            yield hired ^ np.isin(np.arange(n), [row for row in (leaving, joining) if row is not None])

    def _worth(self, hired: Flags) -> Floats:
        """What each site's precision would save, less its cost; under the cheapest panel's multiplier."""
        if self.best is None or not 0 < (multiplier := self.best.allocation.multiplier) < np.inf:
            return -self.curves.idle_cost * (self.curves.idle_noise if self.best else 1.0)
        fall = multiplier * error_per_precision(
            self.features, self.curves.noise(self.best.allocation.effort), hired
        )
        effort = best_efforts(self.curves, self.game.pool.envelope, fall / self._typical_noise(hired) ** 2)
        cost, noise = self.curves.values(np.where(hired, self.best.allocation.effort, effort))
        leverage = np.clip(self.estimator.fit(noise, hired).leverage, 0, ALONE)
        return np.nan_to_num(fall / noise / (1 - leverage) - cost)

    def _typical_noise(self, hired: Flags) -> float:
        assert self.best is not None
        return float(np.median(self.curves.noise(self.best.allocation.effort)[hired]))

    def _bounds(self, panels: Flags) -> Floats:
        """Each panel's Lagrangian, with every effort had for its cost."""
        game, curves, (count, n) = self.game, self.curves, panels.shape
        bounds = panels @ curves.map(game.contract.idle_pay)
        bounds = np.where(bounds > game.goal.limit, np.inf, 0.0) if game.goal.spends else bounds
        weighted = game.estimator.measure is PRECISION
        if game.pool.levels:
            return bounds
        tiled = curves.take(np.tile(np.arange(n), count))
        typical = np.minimum(curves.top, (self.best and self.best.allocation.effort.max()) or 1.0)
        centre = self.best.allocation.multiplier if self.best else np.nan
        if not 0 < centre < np.inf:
            centre = curves.cost(typical).sum() / game.estimator.total(typical)
        weight: Floats = panels / (curves.noise(typical) if weighted else 1.0)
        for multiplier in centre * np.r_[[1.0] * (2 * weighted), _MULTIPLES]:
            shares = Fits(self.features, weight).influence
            values, noise = self._least_values(tiled, multiplier * shares)
            value = np.where(panels, values, 0.0).sum(axis=1)
            if weighted:  # the error is at least its tangent at these weights
                value += 2 * multiplier * (weight * shares).sum(axis=1)
                weight = np.sqrt(weight * np.clip(1 / noise, 0.05 * weight, 20 * weight)) * panels
            bounds = np.fmax(bounds, game.goal.bound(value, multiplier, n))
        return bounds

    def _least_values(self, tiled: Population, slope: Floats) -> tuple[Floats, Floats]:
        """Cost plus slope times imprecision, at its least over the convex pieces; and the noise there."""
        measure, least, noises = self.estimator.measure, np.full(slope.size, np.inf), np.ones(slope.size)
        for low, high in np.tile(self.game.pool.convex_pieces(measure), len(slope)).swapaxes(0, 1):
            effort = tiled.map(respond, np.log(slope.ravel()), np.clip(1.0, low, high), low, high, measure)
            cost, noise = tiled.values(effort)
            value = cost + slope.ravel() * measure.imprecision(noise)
            least, noises = np.fmin(value, least), np.where(value < least, noise, noises)
        return np.where(least < np.inf, least, -np.inf).reshape(slope.shape), noises.reshape(slope.shape)
