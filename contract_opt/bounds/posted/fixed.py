"""A posted offer to a panel that is fixed, under any estimate and in any number of cases. The slope is γ."""

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.bounds.posted.offers import Market, Offers, times_slope
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.contracts.terms import assembled
from contract_opt.problem.game import Game


class FixedPanel(Market):
    """δ must cover every sensor in every case, with the others at their noisiest."""

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self.estimate = game.estimator.given(None)
        self.most_offers = int(np.clip(3e6 // game.pool.n, 40, 800 if game.contract.is_first_best else 120))

    def offers(self, panel: Indices, slope: Floats) -> Offers:
        return Offers.joined(*(self._at(gamma, *self.replies(gamma)) for gamma in slope))

    def utmost(self) -> Offers:
        noise = self.least_noise()
        return self._at(0.0, np.zeros(noise.shape), noise, False).at_infinite_slope()

    def design(self, offer: Offers) -> tuple[QuadraticContract, Floats]:
        fines, effort = self.equilibrium(offer.slope[0])
        return assembled(QuadraticContract, gamma=fines.gamma, delta=fines.delta + offer.delta), effort

    def least_noise(self) -> Floats:
        """[case, sensor]."""
        return self.game.pool.curves.least_noise[None]

    def replies(self, gamma: float) -> tuple[Floats, Floats, bool]:
        """Cost with any premium for risk, and noise, as arrays [case, sensor]; and whether any is tied."""
        kind, pool = self.game.contract, self.game.pool
        fines, effort = self.equilibrium(gamma)
        cost, noise = pool.curves.values(effort)
        cost = cost + kind.premium(pool.risk_aversion, fines, self._variance(noise))
        return cost[None], noise[None], bool(np.any(kind.ties(pool, fines, self.estimate, effort)))

    def equilibrium(self, gamma: float) -> tuple[QuadraticContract, Floats]:
        """The contract with no δ, and the efforts under it."""
        pool = self.game.pool
        fines = assembled(QuadraticContract, gamma=np.full(pool.n, gamma), delta=np.zeros(pool.n))
        return fines, self.game.contract.equilibrium(pool, fines, self.estimate, pool.curves.least_noise)

    def _variance(self, noise: Floats) -> Floats:
        """Of each sensor's scored residual."""
        return self.game.contract.score.residual_variance(self.estimate, noise)

    def _at(self, gamma: float, cost: Floats, noise: Floats, tied: bool) -> Offers:
        """A batch of one offer, from the sensors' replies in every case."""
        n, estimate, slope, most = self.game.pool.n, self.estimate, np.array([gamma]), noise.max(axis=0)
        score = self.game.contract.score
        spent = n * cost.reshape(1, -1)
        own = n * (score.own_share(estimate.own_share) * score.own_noise(noise)).reshape(1, -1)
        covered = n * np.tile(score.others(estimate.others(most)), (1, len(noise)))
        fined = self._variance(noise.min(axis=0)).sum(keepdims=True)
        delta = (spent + times_slope(slope, own + covered)).max(axis=1) / n
        error = np.array([estimate.own_error(most)])
        return Offers(
            panel=np.zeros(1, dtype=np.intp),
            slope=slope,
            spent=spent,
            own=own,
            covered=covered,
            fined=fined[None],
            pay=n * delta - times_slope(slope, fined),
            delta=delta,
            cost=cost.max(axis=0).sum(keepdims=True),
            total=self.game.estimator.total_for(error, n),
            error=error,
            tied=np.array([tied]),
            outside=np.array([np.inf]),
            joins=np.array([False]),
        )
