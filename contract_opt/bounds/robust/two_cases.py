"""A stand-in for tailored bonuses under uncertainty: an ordinary game, in which effort is dearer.

Its sensors are those of the noisiest case, whose efforts set the worst error. But they are paid what the same
contract pays in the quietest case, which sets the worst budget. So the search and the bound for coupled pay
apply to it as they are. See "Bounds under a cap" in docs/theory/uncertainty.md.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from contract_opt.arrays import TINY, Floats, Indices
from contract_opt.bounds.robust.bonus_replies import keenest_reply
from contract_opt.bounds.robust.points import ranges_of, with_curves
from contract_opt.contracts.batches import ONE_ROUND
from contract_opt.contracts.bonus.deviations import covering
from contract_opt.contracts.bonus.kind import Bonus, BonusContract
from contract_opt.contracts.kind import Allocation
from contract_opt.contracts.terms import assembled
from contract_opt.curves.curves import Curves
from contract_opt.curves.population import Population
from contract_opt.estimators.estimator import Estimator
from contract_opt.problem.game import Game

_QUIET = "quiet "  # before a parameter's name, for its value in the quietest case
_THRESHOLDS, _THRESHOLDS_FOR_A_DESIGN = 5, 25  # on each smooth piece; five lose about 0.1% of a bound
_SAFETY = 1.5  # on the sag that the neighbours show, since the curvature may differ between them
_CAP_PENALTY = 1e6  # on pay over the cap, so that terms which pass it by more than rounding come last


def two_case_game(game: Game, noisiest: Floats, quietest: Floats, most_error: float) -> Game:
    """For the designs whose worst own error is at most `most_error`."""
    groups = []
    for (rows, noisy), (_, quiet) in zip(
        *(ranges_of(game).at(x).groups for x in (noisiest, quietest)), strict=True
    ):
        # Held as further parameters, the quiet values follow the sensors wherever they are taken.
        both = {**noisy.parameters, **{_QUIET + name: column for name, column in quiet.parameters.items()}}
        groups.append((rows, Curves(noisy.family, both, noisy.max_effort, noisy.n)))
    own_share, others_share = game.estimator.shares(game.pool.n)
    kind = PaidAtTheQuietest(game.contract.least_payment, game.contract.most_payment)
    kind.overlap, kind.most_total = (
        others_share / own_share,
        game.estimator.total_for(most_error, game.pool.n),
    )
    return replace(with_curves(game, Population(groups)), contract=kind)


class PaidAtTheQuietest(Bonus):
    """A bonus whose least pay for an effort is a floor under its worst pay."""

    overlap: float  # β: the peers' variance is this times the others' total noise
    most_total: float  # of the noise

    def least_pay(self, curves: Curves, effort: Floats, peer_variance: Any) -> tuple[Floats, Floats]:
        """Where no bonus fits under the cap, the ordinary kind says by how much."""
        ordinary, noise = super().least_pay(curves, effort, peer_variance)
        pay, fits = ordinary.copy(), (ordinary <= self.most_payment) & (effort > 0)
        if fits.any():
            peers = np.broadcast_to(peer_variance(noise), pay.shape)[fits]
            choice = _Thresholds(self, curves.take(np.nonzero(fits)[-1]), effort[fits], peers)
            pay[fits] = np.maximum(choice.least_pay(), ordinary[fits])
        return pay, noise

    def inducing(self, estimator: Estimator, allocation: Allocation) -> tuple[BonusContract, float]:
        """The terms for each effort that cost least in the quietest case."""
        curves, effort = estimator.pool.curves, allocation.effort
        noise = curves.noise(effort)
        peers = self.overlap * (noise.sum() - noise)

        def terms(block: Curves, effort: Floats, peers: Floats) -> tuple[Floats, Floats, Floats]:
            return _Thresholds(self, block, np.maximum(effort, TINY), peers).best_terms()

        base, bonus, tolerance = curves.map(terms, effort, peers)
        works, own_share = effort > 0, estimator.shares(curves.n)[0]
        contract = assembled(
            BonusContract,
            base=np.where(works, base, curves.map(self.idle_pay)),
            bonus=np.where(works, bonus, 0.0),
            tolerance=np.where(works, tolerance * np.sqrt(own_share), 0.0),
        )
        return contract, allocation.multiplier


class _Thresholds:
    """Sensors at positive efforts in the noisiest case, each free to have any threshold t that fits.

    The threshold is in standard deviations of that case, and settles the bonus. A narrow one is the cheapest
    there. But a wider one gives the quietest case less reason to work still harder, and so to win more often.
    """

    def __init__(self, kind: PaidAtTheQuietest, curves: Curves, effort: Floats, least_peers: Floats) -> None:
        self._kind, self._curves, self._effort = kind, curves, effort
        self._cost, self._noise, self._price = curves.function("cost", "noise", "price")(effort)
        most_peers = np.maximum(kind.overlap * (kind.most_total - self._noise), least_peers)
        self._peers = np.array([least_peers, most_peers])
        self._incentive = np.maximum(self._price * (self._noise + least_peers), TINY)

    def least_pay(self) -> Floats:
        """Between two thresholds that are tried, pay is taken to sag as its neighbours show."""
        least = np.full(len(self._effort), np.inf)
        for rows, t in self._pieces(_THRESHOLDS):
            least[rows] = np.minimum(least[rows], _floor_of_a_smooth_curve(self._pay(t, rows)))
        return least

    def best_terms(self) -> tuple[Floats, Floats, Floats]:
        """Base, bonus, and the tolerance on the distance from the others."""
        kind, everyone = self._kind, np.arange(len(self._effort))
        least, best = np.full(len(everyone), np.inf), np.ones(len(everyone))
        for rows, t in self._pieces(_THRESHOLDS_FOR_A_DESIGN):
            over_the_cap = np.maximum(sum(self._terms(t, rows)) - kind.most_payment, 0.0)
            pay = self._pay(t, rows) + _CAP_PENALTY * over_the_cap
            chosen = pay.argmin(axis=0), np.arange(len(rows))
            best[rows] = np.where(pay[chosen] < least[rows], t[chosen], best[rows])
            least[rows] = np.minimum(least[rows], pay[chosen])
        base, bonus = self._terms(best, everyone)
        return base, np.minimum(bonus, kind.strongest), best * np.sqrt(self._noise + self._peers[0])

    def _pieces(self, points: int) -> Iterator[tuple[Indices, Floats]]:
        """Sensors, and thresholds [point, sensor] across which their pay is smooth.

        A base is needed up to the threshold at which the bonus alone covers the cost. No threshold is worth
        trying at which the noisiest case is paid more than the quietest is at the narrowest.
        """
        everyone, room = np.arange(len(self._effort)), self._incentive / self._kind.strongest
        narrowest = ONE_ROUND.threshold_at(room)
        widest = np.clip(ONE_ROUND.threshold_at(room, wide=True), narrowest, ONE_ROUND.widest)

        def threshold_that_pays(amount: Floats) -> Floats:
            """At which the floor and the bonus pay the noisiest case this much, or the nearest that fits."""
            per_incentive = (amount - self._kind.least_payment) / self._incentive
            return np.fmin(np.fmax(np.sqrt(covering(ONE_ROUND, per_incentive, widest**2)), narrowest), widest)

        kink = threshold_that_pays(self._cost)
        last = threshold_that_pays(self._pay(narrowest[None], everyone)[0])
        if len(rows := np.flatnonzero(narrowest < kink)):
            yield rows, np.linspace(narrowest[rows], kink[rows], points)
        yield everyone, np.linspace(kink, np.maximum(last, kink), points)

    def _terms(self, t: Floats, rows: Indices) -> tuple[Floats, Floats]:
        """The least base, and the bonus, among the quietest peers."""
        bonus = self._incentive[rows] / ONE_ROUND.steepness(t)
        uncovered_cost = self._cost[rows] - bonus * ONE_ROUND.chance_within(t)
        return np.maximum(uncovered_cost, self._kind.least_payment), bonus

    def _pay(self, t: Floats, rows: Indices) -> Floats:
        """The least pay in the quietest case, at thresholds [candidate, sensor], whatever the peers.

        That case wins at least as often as the noisiest, so its pay rises with the bonus, even though the
        base falls. The bonus is least among the quietest peers, so the terms are taken there.
        """
        base, bonus = self._terms(t, rows)
        return base + bonus * ONE_ROUND.chance_within(self._quiet_threshold(t, rows))

    def _quiet_threshold(self, t: Floats, rows: Indices) -> Floats:
        """The least that the same tolerance can be, in standard deviations of the quietest case."""
        noise, peers = self._noise[rows], self._peers[:, None, rows]  # the least peers, and the most
        variance = noise + peers

        # With t held, the quiet case's incentive has one peak as the peers' variance rises. So it works
        # least at one end of their range, under the terms that induce the effort there.
        tolerance = t * np.sqrt(variance)
        scale = self._price[rows] * variance / ONE_ROUND.steepness(t) * tolerance
        quiet = _quiet_curves(self._curves.take(rows))
        quiet_noise = keenest_reply(quiet, scale, tolerance, peers, peers, self._effort[rows])[2].max(axis=0)

        # The noisiest peers hide most of the difference between the cases. A proof may give any two points,
        # but the true quietest case is never noisier than the first, so the ratio is at least one.
        variance_ratio = np.fmax(variance[1] / (quiet_noise + peers[1]), 1.0)
        return t * np.sqrt(variance_ratio)


def _quiet_curves(curves: Curves) -> Curves:
    """The same sensors in the quietest case, from the parameters that they carry for it."""
    quiet = {name.removeprefix(_QUIET): x for name, x in curves.parameters.items() if name.startswith(_QUIET)}
    return Curves(curves.family, quiet, curves.max_effort, curves.n)


def _floor_of_a_smooth_curve(values: Floats) -> Floats:
    """From its values [point, column] at even steps: the least of a parabola between each two."""
    bend = np.pad(np.diff(values, 2, axis=0), ((1, 1), (0, 0)), mode="edge")
    bend = _SAFETY * np.maximum(np.maximum(bend[:-1], bend[1:]), TINY)
    rise = np.diff(values, axis=0)
    place = np.clip(0.5 - rise / bend, 0.0, 1.0)
    return (values[:-1] + place * rise - bend * place * (1 - place) / 2).min(axis=0)
