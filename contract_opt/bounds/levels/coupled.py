"""Levels under a bonus, where the price of each depends on the others' noise.

Sensors meet only through the estimate's error and the panel's size. Within a range of those, each level has a
least price, and a knapsack bounds every design. The search halves the ranges until the bound meets a design.
"""

import heapq
from dataclasses import dataclass, replace
from itertools import count, product

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.first_best.limits import least_errors
from contract_opt.bounds.levels.choice import Choice, PricedLevels, curves_of
from contract_opt.bounds.regions import OUT
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import ROUNDING

_CLOSED = 5e-7
_LISTED_CELLS = 60_000  # choices × sensors, up to which every choice is priced
_CELLS = 20_000  # priced at once
_MOST_CELLS, _FEWEST_RANGES, _MOST_RANGES = 600_000, 6, 400


def level_pay(game: Game, level: Indices, sensor: Indices, peers: tuple[Floats, Floats]) -> Floats:
    """The least pay for a list of levels and their sensors, with peer variances between two lists."""
    curves, pay = curves_of(game), np.empty(len(level))
    for start in range(0, len(level), _CELLS):
        rows = slice(start, start + _CELLS)
        between = peers[0][rows], peers[1][rows]
        pay[rows] = game.contract.level_pay(curves.take(sensor[rows]), level[rows], between)
    return pay


@dataclass(frozen=True)
class _Range:
    """The designs whose own error and size lie within these."""

    low: float
    high: float
    sizes: tuple[int, int]


class CoupledSearch:
    """`choice` is the best design for a limit on the pay, if it `spends`, or else on the own error."""

    def __init__(self, game: Game, spends: bool, limit: float) -> None:
        self._game, self._curves, self._spends, self._limit = game, curves_of(game), spends, limit
        self._usable = self._curves.distinct & ~self._curves.dominated
        self._best = Choice()
        choices = np.log(self._usable.sum(axis=0) + game.recruit).sum()
        listable = choices + np.log(game.pool.n) <= np.log(_LISTED_CELLS)
        bound = self._list_all() if listable else self._branch()
        self.choice = replace(self._best, bound=min(bound, self._best.objective))

    def _list_all(self) -> float:
        options = [[*np.flatnonzero(column), *[OUT] * self._game.recruit] for column in self._usable.T]
        levels = np.array(list(product(*options)))
        self._offer(levels[(levels != OUT).sum(axis=1) >= 2], np.nan)
        return np.inf

    def _offer(self, levels: Indices, multiplier: float) -> Floats:
        """Prices designs [design, sensor] exactly, and keeps the best. Returns their own errors."""
        estimator, hired = self._game.estimator, levels != OUT
        noise, size = self._curves.noise[levels, np.arange(self._curves.n)], hired.sum(axis=1)
        error = estimator.own_error(
            np.where(hired, estimator.measure.imprecision(noise), 0.0).sum(axis=1), size
        )
        sizes = (size[:, None], size[:, None])
        peers = estimator.peer_variance(noise, error[:, None], sizes)
        design, sensor = np.nonzero(hired)
        each = level_pay(self._game, levels[hired], sensor, (peers[hired], peers[hired]))
        pay = np.bincount(design, each)
        objective, used = (error, pay) if self._spends else (pay, error)
        objective = np.where((used <= self._limit * (1 + 10 * ROUNDING)) & (pay < np.inf), objective, np.inf)
        if objective.min() < self._best.objective:
            self._best = Choice(levels[objective.argmin()], float(objective.min()), multiplier=multiplier)
        return error

    def _branch(self) -> float:
        """Returns the bound."""
        worst = float(self._curves.noise.max()) / self._game.sizes[0]
        highest = worst if self._spends else min(worst, self._limit * (1 + ROUNDING))
        whole = _Range(min(float(least_errors(self._game).min()), highest), highest, self._game.sizes)
        order, closed = count(), np.inf
        heap = [(-np.inf, next(order), whole)]
        allowed = np.clip(_MOST_CELLS // self._usable.sum(), _FEWEST_RANGES, _MOST_RANGES)
        for searched in range(_MOST_RANGES):
            if (
                not heap
                or heap[0][0] >= self._to_beat
                or (searched >= allowed and self._best.level is not None)
            ):
                break
            inherited, _, part = heapq.heappop(heap)
            bound = max(inherited, self._bound(part))
            children = self._halves(part, bound) if bound < self._to_beat else []
            closed = closed if children else min(closed, bound)
            for child in children:
                least = max(bound, child.low) if self._spends else bound
                heapq.heappush(heap, (least, next(order), child))
        return min([closed, *(entry[0] for entry in heap)])

    @property
    def _to_beat(self) -> float:
        objective = self._best.objective
        return objective - _CLOSED * abs(objective) if objective < np.inf else objective

    def _bound(self, part: _Range) -> float:
        """Also offers the knapsack's own choice and, if that is no design, one made at the highest prices."""
        limit = self._limit if self._spends else part.high
        before = self._best
        found = self._solved(self._prices(part.low, part.high, part.sizes), limit, part.sizes)
        if self._spends and found.bound > part.high:
            return np.inf
        if found.level is not None and self._best is before and found.bound < self._to_beat:
            self._repair(found.level, part)
        return found.bound

    def _repair(self, level: Indices, part: _Range) -> None:
        """For as long as there is no design at all, prices that hold at the top of the range may give one."""
        if self._best.level is None:
            size = int(np.count_nonzero(level != OUT))
            sizes = (size, size) if self._game.estimator.counts_heads else part.sizes
            limit = self._limit if self._spends else part.high
            self._solved(self._prices(part.high, part.high, sizes), limit, sizes)

    def _solved(self, pay: Floats, limit: float, sizes: tuple[int, int]) -> Choice:
        found = PricedLevels(self._game, pay, self._spends, limit, sizes).best(self._best.objective)
        if found.level is not None:
            self._offer(found.level[None], found.multiplier)
        return found

    def _prices(self, low: float, high: float, sizes: tuple[int, int]) -> Floats:
        estimator, noise = self._game.estimator, self._curves.noise[self._usable]
        # With the sizes exchanged, the least variance over the range becomes the greatest.
        peers = estimator.peer_variance(noise, low, sizes), estimator.peer_variance(noise, high, sizes[::-1])
        pay = np.full(self._usable.shape, np.inf)
        level, sensor = np.nonzero(self._usable)
        pay[level, sensor] = level_pay(self._game, level, sensor, peers)
        return pay

    def _halves(self, part: _Range, bound: float) -> list[_Range]:
        """By size or by error, whichever leaves the peers' variance more in doubt."""
        low, (fewest, most) = max(part.low, bound) if self._spends else part.low, part.sizes
        width = np.log(part.high / low)
        if self._game.estimator.counts_heads and 4 * (1 / fewest - 1 / most) > width:
            middle = int(np.sqrt(fewest * most))
            return [_Range(low, part.high, sizes) for sizes in ((fewest, middle), (middle + 1, most))]
        if width < 1e-12:
            return []
        # The best design tends to lie near the limit of an error goal, and near the bound of a budget goal.
        middle_error = low * np.exp(width * (0.4 if self._spends else 0.85))
        return [_Range(middle_error, part.high, part.sizes), _Range(low, middle_error, part.sizes)]
