"""One round for a regression: the best efforts with its weights and everyone's peer variance held fixed."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.first_best.limits import require_reachable
from contract_opt.bounds.regression import factors_of
from contract_opt.contracts.kind import Allocation
from contract_opt.errors import InfeasibleError
from contract_opt.estimators.average import Average
from contract_opt.estimators.regression.fit import LinearFit
from contract_opt.estimators.regression.least_squares import Regression
from contract_opt.problem.game import Game, Peers
from contract_opt.problem.requirements.goals import MseGoal
from contract_opt.problem.rescaled import rescaled_game
from contract_opt.solvers.dual.coupled import method as coupled
from contract_opt.solvers.dual.first_best import method as first_best
from contract_opt.solvers.dual.levels import method as levels

_RETREAT = 1.3


@dataclass(frozen=True)
class Solution:
    allocation: Allocation
    objective: float
    witnesses: tuple[float, ...] = ()
    exact: bool = False  # no other efforts at these sites do better


class Held:
    def __init__(self, game: Game, hired: Flags | None) -> None:
        assert isinstance(game.estimator, Regression)
        self.game, self.estimator, self.hired = game, game.estimator, hired
        self._rows = None if hired is None else np.flatnonzero(hired)
        self.members = slice(None) if self._rows is None else self._rows

    def first(self, fit: LinearFit) -> Solution | None:
        """With the peers at their least noise."""
        n, kind = self.game.pool.n, self.game.contract
        variance = np.zeros(n) if kind.pays_cost else fit.peer_variance(self.game.pool.curves.least_noise)
        return self._solved(self.game, fit, Peers(variance), None)

    def following(self, last: Allocation, local: bool, margin: float = 0.0) -> Solution | None:
        """A `local` round keeps who idles. A `margin` takes the peers to be that much noisier."""
        noise = self.game.pool.curves.noise(last.effort)
        fit = self.estimator.fit(noise, self.hired)
        if self.game.contract.pays_cost:
            return self.first(fit)
        peers, near = self._charged(fit, last.effort, noise), last if local else None
        peers = replace(peers, variance=(1 + margin) * peers.variance)
        if found := self._solved(self.game, fit, peers, near):
            return found
        # The limit looks out of reach from here, so the next round starts from a design that asks less.
        if self.game.goal.spends:
            laxer = MseGoal(self.estimator, _RETREAT * fit.own_error(noise), 0.0)
            return self._solved(replace(self.game, goal=laxer), fit, peers, near)
        return self._solved(self.game, fit, replace(peers, variance=peers.variance / _RETREAT), near)

    def _charged(self, fit: LinearFit, effort: Floats, noise: Floats) -> Peers:
        """Each sensor is charged for what its noise adds to the others' pay."""
        pay = partial(self.game.contract.pay_for, self.game.pool.curves, effort)
        variance = fit.peer_variance(noise)
        step = 1e-6 * (noise + variance)
        slope = (pay(variance) - pay(np.maximum(variance - step, 0))) / step
        slope = np.where(np.isfinite(slope) & (fit.weight > 0), slope, 0.0)
        return Peers(variance, fit.weight**2 * fit.through_the_fit(slope / fit.own_share), noise)

    def _solved(self, game: Game, fit: LinearFit, peers: Peers, near: Allocation | None) -> Solution | None:
        factors = factors_of(fit.shares[self.members])
        if not np.isfinite(factors).all():
            return None
        plain = rescaled_game(game, Average, factors, peers, self._rows)
        per_total = len(factors) ** 2  # from the average's multiplier to money per unit of error
        near = near and Allocation(near.effort[self.members], near.multiplier / per_total)
        found = _best_for_average(plain, near)
        if found is None:
            return None
        (efforts, multipliers, exact), effort = found, np.zeros(self.game.pool.n)
        effort[self.members], (multiplier, *witnesses) = efforts, (k * per_total for k in multipliers)
        cost, noise = plain.pool.curves.values(efforts)
        objective = self.game.goal.ordered(cost.sum(), noise.sum() / per_total)[0]
        return Solution(Allocation(effort, multiplier, self.hired), objective, tuple(witnesses), exact)


def _best_for_average(plain: Game, near: Allocation | None) -> tuple[Floats, tuple[float, ...], bool] | None:
    """Efforts, multipliers, and whether no others do better."""
    try:
        require_reachable(plain)
    except InfeasibleError:
        return None
    if plain.contract.pays_cost:
        proposal = next((levels if plain.pool.all_in_levels else first_best).attempts(plain), None)
        return proposal and (
            proposal.effort,
            proposal.evidence.multipliers,
            proposal.evidence.exhaustive or plain.convex,
        )
    if plain.goal.spends:  # room for what the next round still changes
        plain.goal.limit = plain.goal.limit * (1 - 2e-8)
    best = coupled.best_allocation(plain, near)
    return best and (best[0].effort, (best[0].multiplier, best[1]), False)
