"""Bounds for a regression, through an average of rescaled noise.

Least squares is such an average. For any weights and any choice of sites, take d_i, the fall in the
design's error t for a unit of sensor i's precision. By Cauchy and Schwarz, precisions q give an error of at
least t²/Σ d_i·q_i, which is the error of a weighted average.
"""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.coupled.bound import Coupled, beyond_the_cap
from contract_opt.bounds.coupled.relaxed import utmost_efforts
from contract_opt.bounds.first_best.bound import FirstBest
from contract_opt.bounds.regions import EXACT_UP_TO
from contract_opt.bounds.relaxation import Evidence, Outcome
from contract_opt.errors import InfeasibleError
from contract_opt.estimators.average import Average
from contract_opt.estimators.regression.least_squares import (
    LeastSquares,
    Regression,
    error_per_precision,
    weighted_fit,
)
from contract_opt.estimators.weighted import WeightedAverage
from contract_opt.problem.game import Game, Peers
from contract_opt.problem.replay import Replay
from contract_opt.problem.rescaled import rescaled_game

_MOST_ROUNDS = 60
_AROUND = np.geomspace(1 / 3, 3, 9)  # multiples of a multiplier, where sites are chosen


def factors_of(shares: Floats) -> Floats:
    """For a plain average with the same error. A sensor that adds nothing to it is given next to nothing."""
    return len(shares) ** 2 * np.maximum(shares, 1e-30 * shares.max())


class RegressionBound(FirstBest):
    def bound(self, replay: Replay, outcome: Outcome, evidence: Evidence) -> float:
        game = self.game
        plain, per_error = self._plain(replay)
        multipliers = [k * per_error for k in evidence.multipliers]
        if game.recruit:
            multipliers += [k * x for k in multipliers[:1] for x in _AROUND]
        hints = Evidence(tuple(multipliers))
        if plain.pool.all_in_levels:
            return FirstBest(plain).bound(replay, outcome, hints)
        if not game.contract.pays_cost:
            return Coupled(plain).bound(replay, outcome, hints)
        bound = FirstBest(plain).bound(replay, outcome, hints)
        is_loose = bound < outcome.objective * (1 - 1e-4) < np.inf
        if is_loose and game.pool.n <= EXACT_UP_TO and not plain.convex and not game.pool.levels:
            return max(bound, Coupled(plain).bound(replay, outcome, hints))  # which branches on the jumps
        return bound

    def least_budget(self) -> float:
        game = self.game
        assert isinstance(game.estimator, Regression)
        fewest = game.estimator.features.basis.shape[1] + 1 if game.recruit else game.pool.n
        return float(np.sort(game.pool.curves.map(game.contract.idle_pay))[:fewest].sum())

    def least_error(self) -> float:
        """Under a cap, the utmost efforts set everyone's peers, which limit the efforts in turn."""
        game, estimator = self.game, self.game.estimator
        assert isinstance(estimator, Regression)
        noise, error = game.pool.curves.least_noise, super().least_error()
        for _ in range(_MOST_ROUNDS if game.contract.most_payment < np.inf else 0):
            # No choice of sites gives less error, or quieter peers, than weighing all of them.
            fit = weighted_fit(estimator.features, noise) if game.recruit else estimator.fit(noise)
            plain = rescaled_game(game, Average, np.ones(game.pool.n), Peers(fit.peer_variance(noise)))
            noise = game.pool.curves.noise(utmost_efforts(plain))
            error, before = estimator.error_with(noise, game.recruit), error
            if not error > before * (1 + 1e-7):
                break
        return error

    def require_feasible(self) -> None:
        self.require_plausible()
        game, estimator = self.game, self.game.estimator
        if game.recruit and game.goal.spends and game.goal.limit < (least := self.least_budget()):
            raise InfeasibleError(
                f"budget = {game.goal.target:.10g} does not cover the participation cost: a fit needs one "
                f"site more than it has features, and the cheapest need {least:.10g}. Raise the budget.",
                least,
                "participation cost",
            )
        if game.contract.most_payment == np.inf:
            return
        if isinstance(estimator, LeastSquares) and not game.recruit:  # a looser test, which names a cap
            Coupled(plain_least_squares(game)).require_feasible()
        if not game.goal.spends and (least := self.least_error()) > game.goal.limit * (1 + 1e-7):
            best = game.goal.stated(least)
            raise beyond_the_cap(game, best, f"the limit is {best:.6g} at best")

    def _plain(self, replay: Replay) -> tuple[Game, float]:
        """Also its multiplier, for one of a unit of money per unit of error."""
        game, estimator = self.game, self.game.estimator
        assert isinstance(estimator, Regression)
        if isinstance(estimator, LeastSquares) and not game.recruit:
            return plain_least_squares(game), game.pool.n**-2.0
        hired = np.asarray(replay.estimate.weight) > 0 if replay.contract.weight is not None else None
        error = weighted_fit(estimator.features, replay.noise, hired).own_error(replay.noise)
        fall = error_per_precision(estimator.features, replay.noise, hired)
        if not np.isfinite(fall.sum() + error):
            ones = np.ones(game.pool.n)
            error, fall = estimator.equal.own_error(ones), error_per_precision(estimator.features, ones)
        factors = error**2 / np.maximum(fall, 1e-30 * fall.max())
        flawless = Peers(np.zeros(game.pool.n))
        return rescaled_game(game, WeightedAverage, factors, flawless, recruit=game.recruit), error**2


def plain_least_squares(game: Game) -> Game:
    """The average with the error of ordinary least squares, whose sensors face the least noisy peers."""
    assert isinstance(game.estimator, Regression)
    fit = game.estimator.equal
    factors, peers = factors_of(fit.shares), np.zeros(game.pool.n)
    if not game.contract.pays_cost:
        peers = fit.peer_variance(game.pool.curves.least_noise)
    return rescaled_game(game, Average, factors, Peers(peers))
