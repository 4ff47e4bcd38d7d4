"""The best posted offer over errors, for each size of panel."""

from collections.abc import Iterator

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.first_best.limits import least_errors
from contract_opt.contracts.terms import Contract
from contract_opt.curves.search import affordable
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.posted.panel import Offer, Panel
from contract_opt.solvers.dual.posted.shapes import Shapes
from contract_opt.solvers.roots import least_valid

_ROUGH, _FINE = 3e-3, 1e-9  # widths in the log of the shape
_NEAR = 0.02  # of the error
_CROWD = 1000
_SIZES_AT_ONCE = 7
_BELOW_THE_LIMIT = np.r_[1, 0.99, 0.9, np.geomspace(0.78, 0.02, 9)]  # shares of the range of errors
_DOWN_TO_THE_LEAST = np.r_[np.geomspace(1, 0.05, 16), np.geomspace(0.03, 1e-6, 12)]


def searched_offers(game: Game) -> Iterator[tuple[Contract, Floats, float]]:
    """Contracts with their efforts and multipliers, the best first."""
    promising = _ranked_sizes(game)[: 3 if game.pool.n < _CROWD else 1]
    found = [(offer, frontier) for frontier in promising for offer in frontier.best_offers()]
    for offer, frontier in sorted(found, key=lambda pair: game.goal.ordered(pair[0].pay, pair[0].error)[0]):
        yield *frontier.panel.contract(offer), frontier.multiplier(offer)


def _ranked_sizes(game: Game) -> list["_Frontier"]:
    """One for each size of panel that was tried, the most promising first."""
    fewest, most = game.sizes
    if fewest == most:
        return [_Frontier(game, most)]
    frontiers: dict[int, _Frontier] = {}
    while True:
        every = most - fewest < 12
        sizes = range(fewest, most + 1) if every else np.geomspace(fewest, most, _SIZES_AT_ONCE).round()
        frontiers |= {size: _Frontier(game, size) for size in map(int, sizes) if size not in frontiers}
        ranked = sorted(frontiers.values(), key=_Frontier.promise)
        if every or most < 1.002 * fewest:
            return ranked
        tried = sorted(frontiers)
        place = tried.index(ranked[0].panel.size)
        fewest, most = tried[max(place - 1, 0)], tried[min(place + 1, len(tried) - 1)]


