"""One quadratic contract for every site. Leverage differs, so one γ is a different slope at each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.posted import unaffordable_offer
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.contracts.terms import assembled
from contract_opt.problem.game import Game

_STEP = 1.4


@dataclass(frozen=True)
class Offer:
    contract: QuadraticContract
    effort: Floats
    pay: float
    error: float


def best_offers(game: Game) -> Iterator[tuple[Offer, float]]:
    """The best first, each with money per unit of error at the margin."""
    from scipy.optimize import minimize_scalar

    goal, offers = game.goal, _Offers(game)
    gentlest = 0.0 if goal.spends else offers.least_meeting_goal()
    scan = [gentlest] if gentlest else [0.0, offers.typical / 1e4]
    while len(scan) < 150:
        # Every offer pays at least the sensors' cost, which rises with γ.
        most = goal.limit if goal.spends else min(offers[x].pay for x in scan)
        if not offers.cost(scan[-1]) < most:
            break
        scan.append(scan[-1] * _STEP)
        if np.array_equal(offers[scan[-1]].effort, game.pool.curves.top):
            break
    cheapest = int(np.nanargmin([offers[x].pay for x in scan]))
    if len(scan) > 1:
        ends = scan[max(cheapest - 1, 0)], scan[min(cheapest + 1, len(scan) - 1)]
        minimize_scalar(lambda x: offers[x].pay, bounds=ends, options={"xatol": 1e-7 * ends[1]})
    if goal.spends:
        offers.find_steepest_affordable()
    for gamma, offer in offers.valid()[:3]:
        keener = offers[gamma * (1 + 1e-6)]
        binds = goal.ordered(offer.pay, offer.error)[1] > goal.limit * (1 - 1e-7)
        margin = np.divide(keener.pay - offer.pay, offer.error - keener.error)
        yield offer, float(margin) if binds else np.inf if goal.spends else 0.0


class _Offers(dict[float, Offer]):
    def __init__(self, game: Game) -> None:
        self.game, self.curves = game, game.pool.curves
        self.estimate = game.estimator.given(None)
        price = np.median(self.curves.price(np.minimum(self.curves.top, 1.0)))
        self.typical = float(price) if 1e-100 < price < 1e100 else 1.0

    def __missing__(self, gamma: float) -> Offer:
        game, kind, n = self.game, self.game.contract, self.game.pool.n
        fines = assembled(QuadraticContract, gamma=np.full(n, gamma), delta=np.zeros(n))
        effort = kind.equilibrium(game.pool, fines, self.estimate, self.curves.least_noise)
        cost, noise = self.curves.values(effort)
        variance = self.estimate.residual_variance(noise)
        paid = kind.mean(fines, variance)
        delta = (cost + kind.premium(game.pool.risk_aversion, fines, variance) - paid).max()
        contract = assembled(QuadraticContract, gamma=fines.gamma, delta=np.full(n, delta))
        self[gamma] = Offer(contract, effort, n * delta + paid.sum(), self.estimate.own_error(noise))
        return self[gamma]

    def cost(self, gamma: float) -> float:
        return self.curves.cost(self[gamma].effort).sum()

    def least_meeting_goal(self) -> float:
        if self[0.0].error <= self.game.goal.limit:
            return 0.0
        low = high = self.typical
        while self[high].error > self.game.goal.limit and high < 1e250:
            low, high = high, high * 30
        while self[low].error <= self.game.goal.limit and low > 1e-250:
            low, high = low / 30, low
        return self._edge(low, high, "error")

    def find_steepest_affordable(self) -> None:
        goal = self.game.goal
        if not (affordable := [gamma for gamma, offer in self.items() if offer.pay <= goal.limit]):
            least = min(offer.pay for offer in self.values() if offer.pay < np.inf)
            raise unaffordable_offer(goal.target, least)
        if steeper := [gamma for gamma in self if gamma > max(affordable)]:
            self._edge(max(affordable), min(steeper), "pay")

    def valid(self) -> list[tuple[float, Offer]]:
        goal = self.game.goal
        ranked = sorted(self.items(), key=lambda item: goal.ordered(item[1].pay, item[1].error)[0])
        return [
            (g, x)
            for g, x in ranked
            if goal.ordered(x.pay, x.error)[1] <= goal.limit * (1 + 1e-10) and x.error < np.inf
        ]

    def _edge(self, low: float, high: float, figure: str) -> float:
        """Where a figure passes the goal's limit. Both sides are tried, clear of any tie there."""
        from scipy.optimize import brentq

        def miss(gamma: float) -> float:
            return float(np.clip(np.log(getattr(self[gamma], figure) / self.game.goal.limit), -50, 50))

        if miss(low) * miss(high) > 0:
            return high
        edge = brentq(miss, low, high, xtol=1e-300, rtol=1e-13)
        if abs(miss(edge)) > 1e-10:
            for near in [gamma for gamma in self if abs(gamma / edge - 1) < 2e-6]:
                del self[near]
            self[edge * (1 - 2e-6)], self[edge := edge * (1 + 2e-6)]
        return edge
