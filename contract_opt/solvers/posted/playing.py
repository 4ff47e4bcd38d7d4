"""What a posted offer brings about, if the sensors expect a given error and keep to a given pattern.

A *pattern* says who is a member, and on which peak of its utility each kind of sensor works. Within one,
everything is smooth in the terms. An offer is valid if the error is the one that was expected, each member's
peak is its highest, and no outsider would join. See "The local search" in docs/theory/offers.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.posted.members import AverageMembers, FitMembers, Members
from contract_opt.contracts.kind import Facing
from contract_opt.curves.curves import Curves
from contract_opt.curves.population import Kinds, Population
from contract_opt.engine.tolerances import ROUNDING
from contract_opt.solvers.posted.peaks import highest_peaks, nearest_peak, valued

NO_RIVAL = 1.0  # the lead of a peak that has no other beside it

_SAME_PEAK = 1e-6  # efforts whose costs and noises are relatively this near are one peak, found twice
_WORK_OF = {
    valued: 0.1,
    nearest_peak: 0.7,
    highest_peaks: 3.0,
}  # for a sensor, beside narrowing a run of effort
_WORK_OF_A_CALL = 800  # NumPy's fixed cost, in sensors
_MANY_KINDS = 2000  # for which the work on each outweighs that fixed cost
_MOST_ROUNDS = 200  # of replies to the other sites' noise, which settle in about ten


class OfferTerms(NamedTuple):
    """An offer without its base, and the own error that sensors expect of it. Numbers, or arrays [offer]."""

    strength: Any
    shape: Any
    error: Any

    def as_a_batch(self) -> "OfferTerms":
        """Of one offer."""
        return OfferTerms(*(np.array([term]) for term in self))

    def with_strength(self, strength: float) -> "OfferTerms":
        """The same shape and error."""
        return OfferTerms(strength, self.shape, self.error)

    def with_error(self, error: float) -> "OfferTerms":
        """The same offer."""
        return OfferTerms(self.strength, self.shape, error)


@dataclass(frozen=True)
class Pattern:
    """Arrays over kinds. Each effort marks a peak, which is found again by going uphill from it."""

    count: Indices  # of members
    effort: Floats
    rivals: Floats  # [rival, kind]: other peaks, or the same one where there is none
    on_joining: Floats  # [peak, kind]: an outsider's peaks; no rows if everyone is a member

    @property
    def size(self) -> int:
        """Of the panel."""
        return int(self.count.sum())

    @property
    def rival_count(self) -> int:
        """Over all kinds."""
        return int(np.count_nonzero(self.rivals != self.effort))

    @property
    def can_break(self) -> bool:
        """Whether other terms could make a sensor jump or join."""
        return bool(len(self.rivals) or len(self.on_joining))


@dataclass(frozen=True)
class Play:
    """Arrays [offer, kind], all without the base, but for the sums."""

    effort: Floats
    utility: Floats  # infinite for a kind with no member
    lead: Floats  # [offer, rival·kind]: by how much a member's peak is higher, over their difference in cost
    joining: Floats  # an outsider's utility if it joined; −∞ for a kind with no outsider
    paid: Floats  # [offer]: the members' sum
    error: Floats  # [offer]
    has_slipped: Flags  # [offer]: a member's peak is gone, and it has slid onto a rival


class Players:
    """The sensors of a game, who reply to several offers at once."""

    def __init__(self, members: Members) -> None:
        self.members, self.game, self._kind = members, members.game, members.game.contract
        self._tiled: dict[int, Population] = {1: members.curves}
        self.work = 0  # so far, in the units of the tree's
        self._site_peers = np.zeros(members.curves.n)  # in a fit: where the last replies settled

    def with_a_kind_split(self, kind: int, count: int) -> "Players":
        """So many sensors of one kind become a further kind, which can keep to another peak."""
        kinds, added = self.members.kinds, self.members.curves.n
        kind_of = kinds.of.copy()
        kind_of[np.flatnonzero(kind_of == kind)[:count]] = added
        split = Kinds(kinds.curves.take(np.append(np.arange(added), kind)), kind_of, np.bincount(kind_of))
        return Players(AverageMembers(self.game, split))

    def figures_at(self, terms: OfferTerms, size: int, near: Floats) -> list[Floats]:
        """Each kind's cost, noise, utility and mean pay, on the peak that is near this effort."""
        effort, facing = self._settled(terms.as_a_batch(), size, near)
        return [figure[0] for figure in self._each(valued, facing, effort)]

    def best_replies(self, terms: OfferTerms, size: int) -> Floats:
        """Each kind's effort, near enough to mark its highest peak."""
        effort = np.minimum(self.members.curves.top, 1.0)
        # Its peers' noise is the total less its own, so a second look corrects the first.
        for _ in range(0 if self.members.first_order_suffices else 2):
            effort = self._peaks(self._settled(terms.as_a_batch(), size, effort)[1], effort)[0]
        return effort

    def pattern_at(
        self,
        terms: OfferTerms,
        size: int,
        near: Floats | None = None,
        flags: tuple[Flags, Flags] | None = None,
        by_noise: bool = False,
    ) -> Pattern:
        """The most willing or the quietest make the panel, within the flags of who must and may be members.

        Everyone is on the peak that is `near`, or by default on its highest.
        """
        kinds, offers = self.members.kinds, terms.as_a_batch()
        near = self.best_replies(terms, size) if near is None else near
        effort, facing = self._settled(offers, size, near)
        count = kinds.count
        if size < len(kinds.of):
            _, noise, utility, _ = self._each(valued, facing, effort)
            keenness = (-noise if by_noise else utility)[0, kinds.of]
            if flags is not None:
                keenness = np.where(flags[0], np.inf, np.where(flags[1], keenness, -np.inf))
            count = np.bincount(kinds.of[np.argsort(-keenness, kind="stable")[:size]], minlength=len(count))
        no_peaks = np.empty((0, len(count)))
        return self.with_all_rivals(terms, Pattern(count, effort[0], no_peaks, no_peaks))

    def with_all_rivals(self, terms: OfferTerms, pattern: Pattern) -> Pattern:
        """The same pattern at these terms, after a global look for other peaks."""
        offers, size = terms.as_a_batch(), pattern.size
        effort, facing = self._settled(offers, size, pattern.effort)
        rivals = on_joining = np.empty((0, effort.size))
        if not self.members.first_order_suffices:
            rivals = self._other_peaks(facing, effort)
        if size < self.game.pool.n:
            facing = self._facing_a_newcomer(offers, size)
            on_joining = self._each(nearest_peak, facing, effort)
            if not self.members.first_order_suffices:
                on_joining = np.vstack([on_joining, self._other_peaks(facing, on_joining)])
        return replace(pattern, effort=effort[0], rivals=rivals, on_joining=on_joining)

    def play(self, offers: OfferTerms, pattern: Pattern) -> Play:
        """For arrays of terms."""
        members, size, is_member = self.members, pattern.size, pattern.count > 0
        effort, facing = self._settled(offers, size, pattern.effort)
        own = cost, noise, utility, paid = self._each(valued, facing, effort)
        leads = [np.empty((len(effort), 0))]
        has_slipped = np.zeros(len(effort), dtype=bool)
        for start in pattern.rivals:
            rival = self._each(valued, facing, self._each(nearest_peak, facing, start))
            lead = (utility - rival[2]) / np.maximum(np.abs(cost - rival[0]), _SAME_PEAK * cost)
            is_apart = _differ(own, rival)
            leads.append(np.where(is_member & is_apart, np.fmin(lead, NO_RIVAL), NO_RIVAL))
            has_crossed = np.abs(effort - start) < np.abs(effort - pattern.effort)
            has_slipped |= (is_member & ~is_apart & has_crossed).any(axis=1)
        joining = np.full(effort.shape, -np.inf)
        for start in pattern.on_joining:
            newcomer = self._facing_a_newcomer(offers, size)
            joining = np.fmax(
                joining, self._each(valued, newcomer, self._each(nearest_peak, newcomer, start))[2]
            )
        total = np.where(is_member, members.weight * noise, 0.0) @ pattern.count
        return Play(
            effort=effort,
            utility=np.where(is_member, utility, np.inf),
            lead=np.hstack(leads),
            joining=np.where(pattern.count < members.kinds.count, joining, -np.inf),
            paid=np.where(is_member, paid, 0.0) @ pattern.count,
            error=self.game.estimator.own_error(total, size),
            has_slipped=has_slipped,
        )

    def typical_variance(self, error: Any, size: Any) -> Any:
        """That on which the terms act, for a member of mean noise."""
        members = self.members
        total = self.game.estimator.total_for(error, size)
        if isinstance(members, FitMembers):
            return total / np.sum(members.weight) * np.mean(np.sqrt(members.leverage_factor))
        assert isinstance(members, AverageMembers)
        return members.score.distance_variance(
            total / size, members.peer_share(size) * total * (1 - 1 / size)
        )

    def _settled(self, offers: OfferTerms, size: int, start: Floats) -> tuple[Floats, Facing]:
        """Each member's effort on its peak, and what it then faces, with its peers' noise held."""
        members, strength, shape = self.members, offers.strength[:, None], offers.shape[:, None]
        if isinstance(members, FitMembers):
            return self._settled_at_sites(
                members, Facing(strength * members.leverage_factor, shape, self._site_peers, 0.0), start
            )
        assert isinstance(members, AverageMembers)
        share, total = members.peer_share(size), self.game.estimator.total_for(offers.error[:, None], size)
        facing = Facing(strength, shape, share * total, share)
        if members.must_be_alike:
            facing = Facing(strength, shape, share * total * (1 - 1 / size), 0.0)
        if len(strength) > 1 and members.curves.n > _MANY_KINDS:
            # The other offers are next to the first, so from its replies one Newton step finds theirs.
            first = self._each(nearest_peak, _of_offers(facing, slice(1)), start)
            effort = np.vstack([first, self._each(nearest_peak, _of_offers(facing, slice(1, None)), first)])
        else:
            effort = self._each(nearest_peak, facing, start)
        return effort, Facing(strength, shape, facing.peer_variance(members.curves.noise(effort)), 0.0)

    def _settled_at_sites(self, members: FitMembers, facing: Facing, effort: Floats) -> tuple[Floats, Facing]:
        """In a fit the error does not tell each site's peers, so replies are made to replies."""
        for _ in range(_MOST_ROUNDS):
            effort = self._each(nearest_peak, facing, effort)
            peers = np.array([members.estimate.peer_variance(row) for row in members.curves.noise(effort)])
            has_settled = not (np.abs(peers - facing.peers) > 10 * ROUNDING * peers).any()
            facing = replace(facing, peers=peers)
            if has_settled:
                break
        self._site_peers = np.nan_to_num(facing.peers[0], posinf=0.0)
        return effort, facing

    def _facing_a_newcomer(self, offers: OfferTerms, size: int) -> Facing:
        """The estimate that leaves it out is the panel's own."""
        shares = (self.game.estimator.shares(members)[0] for members in (size + 1, size))
        strength, shape = self._kind.in_another_panel(offers.strength, offers.shape, np.divide(*shares))
        return Facing(strength[:, None], shape[:, None], offers.error[:, None], 0.0)

    def _peaks(self, facing: Facing, trial: Floats) -> Floats:
        """[peak, kind] under one offer, the highest first."""
        return self._each(highest_peaks, facing, trial)[:, 0]

    def _other_peaks(self, facing: Facing, effort: Floats) -> Floats:
        """[rival, kind] under one offer, with as few rows as the kind with the most peaks needs."""
        peaks = self._each(nearest_peak, facing, self._peaks(facing, effort))
        figures = self._each(valued, facing, peaks)
        is_other = _differ(figures, self._each(valued, facing, effort))
        is_other[1:] &= _differ([figure[1:] for figure in figures], [figure[0] for figure in figures])
        others_first = np.argsort(~is_other, axis=0, kind="stable")[: is_other.sum(axis=0).max()]
        return np.take_along_axis(np.where(is_other, peaks, effort), others_first, axis=0)

    def _each(self, function: Callable[..., Any], facing: Facing, effort: Floats) -> Any:
        """A function of `peaks`, for arrays that broadcast to [offer, kind]."""
        columns = np.broadcast_arrays(facing.strength, facing.shape, facing.peers, np.atleast_2d(effort))
        count, kinds = columns[0].shape
        self.work += round(_WORK_OF[function] * (_WORK_OF_A_CALL + count * kinds))
        if count not in self._tiled:
            self._tiled[count] = self.members.curves.take(np.tile(np.arange(kinds), count))

        def for_a_block(
            curves: Curves, strength: Floats, shape: Floats, peers: Floats, effort: Floats
        ) -> Any:
            return function(self._kind, curves, Facing(strength, shape, peers, facing.overlap), effort)

        found = self._tiled[count].map(for_a_block, *(column.ravel() for column in columns))
        if isinstance(found, tuple):
            return tuple(figure.reshape(count, kinds) for figure in found)
        return found.reshape(*found.shape[:-1], count, kinds)


def _of_offers(facing: Facing, rows: slice) -> Facing:
    return Facing(facing.strength[rows], facing.shape[rows], facing.peers[rows], facing.overlap)


def _differ(one: Any, other: Any) -> Flags:
    """Whether two efforts are different peaks, from figures that begin with their costs and noises."""
    gaps = (np.abs(one[k] - other[k]) > _SAME_PEAK * np.minimum(one[k], other[k]) for k in (0, 1))
    return np.logical_or(*gaps)
