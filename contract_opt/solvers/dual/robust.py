"""`dual` when parameters are known only within ranges."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.robust.bound import certain_game, noisiest_point, slope_search
from contract_opt.bounds.robust.cases import balancing_shift
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import BudgetGoal, MseGoal
from contract_opt.solvers.dual import coupled, posted
from contract_opt.solvers.insuring import Insured, insured_bonus, insured_slopes
from contract_opt.solvers.method import Proposal

_MOST_CAPS = 6
_STEP = 1e-4


def attempts(game: Game) -> Iterator[Proposal]:
    if not game.contract.pays_cost:
        yield from _Bonuses(game).attempts()
    elif (search := slope_search(game)).log_slope is not None:
        insured = insured_slopes(game, search.log_slope)
        yield Proposal(insured.contract, insured.effort, Evidence((search.multiplier,)), search.multiplier)


class _Bonuses:
    """The best bonus for the noisiest sensors, with the goal moved until the whole worst case just meets it."""

    def __init__(self, game: Game) -> None:
        self._game, self._cap = game, game.contract.most_payment
        self._point: Floats = noisiest_point(game)
        self._found: dict[float, Insured] = {}

    def attempts(self) -> Iterator[Proposal]:
        balancing_shift(self._overshoot, slope=1.0, accuracy=1e-9, steps=14)
        valid = {shift: insured for shift, insured in self._found.items() if insured.valid}
        for shift, insured in sorted(valid.items(), key=lambda pair: pair[1].objective)[:3]:
            yield Proposal(insured.contract, insured.effort, Evidence(), self._multiplier(shift))

    def _multiplier(self, shift: float) -> float:
        """From the next design along the frontier."""
        insured = self._found[shift]
        if insured.violation < -1e-6:
            return np.inf if self._game.goal.spends else 0.0
        self._overshoot(shift + _STEP)
        keener = self._found.get(shift + _STEP)
        return (
            np.inf if keener is None else float((keener.pay - insured.pay) / (insured.total - keener.total))
        )

    def _overshoot(self, shift: float) -> float:
        """A positive shift spends more, or asks for less error."""
        for _ in range(_MOST_CAPS):
            game = self._stand_in(shift)
            proposal = next((posted if game.offer == "posted" else coupled).attempts(game), None)
            if proposal is None:
                return -np.inf if game.goal.spends else np.inf
            terms = vars(proposal.contract)
            insured = insured_bonus(self._game, terms["bonus"], terms["tolerance"], proposal.effort)
            self._found[shift] = insured
            self._point = insured.worst.points[0]
            if not (excess := insured.top_pay - self._game.contract.most_payment) > 1e-13 * abs(self._cap):
                break
            self._cap -= 1.05 * excess  # the dearest case needs more base than the noisiest left room for
        is_slack = shift == 0 and insured.valid and not game.goal.spends and insured.violation < -1e-3
        return 0.0 if is_slack else insured.overshoot

    def _stand_in(self, shift: float) -> Game:
        game = certain_game(self._game, self._point)
        goal: BudgetGoal | MseGoal = MseGoal(game.estimator, game.goal.limit * np.exp(-shift), 0.0)
        if game.goal.spends:
            goal = BudgetGoal(game.estimator, game.goal.target * np.exp(shift), 0.0)
        return replace(game, goal=goal, requirements=(goal,), contract=game.contract.capped_at(self._cap))
