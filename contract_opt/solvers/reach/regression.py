"""What is within reach of a regression: the fewest sites that it needs, and the least error under a cap."""

import numpy as np

from contract_opt.bounds.regression.regions import features_of, fewest_sites
from contract_opt.bounds.regression.relaxation import TangentRelaxation
from contract_opt.engine import watch
from contract_opt.engine.proof import checked_bound
from contract_opt.engine.tolerances import GRID_ERROR, ROUNDING
from contract_opt.errors import InfeasibleError
from contract_opt.estimators.regression.least_squares import LeastSquares, Regression, weighted_fit
from contract_opt.problem.game import Peers
from contract_opt.problem.rescaled import plain_least_squares, rescaled_game
from contract_opt.solvers.dual.regression.structure import SiteSearch
from contract_opt.solvers.reach.coupled import CoupledReach, beyond_the_cap, utmost_efforts
from contract_opt.solvers.reach.first_best import Reach

_ANY_DESIGN = 0.4  # a gap at which regions are still pruned only above half of the ceiling
_MOST_ROUNDS = 60  # of the fixed-point iteration; each gives a true limit, so ending early only loosens it


class RegressionReach(Reach):
    """With recruiting these are the limits under the best weights, which no choice of sites can beat."""

    @property
    def _fewest(self) -> int:
        return fewest_sites(self.game) if self.game.recruit else self.game.pool.n

    def least_budget(self) -> float:
        game = self.game
        return float(np.sort(game.pool.curves.map(game.contract.idle_pay))[: self._fewest].sum())

    def least_error(self) -> float:
        """Under a cap, the utmost efforts set everyone's peers, which limit the efforts in turn."""
        game, estimator = self.game, self.game.estimator
        assert isinstance(estimator, Regression)
        noise, error = game.pool.curves.least_noise, super().least_error()
        if game.contract.most_payment == np.inf:
            return error
        alike = np.full(game.pool.n, game.pool.n**-2.0)  # shares that leave the noise as it is
        for _ in range(_MOST_ROUNDS):
            fit = weighted_fit(features_of(game), noise) if game.recruit else estimator.fit(noise)
            held = rescaled_game(game, alike, Peers(fit.peer_variance(noise)))
            noise = game.pool.curves.noise(utmost_efforts(held))
            error, before = estimator.error_with(noise, game.recruit), error
            if not error > before * (1 + GRID_ERROR) or watch.out_of_time():
                break
        return error

    def require_feasible(self) -> None:
        self.require_plausible()
        game, least = self.game, self.least_budget()
        if game.recruit and game.goal.has_a_budget and game.goal.limit < least * (1 - ROUNDING):
            raise InfeasibleError(
                f"budget = {game.goal.target:.10g} does not cover the participation cost: a fit needs one "
                f"site more than it has features, and the cheapest need {least:.10g}. Raise the budget.",
                least,
                "participation cost",
            )
        if game.contract.most_payment < np.inf:
            self._require_within_the_cap()

    def _require_within_the_cap(self) -> None:
        game, fees = self.game, self.game.pool.curves.idle_cost
        if isinstance(game.estimator, LeastSquares) and not game.recruit:  # a looser test, which names a cap
            CoupledReach(plain_least_squares(game)).require_feasible()
        last = int(np.argsort(fees)[self._fewest - 1])
        if fees[last] > game.contract.most_payment:
            reason = f"sensor {game.pool.label(last)} needs {fees[last]:.10g} even at no effort"
            raise beyond_the_cap(game, np.inf, reason, "Raise max_payment")
        if not game.goal.has_a_budget and (least := self.least_error()) > game.goal.limit * (1 + GRID_ERROR):
            best = game.goal.stated(least)
            raise beyond_the_cap(game, best, f"the limit is {best:.6g} at best")
        if not game.goal.has_a_budget and self._is_ruled_out_by_search():
            reason = "no efforts that it can induce, at any sites that may be used, are accurate enough"
            raise beyond_the_cap(game, game.goal.target, reason)

    def _is_ruled_out_by_search(self) -> bool:
        """No design costs more than the cap for everyone. So a proof that none costs less leaves none."""
        game = self.game
        ceiling = 2 * game.pool.n * max(game.contract.most_payment, 0.0)
        with watch.subproblem(), watch.limited(gap=_ANY_DESIGN):
            search = SiteSearch(game, ceiling)
            proof = search.run()[0]
        if search.incumbent.found or not ceiling > 0:
            return False
        return checked_bound(TangentRelaxation(game), proof, ceiling) > ceiling / 2
