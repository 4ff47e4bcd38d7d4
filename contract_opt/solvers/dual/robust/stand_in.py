"""A design from an ordinary game that *stands in* for the uncertain one, with its noisiest sensors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.robust.points import ranges_of
from contract_opt.contracts.kind import Allocation
from contract_opt.contracts.terms import columns_of
from contract_opt.engine import watch
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import MseGoal
from contract_opt.solvers.dual.coupled import method as coupled
from contract_opt.solvers.dual.posted import method as posted
from contract_opt.solvers.insuring import Insured, insured_bonus
from contract_opt.solvers.method import Proposal, priced

STAND_IN_GAP = 1e-3  # to which a stand-in is solved, since it is itself only about that true

_MOST_CAPS = 6  # each takes off the last excess, which then shrinks about tenfold
_CAP_MARGIN = 1.05  # on that excess, so that the caps end below the one that just fits
_NEAR = 0.02  # within this change of the shift, the same sensors are best left idle


class StandIn:
    """`game_at` builds the ordinary game for a point of the ranges."""

    def __init__(self, game: Game, noisiest: Floats, game_at: Callable[[Floats], Game]) -> None:
        self._game, self._noisiest, self._game_at = game, noisiest, game_at
        self._cap = game.contract.most_payment
        self._error = game.goal.limit  # from which shifts count
        self._latest: tuple[float, Allocation] | None = None  # a shift, and its efforts

    def design(self, shift: float) -> Insured | None:
        """A positive shift asks for less error.

        The dearest case may need more base than the noisiest one left room for under the cap. The stand-in's
        own cap is then lowered by the excess.
        """
        for _ in range(_MOST_CAPS):
            if (proposal := self._solved(shift)) is None:
                return None
            terms = columns_of(proposal.contract)
            insured = insured_bonus(self._game, terms["bonus"], terms["tolerance"], proposal.effort)
            self._follow_the_noisiest_point(insured)
            if insured.fits_the_cap:
                break
            top_pay = min(float((terms["base"] + terms["bonus"]).max()), self._cap)
            lower_cap = top_pay - _CAP_MARGIN * insured.over_the_cap
            if lower_cap <= self._game.contract.least_payment:
                break
            self._cap = lower_cap
        if (
            shift == 0 and self._game.goal.has_a_budget
        ):  # shifted goals are on the error, since those are quicker
            self._error = insured.worst.own_error
        return insured

    def _follow_the_noisiest_point(self, insured: Insured) -> None:
        """Where monotonicity does not settle it, it depends on the design."""
        is_searched = np.isnan(ranges_of(self._game).noisiest)
        self._noisiest = np.where(is_searched, insured.worst_points[0], self._noisiest)

    def _solved(self, shift: float) -> Proposal | None:
        """A shift near the last needs only a local search from its design."""
        game = self._ordinary_game(shift)
        if game.offer == "posted":
            return posted.local_offer(game)
        local = None
        if self._latest is not None and abs(shift - self._latest[0]) < _NEAR:
            local = coupled.best_allocation(game, self._latest[1])
        if local is not None:
            proposal: Proposal | None = priced(game, local[0])
        else:
            with watch.limited(gap=max(STAND_IN_GAP, watch.wanted_gap())):
                proposal = next(coupled.attempts(game), None)
        if proposal is not None:
            self._latest = shift, Allocation(proposal.effort, proposal.multiplier)
        return proposal

    def _ordinary_game(self, shift: float) -> Game:
        game = self._game_at(self._noisiest)
        goal = game.goal
        if shift != 0:
            goal = MseGoal(game.estimator, self._error * np.exp(-shift), 0.0)
        return replace(game, goal=goal, requirements=(goal,), contract=game.contract.capped_at(self._cap))
