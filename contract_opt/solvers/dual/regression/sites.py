"""The best efforts at given sites.

With its weights and everyone's peer variance held fixed, a regression is an average of rescaled noise. So
that is solved, and what was held is brought up to date, until nothing changes.
"""

from dataclasses import replace

import numpy as np

from contract_opt.arrays import Flags
from contract_opt.contracts.kind import Allocation
from contract_opt.curves.measure import PRECISION
from contract_opt.estimators.regression.fit import ALONE
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.held import Held, Solution
from contract_opt.solvers.dual.regression.precision import best_efforts
from contract_opt.solvers.interior import corner, finished

_CROWD = 1000
_MOST_PATTERNS = 6  # of who idles


def lowest(*solutions: Solution | None) -> Solution | None:
    return min(filter(None, solutions), key=lambda solution: solution.objective, default=None)


class Sites:
    def __init__(self, game: Game, hired: Flags | None) -> None:
        self.game, self.hired, self._held = game, hired, Held(game, hired)
        self._curves, self._estimator = game.pool.curves, self._held.estimator
        self._accuracy = 1e-9 if game.contract.pays_cost else 1e-7
        self._equal_fit = self._estimator.equally(hired)

    @property
    def can_be_judged(self) -> bool:
        """Whether everyone has a residual."""
        return bool(self._equal_fit.leverage.max() < ALONE)

    def best(self) -> Solution | None:
        is_weighted = self._estimator.measure is PRECISION
        if not self.can_be_judged:
            return None
        found = self._held.first(self._equal_fit)
        if self.game.contract.pays_cost:
            if not is_weighted:
                return found
            if self.game.pool.envelope is None and (smooth := self._smooth(found)):
                return smooth
        if found is None and is_weighted:  # the target may be within reach only with good weights
            found = self._held.first(self._estimator.fit(self._curves.least_noise, self.hired))
        return self._among_patterns(found)

    def _smooth(self, start: Solution | None) -> Solution | None:
        game, features, members = self.game, self._estimator.features, self._held.members
        if self.hired is None and (allocation := corner(game)):
            return self._judged(allocation, exact=True)
        curves = self._curves if self.hired is None else self._curves.take(np.flatnonzero(self.hired))
        utmost = np.where(curves.max_effort < np.inf, curves.top, 1.0)
        first = start.allocation.effort[members] if start else utmost
        if not first.any():
            return None if game.goal.spends else start
        found = best_efforts(curves, features.basis[members], features.target, game.goal, first)
        if found is None:
            return None
        effort = np.zeros(game.pool.n)
        effort[members], multiplier = found
        allocation = finished(game, effort, multiplier, np.full(len(effort), effort.max()), self.hired)
        return self._judged(allocation, exact=game.pool.convex_pieces(PRECISION).shape[1] == 1)

    def _among_patterns(self, found: Solution | None) -> Solution | None:
        """A global round says who idles, and local ones settle the rest, until a pattern comes again."""
        best, patterns = None, set()
        for _ in range(_MOST_PATTERNS if self.game.pool.n < _CROWD else 2):
            if found is None or (pattern := (found.allocation.effort > 0).tobytes()) in patterns:
                break
            patterns.add(pattern)
            settled, last = self.settled(found)
            best, found = lowest(best, settled), self._held.following(last.allocation, local=False)
        return best

    def settled(self, found: Solution, to_beat: float = np.inf) -> tuple[Solution | None, Solution]:
        """The best valid design that the rounds pass, and their last."""
        best, before, margin = None, np.inf, 0.0
        rounds = 25 if self.game.pool.n < _CROWD else 6
        for count in range(rounds):
            judged = self._judged(found.allocation)
            best = lowest(best, judged and replace(judged, witnesses=found.witnesses))
            reached = (judged or found).objective
            change, before = abs(reached / before - 1), reached
            if judged and change < self._accuracy:
                break
            if count > 1 and reached * (1 - 3 * change if judged else 1) > to_beat:
                break
            if not judged and margin > 1e-3:  # no longer a matter of rounding
                break
            # Rounds that near a limit from outside must in the end aim inside it.
            if not judged and (change < 3 * self._accuracy or count >= rounds // 2):
                margin = max(4 * margin, change, 1e-8)
            following = self._held.following(found.allocation, local=True, margin=margin)
            if following is None:
                break
            found = following
        return best, found

    def _judged(self, allocation: Allocation, exact: bool = False) -> Solution | None:
        """With what it would really cost, if it meets the goal."""
        game, (pay, noise) = self.game, self._curves.values(allocation.effort)
        fit = self._estimator.fit(noise, self.hired)
        if not game.contract.pays_cost:
            if self.hired is not None and not fit.leverage.max() < ALONE:
                return None
            pay = game.contract.pay_for(self._curves, allocation.effort, fit.peer_variance(noise))
        totals = pay[self._held.members].sum(), fit.own_error(noise), game.pool.n
        valid = totals[0] < np.inf and game.goal.violation(*totals) <= 2e-9
        return Solution(allocation, game.goal.objective(*totals), exact=exact) if valid else None
