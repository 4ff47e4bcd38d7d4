"""The best posted offer so far, and the walk from pattern to pattern that improves it."""

import numpy as np

from contract_opt.bounds.posted.members import Members
from contract_opt.bounds.regions import EXACT_UP_TO
from contract_opt.engine import watch
from contract_opt.engine.tolerances import EXACT_GAP, PROVED_GAP
from contract_opt.solvers.posted.descent import Aim, Descended, descend, unhindered
from contract_opt.solvers.posted.offer import Offer, flat_offer
from contract_opt.solvers.posted.playing import OfferTerms, Pattern, Players
from contract_opt.solvers.posted.sample import can_be_sampled, sample_of
from contract_opt.solvers.posted.starts import StartingOffer, first_starts, keener_starts, price_at_cost
from contract_opt.solvers.posted.survey import surveyed

_MOST_PATTERNS = 4  # in one walk; the tree starts others
_MOST_SURVEYS, _WORTH_A_SURVEY = 3, 1e-3  # another is made only after a relative gain of this much
_NEIGHBOURHOOD = 0.5  # in the logs of the terms: starts this near, with one pattern, end at the same offer
_TIGHTENING = 1e-5  # of the error, for the marginal cost: far above the local search's own error


class BestOffer:
    """`best` is None until a valid offer is found."""

    def __init__(self, members: Members, aim: Aim | None = None) -> None:
        """Begins with flat pay and the first local searches. The aim is by default the goal."""
        self.game, self.players = members.game, Players(members)
        goal, cap = self.game.goal, self.game.contract.most_payment
        self._aim = aim or Aim(goal.ordered("pay", "error")[0], *goal.ordered(np.inf, goal.limit), cap)
        self._tried: set[tuple[bytes, ...]] = set()
        self.best: Offer | None = flat_offer(self.game)
        self.sample = sample_of(members, price_at_cost(self.players)) if can_be_sampled(members) else None
        starts = self._from_a_sample() or first_starts(self.players)
        self.prices = tuple(start.price for start in starts[:1])  # of accuracy, if effort were paid at cost
        self._first = (
            (starts[0].terms, starts[0].pattern.size)
            if starts
            else (OfferTerms(1.0, 1.0, 1.0), self.game.pool.n)
        )
        for start in starts:
            self.improve_from(start.terms, self.players, start.pattern)
        for start in keener_starts(self.players) if self.best is None else ():
            if self.best is None and not watch.out_of_time():
                self.improve_from(start.terms, self.players, start.pattern)
        if self.game.recruit and self.game.pool.n > EXACT_UP_TO:
            self._survey_the_sizes()

    def _survey_the_sizes(self) -> None:
        """Surveys and local searches take turns, since each holds what the other changes."""
        for _ in range(_MOST_SURVEYS):
            before = self.objective
            if watch.out_of_time() or (found := surveyed(self.players, *self.anchor)) is None:
                return
            self.improve_from(found[0], self.players, self.players.pattern_at(*found))
            if not self.objective < before * (1 - _WORTH_A_SURVEY):
                return

    def _from_a_sample(self) -> list[StartingOffer]:
        """For a crowd, the best offer to a sample of it is a start that needs only a few steps more."""
        if self.sample is None:
            return []
        on_the_sample = BestOffer(self.sample, self._aim)
        if (best := on_the_sample.best) is None or best.found_by is None:
            return []
        return [
            StartingOffer(best.terms, self.players.pattern_at(best.terms, best.size), *on_the_sample.prices)
        ]

    @property
    def objective(self) -> float:
        """Infinite while there is no offer."""
        return self._objective_of(self.best)

    @property
    def anchor(self) -> tuple[OfferTerms, int]:
        """Terms with an incentive, and a size of panel, that are of the right order."""
        if (
            self.best is None
            or self.best.found_by is None
            or not self.best.terms.strength > PROVED_GAP * self._first[0].strength
        ):
            return self._first
        return self.best.terms, self.best.size

    def improve_from(self, terms: OfferTerms, players: Players, pattern: Pattern) -> None:
        """Descends within the pattern. If the pattern held it back, tries the one that lies beyond."""
        for _ in range(_MOST_PATTERNS):
            if (key := _key(terms, pattern)) in self._tried:
                return
            ended = descend(players, self._aim, terms, pattern)
            if ended.offer is None and self.best is None:
                ended = self._from_within_the_limit(terms, players, pattern) or ended
            self._tried |= {key, _key(ended.terms, pattern)}
            if self._objective_of(ended.offer) < self.objective * (1 - EXACT_GAP):
                self.best = ended.offer
            has_other_patterns = self.players.members.curves.n > 1
            if not (ended.is_held_back and has_other_patterns) or watch.out_of_time():
                return
            terms = unhindered(players, self._aim, ended.terms if ended.offer else terms, pattern)
            players, pattern = self.players, self.players.pattern_at(terms, pattern.size)

    def _from_within_the_limit(
        self, terms: OfferTerms, players: Players, pattern: Pattern
    ) -> Descended | None:
        """Phase one: first minimises what the goal limits, for when few offers meet it."""
        goal, aim = self.game.goal, self._aim
        within = descend(players, Aim(goal.ordered("pay", "error")[1], cap=aim.cap), terms, pattern).offer
        if within is None or goal.ordered(within.pay, within.terms.error)[1] > goal.limit:
            return None
        ended = descend(players, aim, within.terms, within.found_by[1] if within.found_by else pattern)
        return ended if ended.offer else Descended(within.terms, within, is_held_back=False)

    def multiplier(self) -> float:
        """What the best offer's pay rises by for each unit of total noise less, in its own pattern."""
        best, goal = self.best, self.game.goal
        assert best is not None
        if goal.is_slack(best.pay, best.terms.error, PROVED_GAP):
            return goal.slack_multiplier
        if best.found_by is None:  # flat pay that just meets the goal
            return next(iter(self.prices), np.inf)
        aim = Aim("pay", most_error=best.terms.error * (1 - _TIGHTENING), cap=self._aim.cap)
        players, pattern = best.found_by
        if (more_accurate := descend(players, aim, best.terms, pattern).offer) is None:
            return np.inf
        removed = self.game.estimator.total_for(best.terms.error - more_accurate.terms.error, best.size)
        return float((more_accurate.pay - best.pay) / removed)

    def _objective_of(self, offer: Offer | None) -> float:
        if offer is None:
            return np.inf
        return float(
            {"pay": offer.pay, "error": offer.terms.error, "cap": offer.top_pay}[self._aim.objective]
        )


def _key(terms: OfferTerms, pattern: Pattern) -> tuple[bytes, ...]:
    """The same for starts that would end alike: roughly the terms, who is a member, and who has jumped."""
    place = np.round(np.log([terms.strength, terms.shape]) / _NEIGHBOURHOOD) + 0.0
    peaks_below = np.count_nonzero(pattern.rivals < pattern.effort, axis=0)
    has_peak_above = (pattern.rivals > pattern.effort).any(axis=0)
    return (
        place.tobytes(),
        pattern.count.tobytes(),
        (peaks_below * has_peak_above + has_peak_above)[pattern.count > 0].tobytes(),
    )
