"""Every accepted contract pays at least cost. Any multiplier then gives a bound, so none need be trusted."""

import numpy as np

from contract_opt.bounds.first_best import limits
from contract_opt.bounds.first_best.lagrangian import Lagrangian
from contract_opt.bounds.regions import Region
from contract_opt.bounds.relaxation import Evidence, Outcome, Relaxation
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.problem.replay import Replay


class FirstBest(Relaxation):
    def bound(self, replay: Replay, outcome: Outcome, evidence: Evidence) -> float:
        game = self.game
        if multiplier := self._common_slope(replay, evidence):
            # Each sensor's own problem is then its share of the Lagrangian, which the replay has minimised.
            least_value = outcome.least_cost + multiplier * replay.noise.sum()
            return float(game.goal.bound(least_value, multiplier, game.pool.n))
        lagrangian, bounds = Lagrangian(game, replay.effort), limits.trivial_bounds(game)
        for multiplier in sorted({k for k in evidence.multipliers if 0 < k < np.inf}):
            values = lagrangian.options(multiplier, Region.whole(game.pool.curves.top, game.sizes))[-1]
            found = game.goal.bound(limits.least_totals(game, values), multiplier, limits.panel_sizes(game))
            bounds = np.where(np.isfinite(found), np.maximum(found, bounds), bounds)
        return float(bounds.min())

    def least_error(self) -> float:
        return float(limits.least_errors(self.game).min())

    def least_budget(self) -> float:
        return float(limits.least_budgets(self.game).min())

    def require_plausible(self) -> None:
        limits.require_reachable(self.game)

    def _common_slope(self, replay: Replay, evidence: Evidence) -> float | None:
        """In the paper's model, the slope that one γ for all gives, if the method names it as well."""
        contract = replay.contract
        if self.game.options or not isinstance(contract, QuadraticContract) or contract.weight is not None:
            return None
        slope = float(contract.gamma[0] * replay.estimate.own_share)
        hinted = all(abs(hint - slope) < 1e-12 * slope for hint in evidence.multipliers or [0])
        common = contract.gamma.strides == (0,) or (contract.gamma == contract.gamma[0]).all()
        return slope if hinted and common else None
