"""What one offer for all leaves within reach.

Each limit is the answer of the posted search to another goal: the least error with no limit on pay, or the
least pay with none on the error. A goal is said to be out of reach only if the search's bound shows it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contract_opt.bounds.posted.boxes import PostedBoxes
from contract_opt.bounds.posted.members import members_of
from contract_opt.bounds.posted.slopes import PostedSlopes
from contract_opt.engine import watch
from contract_opt.errors import InfeasibleError
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import BudgetGoal, MseGoal
from contract_opt.solvers.posted.boxes import BoxSearch
from contract_opt.solvers.posted.descent import Aim
from contract_opt.solvers.posted.incumbent import Incumbent
from contract_opt.solvers.posted.slopes import SlopeSearch
from contract_opt.solvers.reach.coupled import CoupledReach, beyond_the_cap, rounded_up

_CAP_MARGINS = 1.0005, 1.01, 1.1, 2.0  # over the least cap that was found: the first that works is named
_WIDER = 2.0 ** (2 ** np.arange(9))  # the factors by which a cap is raised until some offer meets the goal


class _Least(NamedTuple):
    """The least objective lies between these."""

    bound: float
    found: float


class PostedReach(CoupledReach):
    """It narrows the reach of tailored contracts, whose quick tests still apply."""

    _is_exact = True  # the limit that is named is that of an offer which was found

    def least_error(self, ceiling: float = np.inf, accuracy: float = 0.0) -> float:
        """Without a cap, a steep enough fine buys any effort."""
        game = self.game
        if game.contract.most_payment == np.inf:
            return super().least_error()
        most_accurate = replace(game, goal=BudgetGoal(game.estimator, np.inf, 0.0))
        return game.once("least posted error", lambda: _least(most_accurate).found)

    def least_budget(self) -> float:
        game = self.game
        cheapest = replace(game, goal=MseGoal(game.estimator, np.inf, 0.0))
        return game.once("least posted pay", lambda: _least(cheapest).found)

    def require_feasible(self) -> None:
        self.require_plausible()
        game = self.game
        if game.goal.spends:
            if game.goal.limit < self.least_budget() < np.inf and self._has_no_offer():
                require_affordable_offer(game, self.least_budget())
        elif game.contract.most_payment < np.inf and self._has_no_offer():
            raise self._beyond_the_cap()

    def cap_needed(self) -> float:
        """A cap at which the search finds an offer that meets the goal; infinite if none was found."""
        game = self.game

        def offer_under(cap: float, aim: Aim | None = None) -> Incumbent:
            return Incumbent(members_of(replace(game, contract=game.contract.capped_at(cap))), aim)

        least_cap = Aim("cap", most_error=game.goal.limit)
        found = (offer_under(game.contract.most_payment * factor, least_cap).objective for factor in _WIDER)
        least = next((cap for cap in found if cap < np.inf), np.inf)
        caps = (rounded_up(least * margin) for margin in _CAP_MARGINS if least < np.inf)
        return next((cap for cap in caps if offer_under(cap).best), np.inf)

    def _beyond_the_cap(self) -> InfeasibleError:
        """The cap that is named is the very one that was tried."""
        if self.game.goal.spends:
            return beyond_the_cap(self.game, *self._limit())
        remedy = 'Loosen the target, or try offer="tailored"'
        if (needed := self.cap_needed()) < np.inf:
            remedy = f"max_payment = {needed:g} would do"
        return beyond_the_cap(self.game, *self._limit(), remedy)

    def _has_no_offer(self) -> bool:
        """Whether a bound rules out every offer. That of tailored contracts is the quicker."""
        goal = self.game.goal
        if not goal.spends and super().least_error(goal.limit) > goal.limit:
            return True
        return _least(self.game).bound == np.inf


def _least(game: Game) -> _Least:
    """By whichever search the game needs."""
    search: SlopeSearch | BoxSearch
    with watch.subproblem(), watch.limited(gap=0.0):
        if PostedSlopes.holds_for(game):
            search = SlopeSearch(PostedSlopes(game), game.pool.curves.typical_price())
        else:
            relaxation = PostedBoxes(game)
            search = BoxSearch(relaxation, Incumbent(relaxation.members))
        search.run()
    return _Least(search.bound, search.objective)


def require_affordable_offer(game: Game, least_pay: float, when: str = "") -> None:
    """Raises InfeasibleError if the budget is below the least pay of any one offer."""
    if game.goal.limit < least_pay:
        least = game.goal.stated_pay(least_pay)
        raise InfeasibleError(
            f"budget = {game.goal.target:.10g} does not cover the participation cost: one offer must satisfy "
            f'the dearest sensor{when}, which takes {least:.10g}. Raise the budget, or use offer="tailored".',
            least,
            "participation cost",
        )
