"""The best efforts at given sites.

With its weights and everyone's peer variance held fixed, a regression is an average of rescaled noise. So
that is solved, and what was held is brought up to date, until nothing changes.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.first_best.limits import require_reachable
from contract_opt.bounds.regions import EXACT_UP_TO
from contract_opt.bounds.regression import factors_of
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.measure import PRECISION
from contract_opt.errors import InfeasibleError
from contract_opt.estimators.average import Average
from contract_opt.estimators.regression.fit import ALONE, LinearFit
from contract_opt.estimators.regression.least_squares import Regression
from contract_opt.problem.game import Game, Peers
from contract_opt.problem.requirements.goals import MseGoal
from contract_opt.problem.rescaled import rescaled_game
from contract_opt.solvers.dual import coupled, first_best, levels
from contract_opt.solvers.dual.regression.precision import best_efforts
from contract_opt.solvers.interior import corner, finished
from contract_opt.solvers.roots import least_valid

_MOST_ROUNDS = 40
_KEENER = (1.1, 1.3, 1.7)


@dataclass(frozen=True)
class Solution:
    allocation: Allocation
    objective: float
    witnesses: tuple[float, ...] = ()
    exact: bool = False  # no other efforts at these sites do better


class Sites:
    def __init__(self, game: Game, hired: Flags | None) -> None:
        assert isinstance(game.estimator, Regression)
        self.game, self.estimator, self.hired = game, game.estimator, hired
        self.rows = None if hired is None else np.flatnonzero(hired)
        self._accuracy = 1e-9 if game.contract.pays_cost else 1e-7
        self.members = slice(None) if self.rows is None else self.rows

    def best(self) -> Solution | None:
        game, curves, weighted = self.game, self.game.pool.curves, self.estimator.measure is PRECISION
        fit = self.estimator.equally(self.hired)
        if not fit.leverage.max() < ALONE:
            return None
        found = self._step(fit, None)
        if not weighted and game.contract.pays_cost:
            return found
        if (
            weighted
            and game.contract.pays_cost
            and game.pool.envelope is None
            and (smooth := self._smooth(found))
        ):
            return smooth
        if found is None and weighted:  # the target may be within reach only with good weights
            found = self._step(self.estimator.fit(curves.least_noise, self.hired), None)
        if found is None:
            return None
        best = self._settled(found)
        is_doubtful = best is None or (self.hired is None and game.pool.n <= EXACT_UP_TO)
        if game.goal.spends and is_doubtful and not game.contract.pays_cost:
            return self._by_error(found.objective, best)
        return best

    def _by_error(self, least: float, best: Solution | None) -> Solution | None:
        """Under a budget the rounds can stray. Those for an error goal are steadier, so it is tried too."""
        found = [best] if best else []

        @cache
        def overspend(error: float) -> float:
            cheapest = Sites(replace(self.game, goal=MseGoal(self.estimator, error, 0.0)), self.hired).best()
            if cheapest is None:
                return np.inf
            found.extend(filter(None, [self._judged(cheapest.allocation)]))
            return cheapest.objective / self.game.goal.limit - 1

        errors = [best.objective] if best else (least * 1.5 ** np.arange(1, 13)).tolist()
        if affordable := next((error for error in errors if overspend(error) <= 0), None):
            least_valid(overspend, max(least, affordable / 1.5), affordable, 1e-5, steps=10)
        return min(found, key=lambda solution: solution.objective, default=None)

    def _smooth(self, start: Solution | None) -> Solution | None:
        game, features, population = self.game, self.estimator.features, self.game.pool.curves
        if self.hired is None and (allocation := corner(game)):
            return self._judged(allocation, exact=True)
        curves = population if self.rows is None else population.take(self.rows)
        first = (
            start.allocation.effort[self.members]
            if start
            else np.where(curves.max_effort < np.inf, curves.top, 1.0)
        )
        if not first.any():
            return start if start and not game.goal.spends else None
        if (
            found := best_efforts(curves, features.basis[self.members], features.target, game.goal, first)
        ) is None:
            return None
        effort = np.zeros(game.pool.n)
        effort[self.members] = found[0]
        allocation = finished(game, effort, found[1], np.full(len(effort), found[0].max()), self.hired)
        return self._judged(allocation, exact=game.pool.convex_pieces(PRECISION).shape[1] == 1)

    def _settled(self, found: Solution) -> Solution | None:
        """If who idles goes round in a circle, peers are taken at their noisiest, which ends it."""
        curves, best, before = self.game.pool.curves, None, np.inf
        patterns: list[bytes] = []
        cautious, effort = False, found.allocation.effort
        for _ in range(_MOST_ROUNDS if self.game.pool.n < 1000 else 6):
            judged = self._judged(found.allocation)
            if judged and (best is None or judged.objective < best.objective):
                best = replace(judged, witnesses=found.witnesses)
            reached = judged.objective if judged else found.objective
            if judged and (cautious or abs(reached - before) < self._accuracy * abs(before)):
                break
            pattern, before = (found.allocation.effort > 0).tobytes(), reached
            cautious |= pattern in patterns[:-1] and pattern != patterns[-1]
            cautious |= len(patterns) > _MOST_ROUNDS // 2 and best is None
            patterns.append(pattern)
            effort = np.minimum(effort, found.allocation.effort) if cautious else found.allocation.effort
            fit = self.estimator.fit(curves.noise(found.allocation.effort), self.hired)
            following = self._step(fit, effort, charged=not cautious)
            for keener in () if following or best else _KEENER:  # such noisy peers may put a cap out of reach
                following = following or self._step(fit, np.minimum(keener * effort, curves.top), False)
            if following is None:
                break
            found = following
        return best

    def _step(self, fit: LinearFit, effort: Floats | None, charged: bool = True) -> Solution | None:
        """`effort` is the last round's, from which peer variances are taken."""
        game, size = self.game, len(fit.weight[self.members])
        if not np.isfinite(factors := factors_of(fit.shares[self.members])).all():
            return None
        plain = rescaled_game(game, Average, factors, self._peers(fit, factors, effort, charged), self.rows)
        try:
            require_reachable(plain)
        except InfeasibleError:
            return None
        if game.contract.pays_cost:
            proposal = next((levels if plain.pool.all_in_levels else first_best).attempts(plain), None)
            exact = bool(proposal and (proposal.evidence.exhaustive or plain.convex))
            found = proposal and (proposal.effort, proposal.evidence.multipliers, exact)
        else:
            if plain.goal.spends:  # room for what the next round still changes
                plain.goal.limit = plain.goal.limit * (1 - 2e-8)
            best = coupled.best_allocation(plain)
            found = best and (best[0].effort, (best[0].multiplier, best[1]), False)
        if not found:
            return None
        efforts, (multiplier, *witnesses) = np.zeros(game.pool.n), (k * size**2 for k in found[1])
        efforts[self.members] = found[0]
        cost, noise = plain.pool.curves.values(found[0])
        objective = plain.goal.objective(cost.sum(), noise.sum(), size)
        return Solution(Allocation(efforts, multiplier, self.hired), objective, tuple(witnesses), found[2])

    def _peers(self, fit: LinearFit, factors: Floats, effort: Floats | None, charged: bool) -> Peers:
        """Each sensor is also charged for what its noise adds to the others' pay."""
        curves, members = self.game.pool.curves, self.members
        if self.game.contract.pays_cost:
            return Peers(np.zeros(len(factors)))
        noise = curves.least_noise if effort is None else curves.noise(effort)
        peers = fit.peer_variance(noise)
        if effort is None or not charged:
            return Peers(factors * peers[members])
        step = 1e-6 * (noise + peers)
        slope = (self._pay(effort, peers) - self._pay(effort, np.maximum(peers - step, 0))) / step
        slope = np.where(np.isfinite(slope) & (fit.weight > 0), slope, 0.0)
        charge = (fit.weight**2 * fit.through_the_fit(slope / fit.own_share))[members]
        return Peers(factors * peers[members], charge / factors, factors * noise[members])

    def _pay(self, effort: Floats, peers: Floats) -> Floats:
        return self.game.contract.pay_for(self.game.pool.curves, effort, peers)

    def _judged(self, allocation: Allocation, exact: bool = False) -> Solution | None:
        """With what it would really cost, if it meets the goal."""
        game, noise = self.game, self.game.pool.curves.noise(allocation.effort)
        fit = self.estimator.fit(noise, self.hired)
        if self.hired is not None and not game.contract.pays_cost and not fit.leverage.max() < ALONE:
            return None
        pays = (
            game.pool.curves.cost(allocation.effort)
            if game.contract.pays_cost
            else self._pay(allocation.effort, fit.peer_variance(noise))
        )
        totals = pays[self.members].sum(), fit.own_error(noise), game.pool.n
        valid = totals[0] < np.inf and game.goal.violation(*totals) <= 2e-9
        return Solution(allocation, game.goal.objective(*totals), exact=exact) if valid else None