class _Frontier:
    """The best offer at each error, for one size of panel."""

    def __init__(self, game: Game, size: int) -> None:
        self.panel, self._goal, self._is_crowd = Panel(game, size), game.goal, game.pool.n >= _CROWD
        self._shapes, self._fine = Shapes(self.panel), 1.5e-3 if self._is_crowd else _FINE
        self._offers: dict[tuple[float, float], Offer] = {}  # by error and width
        self._least = float(least_errors(game)[size - game.sizes[0]])
        idle_error = game.estimator.own_error(np.sort(game.pool.curves.idle_noise)[-size:].sum(), size)
        self._most = idle_error if game.goal.spends else min(idle_error, game.goal.limit)

    def promise(self) -> tuple[float, float]:
        """Roughly the objective or, if no offer is valid, how nearly one is."""
        if not self._offers:
            self._scan(_ROUGH)
        return min(map(self._rank, self._offers.values()), default=(np.inf, np.inf))

    def best_offers(self) -> list[Offer]:
        self._scan(self._fine)
        return sorted(filter(self._is_valid, self._offers.values()), key=self._rank)[:3]

    def multiplier(self, offer: Offer) -> float:
        """From the next offer along the frontier."""
        if self._goal.is_slack(offer.pay, offer.error, 1e-6):
            return self._goal.slack_multiplier
        step = 1e-2 if self._is_crowd else 2e-4  # well above the search's own error
        keener = self._shapes.keener(offer, offer.error * (1 - step), 20 * self._fine)
        return np.inf if keener.excess else float((keener.pay - offer.pay) / (offer.total - keener.total))

    def _at(self, error: float, width: float) -> Offer:
        if (error, width) not in self._offers:
            self._offers[error, width] = self._searched(error, width)
        return self._offers[error, width]

    def _searched(self, error: float, width: float) -> Offer:
        """A neighbour's shape is followed if pay barely changes, since a wide look can miss a narrow dip."""
        errors = np.array([error])
        known = (x for (_, exactness), x in self._offers.items() if exactness == width and not x.excess)
        near = [offer for offer in known if offer.strength and abs(offer.error / error - 1) < _NEAR]
        if not near or self._is_crowd:
            return self._shapes.cheapest(errors, width, self._offers.get((error, _ROUGH)))[0]
        neighbour = min(near, key=lambda offer: offer.pay)
        found = self._shapes.cheapest(errors, width, neighbour)
        if found[0].excess or found[0].pay > neighbour.pay * (1 + 2 * _NEAR):
            found += self._shapes.cheapest(errors, width, self._offers.get((error, _ROUGH)))
        return min(found, key=lambda offer: (offer.excess, offer.pay))

    def _surveyed(self, most: float, shares: Floats) -> list[float]:
        """Errors from `most` down, at which the rough offers are then known."""
        errors = (self._least + (most - self._least) * shares).tolist()
        new = [error for error in errors if (error, _ROUGH) not in self._offers]
        for error, offer in zip(new, self._shapes.cheapest(np.array(new), _ROUGH), strict=True):
            self._offers[error, _ROUGH] = offer
        return errors

    def _rank(self, offer: Offer) -> tuple[float, float]:
        (objective, used), limit = self._goal.ordered(offer.pay, offer.error), self._goal.limit
        excess = offer.excess + max(used - limit * (1 + 2e-9), 0) / (abs(limit) or 1)
        return np.fmin(excess, np.inf), objective

    def _is_valid(self, offer: Offer) -> bool:
        return self._rank(offer)[0] == 0

    def _scan(self, width: float) -> None:
        if not self._least * (1 - 1e-12) <= self._most:
            return
        if self._goal.spends:
            self._most_accurate(width)
            return
        at_limit = self._at(self._most, width)
        if width == _FINE or at_limit.excess or self._gains_by_strength(at_limit):
            self._cheapest(self._surveyed(self._most, _BELOW_THE_LIMIT), width)

    def _gains_by_strength(self, offer: Offer) -> bool:
        batch = offer[None]
        stronger = np.minimum(1.01 * batch.strength, self.panel.kind.strongest)
        return bool(self.panel.played(stronger, batch.shape, batch.total, batch.effort).pay[0] < offer.pay)

    def _cheapest(self, errors: list[float], width: float) -> float:
        """A keener offer can be cheaper, since it claws back the rents of the noisy. Returns its error."""
        from scipy.optimize import minimize_scalar

        def pay(error: float, width: float = width) -> float:
            offer = self._at(error, width)
            return 1e300 * (1 + min(offer.excess, 1e6)) if offer.excess else offer.pay

        best = int(np.argmin([pay(error, _ROUGH) for error in errors]))
        if 0 < best < len(errors) - 1 and width < _ROUGH:
            scale = 2.0 ** np.round(np.log2(errors[best]))  # exact, so that the bracket is found again
            low, middle, high = (errors[best + side] for side in (1, 0, -1))
            if pay(middle) < min(pay(low), pay(high)):
                bracket, options = (low / scale, middle / scale, high / scale), {"xtol": 1e-7, "maxiter": 30}
                return scale * minimize_scalar(lambda x: pay(x * scale), bracket=bracket, options=options).x
        pay(errors[best])
        return errors[best]

    def _most_accurate(self, width: float) -> None:
        """A survey, and then a search below the least error that is within the budget."""
        errors = self._surveyed(self._most if self._most < np.inf else self._lax_error(), _DOWN_TO_THE_LEAST)
        within = [error for error in errors if self._is_valid(self._at(error, _ROUGH))]
        # A dip in the pay may come within the budget between two points of the survey.
        beyond = [error for error in errors if error < min(within, default=np.inf)]
        if beyond and self._is_valid(self._at(dip := self._cheapest(beyond, width), width)):
            within.append(dip)
        if within:
            high = min(within)
            low = max((error for error in errors if error < high), default=self._least)
            accuracy = min(width, 1e-4) ** 1.2 if width == self._fine else 1e-3
            least_valid(lambda error: self._overspend(self._at(error, width)), low, high, accuracy)

    def _lax_error(self) -> float:
        """The error if each sensor spent a thousandth of its share of the budget."""
        game, size = self.panel.game, self.panel.size
        curves = game.pool.curves
        effort = curves.map(affordable, curves.idle_cost + 1e-3 * abs(self._goal.limit) / curves.n)
        return game.estimator.own_error(np.sort(curves.noise(effort))[:size].sum(), size)

    def _overspend(self, offer: Offer) -> float:
        return np.inf if offer.excess else offer.pay / self._goal.limit - 1 - 1e-11
