"""A search among posted offers of any kind of contract.

An offer has a *strength* (γ, or the bonus), perhaps a *shape* (the tolerance), and a base. For a panel size
and an error, each shape has a least strength that brings that error about, and the dearest member sets the
base. So the search runs over sizes, errors and shapes, many shapes at a time.
"""

from collections.abc import Iterator

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.first_best.limits import least_errors
from contract_opt.contracts.terms import Contract
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.shapes import Offer, Shapes
from contract_opt.solvers.roots import least_valid

_ROUGH, _FINE = 3e-3, 1e-9  # widths in the log of the shape
_CROWD = 1000
_SIZES_AT_ONCE = 7


def searched_offers(game: Game) -> Iterator[tuple[Contract, Floats, float]]:
    """Contracts with their efforts and multipliers, the best first."""
    promising = _ranked_sizes(game)[: 3 if game.pool.n < _CROWD else 1]
    found = [(offer, search) for search in promising for offer in search.best_offers()]
    for offer, search in sorted(found, key=lambda pair: game.goal.ordered(pair[0].pay, pair[0].error)[0]):
        yield *search.shapes.contract(offer), search.multiplier(offer)


def _ranked_sizes(game: Game) -> list["_Errors"]:
    """A search for each size of panel that was tried, the most promising first."""
    fewest, most = game.sizes
    if fewest == most:
        return [_Errors(game, most)]
    searches: dict[int, _Errors] = {}
    while True:
        every = most - fewest < 12
        sizes = range(fewest, most + 1) if every else np.geomspace(fewest, most, _SIZES_AT_ONCE).round()
        searches |= {size: _Errors(game, size) for size in map(int, sizes) if size not in searches}
        ranked = sorted(searches.values(), key=lambda search: search.promise)
        if every or most < 1.002 * fewest:
            return ranked
        tried = sorted(searches)
        place = tried.index(ranked[0].size)
        fewest, most = tried[max(place - 1, 0)], tried[min(place + 1, len(tried) - 1)]


class _Errors:
    """The best offer at each error, for one size of panel."""

    def __init__(self, game: Game, size: int) -> None:
        self.game, self.size, self.shapes = game, size, Shapes(game, size)
        self._offers: dict[tuple[float, float], Offer] = {}
        place = size - game.sizes[0]
        self._least = float(least_errors(game)[place])
        self._fine = _FINE if game.pool.n < _CROWD else 1.5e-3
        worst = np.sort(game.pool.curves.idle_noise)[-size:].sum()
        self._most = min(
            game.estimator.own_error(worst, size), np.inf if game.goal.spends else game.goal.limit
        )

    @property
    def promise(self) -> tuple[float, float]:
        """Roughly the objective or, if no offer is valid, how nearly one is."""
        if not self._offers:
            self._scan(_ROUGH, thorough=False)
        return min((self._rank(offer) for offer in self._offers.values()), default=(np.inf, np.inf))

    def best_offers(self) -> list[Offer]:
        self._scan(self._fine, thorough=True)
        valid = [offer for offer in self._offers.values() if self._rank(offer)[0] == 0]
        return sorted(valid, key=self._rank)[:3]

    def multiplier(self, offer: Offer) -> float:
        """From the next offer along the frontier."""
        goal = self.game.goal
        if goal.is_slack(offer.pay, offer.error, 1e-6):
            return goal.slack_multiplier
        step = 2e-4 if self._fine == _FINE else 1e-2  # well above the search's own error
        keener = self.shapes.keener(offer, offer.error * (1 - step), 20 * self._fine)
        totals = self.game.estimator.total_for(np.array([offer.error, keener.error]), self.size)
        return np.inf if keener.excess else float((keener.pay - offer.pay) / (totals[0] - totals[1]))

    def _at(self, error: float, width: float) -> Offer:
        if (error, width) not in self._offers:
            near = self._offers.get((error, _ROUGH))
            self._offers[error, width] = self.shapes.cheapest(error, width, near)
        return self._offers[error, width]

    def _rank(self, offer: Offer) -> tuple[float, float]:
        objective, used = self.game.goal.ordered(offer.pay, offer.error)
        limit = self.game.goal.limit
        excess = offer.excess + max(used - limit * (1 + 2e-9), 0) / (abs(limit) or 1)
        return np.fmin(excess, np.inf), objective

    def _scan(self, width: float, thorough: bool) -> None:
        if not self._least * (1 - 1e-12) <= self._most:
            return
        if self.game.goal.spends:
            self._most_accurate(width)
            return
        at_limit = self._at(self._most, width)
        quick = not thorough or self.game.pool.n >= _CROWD
        if not quick or at_limit.excess or self.shapes.gains_by_strength(at_limit):
            self._cheapest(self._most, width)

    def _cheapest(self, most: float, width: float) -> float:
        """A keener offer can be cheaper, since it claws back the rents of the noisy. Returns its error."""
        from scipy.optimize import minimize_scalar

        def pay(error: float, width: float = width) -> float:
            offer = self._at(error, width)
            return 1e300 * (1 + min(offer.excess, 1e6)) if offer.excess else offer.pay

        shares = np.r_[1, 0.99, 0.9, np.geomspace(0.78, 0.02, 9)]
        errors = (self._least + (most - self._least) * shares).tolist()
        best = int(np.argmin([pay(error, _ROUGH) for error in errors]))
        if 0 < best < len(errors) - 1 and width < _ROUGH:
            bracket = np.array([errors[best + 1], errors[best], errors[best - 1]])
            ends = [pay(error) for error in bracket.tolist()]
            if ends[1] < min(ends[0], ends[2]):
                options = {"xtol": 1e-7, "maxiter": 30}
                found = minimize_scalar(
                    lambda x: pay(x * most), bracket=tuple(bracket / most), options=options
                )
                return found.x * most
        pay(errors[best])
        return errors[best]

    def _most_accurate(self, width: float) -> None:
        """The least error that is within the budget: a scan, and then a search between two of its points."""
        most = self._most if self._most < np.inf else self.shapes.lax_error()
        errors = (self._least + (most - self._least) * np.geomspace(1, 1e-6, 25)).tolist()
        within = [error for error in errors if self._rank(self._at(error, _ROUGH))[0] == 0]
        if not within:
            within = [
                error for error in [self._cheapest(most, width)] if self._rank(self._at(error, width))[0] == 0
            ]
        if within:
            high = min(within)
            low = max((error for error in errors if error < high), default=self._least)
            accuracy = min(width, 1e-4) ** 1.2 if width == self._fine else 1e-3
            least_valid(lambda error: self._miss(self._at(error, width)), low, high, accuracy)

    def _miss(self, offer: Offer) -> float:
        return np.inf if offer.excess else offer.pay / self.game.goal.limit - 1 - 1e-11
