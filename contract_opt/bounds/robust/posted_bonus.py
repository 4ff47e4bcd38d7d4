"""The relaxation of one bonus for all, under uncertainty.

A region is a box in the offer's tolerance τ and its scale B·τ, which is not the scale of `bounds/posted`.
At any variance, both the incentive and the mean bonus rise with the scale and, at a given scale, fall with τ.
So a box's *strong* corner, with the most scale and the least tolerance, draws the most effort and pays the
most in bonuses. Its *weak* corner is the opposite one. The worst error and the base are bounded at the strong
corner, and the bonuses paid at the weak one. The bound needs no multiplier and no grid.
See "Bounds under a cap" in docs/theory/uncertainty.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from contract_opt.arrays import TINY, Floats
from contract_opt.bounds.robust.bonus_replies import keenest_reply
from contract_opt.bounds.robust.cases import USUAL_EFFORT
from contract_opt.bounds.robust.points import ranges_of
from contract_opt.contracts.batches import ONE_ROUND
from contract_opt.curves.population import Population
from contract_opt.engine.proof import Cut, Relaxation, index_in, require
from contract_opt.engine.tolerances import VALID
from contract_opt.problem.game import Game

SCALE, TOLERANCE = 0, 1  # a cut is one of these, and a value

_CELLS_AT_ONCE = 20_000  # boxes × sensors, so that the replies stay in the processor's cache
# Each pass over the peers' noise leaves about 2/(n + 1) of its error. Passes go on until this is left.
_PEERS_ERROR, _MOST_PASSES = 2e-3, 12


@dataclass(frozen=True)
class OfferBox:
    """The tolerance is on the distance from the others' average, and the scale is the bonus times that."""

    scale: tuple[float, float] = (0.0, np.inf)
    tolerance: tuple[float, float] = (0.0, np.inf)


class _Corner(NamedTuple):
    """Arrays [box, 1]."""

    scale: Floats
    tolerance: Floats

    def bonus_pay(self, variance: Floats) -> Floats:
        """The bonus times its chance."""
        return self.scale / self.tolerance * ONE_ROUND.hit_chance(self.tolerance, variance)


