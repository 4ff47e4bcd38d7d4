"""A posted offer to sensors who are averaged, and who may be free to stay out.

The slope is k = γ(1 − w)². With β the others' share of a residual over the sensor's own, and S the panel's
total noise, m·s_j² − Σ s² is m·η_j − m·β·η_j − (1 − β)·S.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.posted.offers import Market, Offers, times_slope
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.contracts.terms import assembled
from contract_opt.curves.envelope import best_efforts
from contract_opt.estimators.estimate import own_share
from contract_opt.problem.game import Game

MOST_PANELS = 5000

_MOST_CELLS = 10_000_000  # slopes × panels × kinds, in one search: about a second's work
_SLOPES_ALLOWED = 25, 2000  # whatever the size: enough to close in on a limit, and on a smooth minimum


def _offers_allowed(cells: int) -> int:
    """How many slopes a search may try, if each takes so many panels × kinds."""
    return int(np.clip(_MOST_CELLS // cells, *_SLOPES_ALLOWED))


def can_list_panels(game: Game) -> bool:
    """Whether there are few enough mixes of kinds to try them all."""
    return not game.recruit or np.log(game.pool.curves.distinct.count + 1.0).sum() <= np.log(MOST_PANELS)


class Averaged(Market):
    """A panel is a count of each kind of sensor."""

    def __init__(self, game: Game, start: Floats | None = None) -> None:
        """`start` is near the efforts at the first slope."""
        super().__init__(game)
        self._curves, self._sensors = game.pool.curves, np.arange(game.pool.n)
        self.panels: Floats = np.ones((1, game.pool.n))
        if game.recruit:
            kinds = game.pool.curves.distinct
            self._curves, self._sensors = kinds.curves, kinds.first
            panels = np.array(list(product(*map(range, kinds.count + 1))), dtype=float)
            self.panels = panels[panels.sum(axis=1) >= 2]
        self.panel_count, self.most_offers = len(self.panels), _offers_allowed(self.panels.size)
        self._sizes = self.panels.sum(axis=1)
        own, others = game.estimator.shares(self._sizes)
        self._own, self._others = np.broadcast_arrays(own, others / own, self._sizes)[:2]
        self._start = np.ones(self._curves.n) if start is None else np.where(start > 0, start, 1.0)

    def offers(self, panel: Indices, slope: Floats) -> Offers:
        offers = self._at(panel, slope, *self._responses(slope))
        return self._with_outsiders(offers) if self.game.recruit else offers

    def utmost(self) -> Offers:
        noise, flat = np.broadcast_to(self._curves.least_noise, self.panels.shape), np.zeros(self.panel_count)
        nothing = np.zeros(noise.shape)
        return self._at(np.arange(self.panel_count), flat, nothing, noise, nothing > 0).at_infinite_slope()

    def design(self, offer: Offers) -> tuple[QuadraticContract, Floats]:
        game, pool, slope, hired = self.game, self.game.pool, float(offer.slope[0]), None
        effort = best_efforts(pool.curves, pool.envelope, slope, None if game.recruit else self._start)
        if game.recruit:
            kinds = pool.curves.distinct
            hired = ~kinds.flagged(kinds.count - self.panels[offer.panel[0]].astype(np.intp))
            effort = effort * hired
        gamma = np.full(pool.n, slope / self._own[offer.panel[0]])
        delta, weight = np.full(pool.n, offer.delta[0]), game.estimator.chosen(effort, hired).stated_weight
        return assembled(QuadraticContract, gamma=gamma, delta=delta, weight=weight), effort

    def draws_outsiders(self, low: Offers, high: Offers) -> Flags:
        if not self.game.recruit:
            return super().draws_outsiders(low, high)
        size, others = self._sizes[low.panel, None], self._others[low.panel, None]
        covered = np.fmax(others * (high.total[:, None] - high.own / size), 0.0)
        least_delta = (low.spent / size + times_slope(low.slope, low.own / size + covered)).max(axis=1)
        return least_delta > high.outside + high.slope * self._fined_on_joining(low)

    def _at(self, panel: Indices, slope: Floats, cost: Floats, noise: Floats, tied: Flags) -> Offers:
        counts, size, others = self.panels[panel], self._sizes[panel], self._others[panel]
        spent = size[:, None] * cost
        if self.game.recruit:
            member = counts > 0
            cost, noise = np.where(member, [cost, noise], 0.0)
            spent, tied = np.where(member, spent, -np.inf), tied & member
        total, own = np.einsum("ij,ij->i", counts, noise), size[:, None] * noise
        fined = others[:, None] * own + ((1 - others) * total)[:, None]
        pay = (spent + times_slope(slope, own - fined)).max(axis=1)
        return Offers(
            panel=panel,
            slope=slope,
            spent=spent,
            own=own,
            covered=np.zeros((len(panel), 1)),
            fined=fined,
            pay=pay,
            delta=(pay + (1 + others * (size - 1)) * times_slope(slope, total)) / size,
            cost=np.einsum("ij,ij->i", counts, cost),
            total=total,
            error=self.game.estimator.own_error(total, size),
            tied=np.asarray(tied.any(axis=1)),
            outside=np.full(len(panel), np.inf),
            joins=np.zeros(len(panel), dtype=bool),
        )

    def _with_outsiders(self, offers: Offers) -> Offers:
        """One who joins makes the panel larger, and so faces a steeper slope."""
        slope = offers.slope / self._own[offers.panel] * own_share(1 / (self._sizes[offers.panel] + 1))
        cost, noise, _ = self._responses(slope)
        is_left_out = self.panels[offers.panel] < self.panels[-1]
        outside = np.where(is_left_out, cost + times_slope(slope, noise), np.inf).min(axis=1)
        burden = outside + times_slope(offers.slope, self._fined_on_joining(offers))
        return replace(offers, outside=outside, joins=~(burden >= offers.delta * (1 - 1e-12)))

    def _fined_on_joining(self, offers: Offers) -> Floats:
        """The members' noise in a newcomer's residual, for a unit of slope."""
        return offers.total / self._own[offers.panel] / (self._sizes[offers.panel] + 1) ** 2

    def _responses(self, slope: Floats) -> tuple[Floats, Floats, Flags]:
        """Cost, noise and whether there is a tie, as arrays [offer, kind]."""
        distinct, back = np.unique(slope, return_inverse=True)
        curves, n, envelope = self._curves, self._curves.n, self.game.pool.envelope
        kinds, slopes = np.tile(np.arange(n), len(distinct)), distinct[0]
        if len(distinct) > 1:
            curves, slopes = curves.take(kinds), np.repeat(distinct, n)
        envelope = envelope and envelope.take(self._sensors[kinds])
        effort = best_efforts(curves, envelope, slopes, self._start[kinds])
        self._start = np.where(effort[-n:] > 0, np.minimum(effort[-n:], 1e15), self._start)
        tied = envelope.tied(effort, slopes) if envelope else np.zeros(len(effort), dtype=bool)
        cost, noise = curves.values(effort)
        return cost.reshape(-1, n)[back], noise.reshape(-1, n)[back], tied.reshape(-1, n)[back]
