"""A posted offer that a search has found valid."""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.posted.slopes import LIMIT_SLACK
from contract_opt.contracts.terms import Contract, assembled
from contract_opt.problem.game import Game
from contract_opt.solvers.posted.playing import OfferTerms, Pattern, Players


@dataclass(frozen=True)
class Offer:
    """Its terms hold the error that it brings about."""

    terms: OfferTerms
    base: float
    pay: float  # summed over the members
    hired: Flags
    effort: Floats  # of each sensor
    found_by: tuple[Players, Pattern] | None = None  # in the local search; None for flat pay

    @property
    def size(self) -> int:
        """Of the panel."""
        return int(np.count_nonzero(self.hired))

    @property
    def top_pay(self) -> float:
        """The base and the whole bonus."""
        return float(self.base + self.terms.strength)

    def contract(self, game: Game) -> Contract:
        """The same terms for every sensor."""
        kind, estimator = game.contract, game.estimator
        own_share = (
            estimator.shares(self.size)[0] if estimator.is_sum else 1.0
        )  # a fit's strength is γ itself
        terms = kind.posted_terms(self.base, self.terms.strength, self.terms.shape, own_share)
        columns = {name: np.full(game.pool.n, term) for name, term in terms.items()}
        weight = estimator.chosen(self.effort, self.hired).stated_weight if game.recruit else None
        return assembled(kind.terms, **columns, weight=weight)


def flat_offer(game: Game) -> Offer | None:
    """The best offer with no incentive, if one meets the goal. It draws those whose fee is below the base."""
    kind, curves, goal, estimator = game.contract, game.pool.curves, game.goal, game.estimator
    order = np.lexsort((curves.idle_noise, curves.idle_cost))
    fees, sizes = curves.idle_cost[order], np.arange(1, curves.n + 1)
    base = np.maximum(fees, kind.least_payment)
    errors = estimator.own_error(
        np.cumsum((estimator.error_per_imprecision(np.ones(curves.n)) * curves.idle_noise)[order]), sizes
    )
    objective, used = goal.ordered(sizes * base, errors)
    is_valid = (sizes >= game.sizes[0]) & (base <= np.append(fees[1:], np.inf)) & (base <= kind.most_payment)
    is_valid &= (used <= goal.limit * (1 + LIMIT_SLACK)) & (errors < np.inf)
    if not is_valid.any():
        return None
    last = int(np.where(is_valid, objective, np.inf).argmin())
    hired = np.isin(np.arange(curves.n), order[: last + 1])
    return Offer(
        OfferTerms(0.0, 1.0, errors[last]), base[last], sizes[last] * base[last], hired, np.zeros(curves.n)
    )