class PostedBonus(Relaxation[OfferBox]):
    """For offers whose worst own error is at most `most_error`, judged at three points of the ranges."""

    name = "robust posted bonus"

    def __init__(self, game: Game, points: Sequence[Floats], most_error: float) -> None:
        self.game, self._n = game, game.pool.n
        self._noisiest, self._quietest, self._dearest = (ranges_of(game).at(point) for point in points)
        own_share, others_share = game.estimator.shares(self._n)
        self._overlap = others_share / own_share
        self.most_total = float(game.estimator.total_for(most_error, self._n)) * (1 + VALID)
        self._passes = min(int(np.ceil(np.log(_PEERS_ERROR) / np.log(2 / (self._n + 1)))), _MOST_PASSES)
        self._start = np.ones(self._n)

    def whole(self) -> OfferBox:
        return OfferBox()

    def split(self, region: OfferBox, cut: Cut) -> list[OfferBox]:
        require(len(cut) == 2, "what to cut, and where")
        side = "tolerance" if index_in(cut[0], SCALE, TOLERANCE) == TOLERANCE else "scale"
        low, high = getattr(region, side)
        require(low < cut[1] < high, "a value within the box")
        return [replace(region, **{side: ends}) for ends in ((low, cut[1]), (cut[1], high))]

    def bound(self, region: OfferBox, multipliers: Floats, ceiling: float) -> float:
        return float(self.bounds([region])[0])

    def least_bound(
        self, regions: Sequence[OfferBox], multipliers: Sequence[Floats], ceiling: float
    ) -> float:
        return float(np.minimum(self.bounds(regions).min(), ceiling))

    def bounds(self, boxes: Sequence[OfferBox]) -> Floats:
        """For each box, the least objective; infinite if no offer in it is valid."""
        at_once = max(_CELLS_AT_ONCE // self._n, 1)
        return np.concatenate(
            [self._bounds(boxes[first : first + at_once]) for first in range(0, len(boxes), at_once)]
        )

    def most_scale(self, box: OfferBox) -> float:
        """That of the strong corner: at most the largest bonus times the widest tolerance.

        That is no limit if the box has no widest tolerance. But beyond one standard deviation a wider one
        weakens a given bonus, so no offer then urges more than the largest bonus at the narrowest. Such a
        corner bounds the efforts, though not the pay.
        """
        narrowest, widest = box.tolerance
        is_beyond_every_deviation = narrowest**2 >= self.most_total * (1 + self._overlap)
        if is_beyond_every_deviation and widest == np.inf:
            widest = narrowest
        return min(box.scale[1], self.game.contract.strongest * widest)

    def _bounds(self, boxes: Sequence[OfferBox]) -> Floats:
        """For one batch."""
        game, kind = self.game, self.game.contract
        ends = np.array([(box.scale[0], self.most_scale(box), *box.tolerance) for box in boxes])
        least_scale, most_scale, narrowest, widest = ends.T[..., None]
        weak, strong = _Corner(least_scale, widest), _Corner(most_scale, np.maximum(narrowest, TINY))

        # Floors under the worst total noise, the base and the worst pay.
        total, least_peers, most_peers = self._noisiest_case(strong)
        base = np.full(len(boxes), kind.least_payment)
        is_bounded = weak.tolerance[:, 0] < np.inf  # or else the strong corner does not bound what is paid
        base = np.where(is_bounded, np.fmax(base, self._base_needed(strong, least_peers)), base)
        variance = self._quietest_case(weak, most_peers)
        pay = self._n * base + np.nan_to_num(weak.bonus_pay(variance), nan=0.0).sum(axis=1)
        pay = np.fmax(pay, self._pay_if_easily_won(strong.tolerance, variance))

        # A box is empty if even those floors break the goal or the cap.
        objective, used = game.goal.ordered(pay, game.estimator.own_error(total, self._n))
        top_pay = base + (weak.scale / weak.tolerance)[:, 0]
        is_empty = (total > self.most_total) | (used > game.goal.limit + VALID * abs(game.goal.limit))
        is_empty |= top_pay > kind.most_payment + VALID * kind.strongest
        return np.where(is_empty, np.inf, objective)

    def _noisiest_case(self, strong: _Corner) -> tuple[Floats, Floats, Floats]:
        """A floor under the worst total noise, and the range of each sensor's worst peers' variance.

        No sensor is quieter than its keenest reply to any peers in that range. Those floors narrow the
        range from both ends, since the total may not pass `most_total`, and so raise the next pass's floors.
        """
        least_peers, most_peers = np.zeros(1), np.full(1, self._overlap * self.most_total)
        for _ in range(self._passes):
            noise = self._reply(self._noisiest, strong, least_peers, most_peers)[1]
            noise = np.minimum(noise, 2 * self.most_total)  # so that no infinity spoils the sums
            total = noise.sum(axis=1, keepdims=True)
            least_peers = self._overlap * (total - noise)
            most_peers = np.maximum(self._overlap * (self.most_total - noise), least_peers)
        return total[:, 0], least_peers, most_peers

    def _base_needed(self, strong: _Corner, least_peers: Floats) -> Floats:
        """What the dearest sensor loses even at the strong corner, and among the quietest worst peers."""
        cost, noise = self._reply(self._dearest, strong, least_peers, least_peers)
        return (cost - strong.bonus_pay(noise + least_peers)).max(axis=1)

    def _pay_if_easily_won(self, narrowest: Floats, variance: Floats) -> Floats:
        """A second floor under the pay, for tolerances so wide that the weak corner pays nothing.

        The base and the bonus together must cover the dearest fee, and whoever hits is paid both.
        """
        floor = self.game.contract.least_payment
        above_the_floor = max(self._dearest.idle_cost.max() - floor, 0.0)
        return (floor + above_the_floor * ONE_ROUND.hit_chance(narrowest, variance)).sum(axis=1)

    def _quietest_case(self, weak: _Corner, most_peers: Floats) -> Floats:
        """The most variance [box, sensor] that the worst budget is paid at. Its peers are quiet too.

        A sensor's least noise is at most its reply to any peers that can occur. Those ceilings lower the
        ceiling on the quietest peers' variance, for the next pass.
        """
        for _ in range(max(self._passes - 1, 1)):
            noise = self._reply(self._quietest, weak, most_peers, most_peers)[1]
            # The incentive peaks at a variance of τ²/3. Above that, quieter peers only add to it. Otherwise
            # it is least at one end of the peers' range, so perfect peers are tried too.
            if (weak.tolerance**2 > 3 * noise).any():
                noise = np.maximum(noise, self._reply(self._quietest, weak, np.zeros(1), np.zeros(1))[1])
            noise = np.where(weak.tolerance < np.inf, np.fmin(noise, self.most_total), self.most_total)
            most_peers = np.fmin(most_peers, self._overlap * (noise.sum(axis=1, keepdims=True) - noise))
        return noise + most_peers

    def _reply(
        self, curves: Population, corner: _Corner, least_peers: Floats, most_peers: Floats
    ) -> tuple[Floats, Floats]:
        """Cost and noise, as arrays [box, sensor]."""
        columns = np.broadcast_arrays(*corner, least_peers, most_peers, self._start)
        effort, cost, noise = curves.map(keenest_reply, *columns)
        self._start = np.where((effort[-1] > 0) & (effort[-1] < USUAL_EFFORT), effort[-1], self._start)
        return cost, noise
