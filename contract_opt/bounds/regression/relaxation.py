"""The Lagrangian relaxation of a regression. See "The bound" in docs/theory/estimators.md.

The tangents make the error, and each sensor's peers, linear. Pricing them leaves one small problem for each
sensor, and the best panel is then made of those of least value.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import HUGE, Floats
from contract_opt.bounds.regression.at_cost import best_at_cost
from contract_opt.bounds.regression.efforts import limits_for, most_efforts, most_pay_of_each
from contract_opt.bounds.regression.peers import PeerRange
from contract_opt.bounds.regression.prices import Prices
from contract_opt.bounds.regression.regions import (
    Sites,
    features_of,
    fewest_sites,
    fits_with,
    holds_a_panel,
    weights_are_known,
)
from contract_opt.bounds.regression.tangents import (
    Tangents,
    best_fit_tangents,
    block_rows,
    least_squares_tangents,
    limit_in,
    objective_in,
    peers_power,
    total_for,
)
from contract_opt.bounds.regression.with_rent import ShareCoefficients, least_if_working
from contract_opt.bounds.relaxation import GameRelaxation, Replayed
from contract_opt.curves.measure import NOISE
from contract_opt.engine.proof import Cut
from contract_opt.engine.tolerances import PROVED_GAP, ROUNDING
from contract_opt.estimators.regression.fit import Fits
from contract_opt.estimators.regression.least_squares import Regression
from contract_opt.problem.game import Game

_CELLS_AT_ONCE = 50_000  # regions × sensors, which bounds the memory of a batch
_ROUGH, _CLOSE = 2e-2, 3e-4  # the relative accuracy of the first pass over a leaf's grids, and of the last
_NEXT_PASS = 0.1  # times the accuracy of the one before, which may show that a leaf is not the weakest
_SHARE_OF_THE_GAP = 0.03  # that the grids' error may add to it


class TangentRelaxation(GameRelaxation[Sites]):
    """For any regression. A leaf holds `Prices`."""

    name = "regression"

    def __init__(self, game: Game, replayed: Replayed | None = None) -> None:
        super().__init__(game, replayed)
        self._top: tuple[float, Floats] | None = None

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        """Under a posted offer too, which can only cost more."""
        return isinstance(game.estimator, Regression) and (
            game.contract.is_first_best or not game.pool.levels
        )

    def whole(self) -> Sites:
        return Sites.whole(self.game)

    def split(self, region: Sites, cut: Cut) -> list[Sites]:
        return region.parts(cut)

    def bound(self, region: Sites, multipliers: Floats, ceiling: float) -> float:
        return self.least_bound([region], [multipliers], ceiling)

    def least_bound(self, regions: Sequence[Sites], multipliers: Sequence[Floats], ceiling: float) -> float:
        """Where efforts are had at cost, the leaves are taken in batches."""
        least = ceiling
        at_once = max(_CELLS_AT_ONCE // self.game.pool.n, 1) if self.game.contract.is_first_best else 1
        for first in range(0, len(regions), at_once):
            stacked = Sites.stacked(regions[first : first + at_once])
            prices = Prices.unpacked(self.game, stacked, multipliers[first : first + at_once])
            least = min(least, float(self.bounds(stacked, prices, ceiling, enough=least).min()))
        return least

    def bounds(self, regions: Sites, prices: Prices, ceiling: float, enough: float = np.inf) -> Floats:
        """For each of some stacked regions. A bound is not refined once it is high `enough`."""
        game, features = self.game, features_of(self.game)
        bounds = np.full(len(regions.low), np.inf)
        is_open, is_known = holds_a_panel(game, regions), weights_are_known(game, regions)
        for known in (True, False):
            if not (rows := is_open & (is_known == known)).any():
                continue
            if known:
                hired = regions.must[rows]
                tangents = least_squares_tangents(fits_with(game, hired), hired, prices.noise[rows])
            else:
                reference = Fits(features.basis, features.target, prices.whitening[rows])
                tangents = best_fit_tangents(reference, block_rows(features.basis, prices.noise[rows]))
            lagrangian = _Lagrangian(game, regions[rows], prices[rows], tangents, self._top_efforts(ceiling))
            self.used_a_grid |= lagrangian.rests_on_a_grid
            if game.contract.is_first_best:
                bounds[rows] = lagrangian.at_cost()
            else:
                bounds[rows] = [lagrangian.with_rent(row, ceiling, enough) for row in range(rows.sum())]
        return np.fmax(bounds, -np.inf)  # a NaN bounds nothing

    def _top_efforts(self, ceiling: float) -> Floats:
        """Those of any design that beats the ceiling."""
        most_pay = limits_for(self.game, ceiling)[0]
        if self._top is None or self._top[0] != most_pay:
            self._top = most_pay, most_efforts(self.game, most_pay)
        return self._top[1]


@dataclass(frozen=True)
class _Lagrangian:
    """Of some stacked regions whose tangents are of one kind."""

    game: Game
    regions: Sites
    prices: Prices
    tangents: Tangents
    top: Floats  # no design that matters asks for more effort

    @property
    def rests_on_a_grid(self) -> bool:
        """Rents are minimised on grids, and so are the convex pieces of a curve that is not proved convex."""
        formulas = (curves for _, curves in self.game.pool.curves.groups if curves.levels is None)
        is_convex = all(
            curves.price_rises(self.tangents.measure) and curves.price_rises() for curves in formulas
        )
        return not (self.game.contract.is_first_best and is_convex)

    @property
    def _price(self) -> Floats:
        """Of each sensor's imprecision."""
        multiplier = self.prices.of_imprecision[:, None]
        return np.where(multiplier == 0, 0.0, multiplier * self.tangents.weight)

    def at_cost(self) -> Floats:
        """The bound of each region, where every effort is had for its cost."""
        regions, price = self.regions, self._price
        is_sane = np.isfinite(price).all(axis=1)
        price[~is_sane] = 0.0
        best = best_at_cost(
            self.game, self.tangents.measure, price, regions.low, np.minimum(regions.high, self.top)
        )
        sums = _least_sums(self.game, regions, best.value, np.zeros(price.shape))
        return np.where(is_sane, list(map(self._weak_duality, sums, self.prices.of_imprecision)), -np.inf)

    def with_rent(self, row: int, ceiling: float, enough: float) -> float:
        """The bound of one region, where pay rises with the peer variance."""
        game, curves, region = self.game, self.game.pool.curves, self.regions[row]
        multiplier = float(self.prices.of_imprecision[row])
        most_pay, most_error = limits_for(game, ceiling)
        peers = PeerRange.within(game, region[None], self.top, most_error)
        if (terms := self._terms(row, peers, most_pay)) is None:
            return -np.inf
        idle_pay = curves.map(game.contract.idle_pay)
        can_idle = (region.low == 0) & (idle_pay <= game.contract.most_payment)
        if_idle = idle_pay + terms.of_noise(curves.idle_noise) + terms.of_peers(peers.most_if_idle[0])
        if_idle = np.where(can_idle, np.fmax(if_idle, -np.inf), np.inf)
        if_out = terms.of_peers(peers.most_if_out)

        def bound_to(accuracy: float) -> float:
            if_working = least_if_working(game, terms, accuracy * self._money(multiplier, ceiling), if_idle)
            least_sum = _least_sums(game, region[None], np.minimum(if_idle, if_working)[None], if_out)[0]
            return self._weak_duality(least_sum, multiplier)

        if not self.prices.of_peers[row].any():  # the peers then need no grid, so a close look costs little
            return bound_to(10 * PROVED_GAP)
        accuracy, bound = _ROUGH, bound_to(_ROUGH)
        while (
            bound < enough
            and (wanted := max(_CLOSE, _SHARE_OF_THE_GAP * (1 - bound / ceiling))) < accuracy / 2
        ):
            accuracy = max(wanted, accuracy * _NEXT_PASS)
            bound = max(bound, bound_to(accuracy))
        return bound

    def _terms(self, row: int, peers: PeerRange, most_pay: float) -> ShareCoefficients | None:
        """None if the prices make no sense."""
        region, measure, of_peers = self.regions[row], self.tangents.measure, self.prices.of_peers[row]
        price, worth = self._price[row], self.tangents.peer_prices(self.prices.of_peers)[row]
        if not np.isfinite(price + worth).all():
            return None
        per_noise, per_precision = (price, worth) if measure is NOISE else (0 * price, price + worth)
        high = np.where(region.may, np.minimum(region.high, self.top), 0.0)
        ranges = region.low, high, peers.least[0], peers.most[0], most_pay_of_each(self.game, most_pay)
        return ShareCoefficients(per_noise, per_precision, of_peers, *ranges, peers_power(measure))

    def _money(self, multiplier: float, ceiling: float) -> float:
        """The size of the Lagrangian: that of the pay, unless the multiplier is out of all proportion."""
        pay, error = limits_for(self.game, ceiling)
        sizes = np.abs([pay, _SHARE_OF_THE_GAP * multiplier * total_for(self.tangents.measure, error)])
        return float(np.max(sizes, where=sizes < np.inf, initial=0.0))

    def _weak_duality(self, least_sum: float, multiplier: float) -> float:
        if least_sum == np.inf and multiplier <= HUGE:  # beyond that, it may be an overflow
            return np.inf
        measure = self.tangents.measure
        return float(
            objective_in(self.game, measure, limit_in(self.game, measure).bound(least_sum, multiplier))
        )


def _least_sums(game: Game, regions: Sites, if_hired: Floats, if_out: Floats) -> Floats:
    """The least sum of values in each region, with enough sites hired. It allows for its own rounding."""
    change = np.where(regions.must, -np.inf, np.where(regions.may, if_hired - if_out, np.inf))
    is_hired, fewest = change < 0, fewest_sites(game)
    np.put_along_axis(is_hired, np.argpartition(change, fewest - 1, axis=1)[:, :fewest], True, axis=1)
    values = np.where(is_hired, np.where(regions.may, if_hired, np.inf), if_out)
    allowance = np.where(np.isfinite(values), ROUNDING * np.abs(values), 0.0)
    return np.where(np.isnan(change).any(axis=1), np.nan, (values - allowance).sum(axis=1))
