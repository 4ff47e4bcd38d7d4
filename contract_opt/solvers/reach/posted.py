"""What one offer for all leaves within reach.

Each limit is the answer of the posted search to another goal: the least error with no limit on pay, or the
least pay with none on the error. A goal is said to be out of reach only if the search's bound shows it.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contract_opt.bounds.posted.boxes import PostedBoxes
from contract_opt.bounds.posted.members import members_of
from contract_opt.bounds.posted.slopes import PostedSlopes
from contract_opt.engine import watch
from contract_opt.errors import InfeasibleError, SolverError
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import BudgetGoal, MseGoal
from contract_opt.solvers.posted.boxes import BoxSearch
from contract_opt.solvers.posted.descent import Aim
from contract_opt.solvers.posted.incumbent import BestOffer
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
        if self.game.contract.most_payment == np.inf:
            return super().least_error()
        return self._most_accurate.found

    def least_budget(self) -> float:
        return self._cheapest.found

    @cached_property
    def _most_accurate(self) -> _Least:
        return _least(replace(self.game, goal=BudgetGoal(self.game.estimator, np.inf, 0.0)))

    @cached_property
    def _cheapest(self) -> _Least:
        return _least(replace(self.game, goal=MseGoal(self.game.estimator, np.inf, 0.0)))

    def require_feasible(self) -> None:
        """Raises SolverError, with the nearest that was found, if the goal is neither met nor ruled out."""
        self.require_plausible()
        game, goal = self.game, self.game.goal
        if not goal.has_a_budget and game.contract.most_payment == np.inf:
            return
        if not PostedSlopes.holds_for(game) and BestOffer(members_of(game)).best:
            return
        least = self._cheapest if goal.has_a_budget else self._most_accurate
        if least.found <= goal.limit:
            return
        if least.bound > goal.limit or _least(game).bound == np.inf:
            if goal.has_a_budget and least.found < np.inf:
                require_affordable_offer(game, least.found)
            raise self._beyond_the_cap()
        if least.found < np.inf:
            nearest = goal.ordered(goal.stated_pay(least.found), goal.stated(least.found))[1]
            raise SolverError(
                f"No posted offer was found for {goal.name} = {goal.target:.10g}, though none is ruled out. "
                f"The nearest that was found has {goal.name} = {nearest:.10g}. Ask for that, or more."
            )

    def cap_needed(self) -> float:
        """A cap at which the search finds an offer that meets the goal; infinite if none was found."""
        game = self.game

        def offer_under(cap: float, aim: Aim | None = None) -> BestOffer:
            return BestOffer(members_of(replace(game, contract=game.contract.capped_at(cap))), aim)

        least_cap = Aim("cap", most_error=game.goal.limit)
        found = (offer_under(game.contract.most_payment * factor, least_cap).objective for factor in _WIDER)
        least = next((cap for cap in found if cap < np.inf), np.inf)
        caps = (rounded_up(least * margin) for margin in _CAP_MARGINS if least < np.inf)
        return next((cap for cap in caps if offer_under(cap).best), np.inf)

    def _beyond_the_cap(self) -> InfeasibleError:
        """The cap that is named is the very one that was tried."""
        if self.game.goal.has_a_budget:
            return beyond_the_cap(self.game, *self._limit())
        remedy = 'Loosen the target, or try offer="tailored"'
        if (needed := self.cap_needed()) < np.inf:
            remedy = f"max_payment = {needed:g} would do"
        return beyond_the_cap(self.game, *self._limit(), remedy)


def _least(game: Game) -> _Least:
    """By whichever search the game needs."""
    search: SlopeSearch | BoxSearch
    with watch.subproblem(), watch.limited(gap=0.0):
        if PostedSlopes.holds_for(game):
            search = SlopeSearch(PostedSlopes(game), game.pool.curves.typical_price())
        else:
            relaxation = PostedBoxes(game)
            search = BoxSearch(relaxation, BestOffer(relaxation.members))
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
