"""`dual` when parameters are known only within ranges."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.robust.bound import best_slopes, certain_game, noisiest_point
from contract_opt.bounds.robust.cases import balancing_shift
from contract_opt.contracts.bonus.threshold import first_order_suffices
from contract_opt.contracts.terms import columns_of
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.goals import MseGoal
from contract_opt.solvers.dual.coupled import method as coupled
from contract_opt.solvers.dual.polish import MOST_KINDS, Polish
from contract_opt.solvers.dual.posted import method as posted
from contract_opt.solvers.insuring import Insured, insured_bonus, insured_slopes
from contract_opt.solvers.method import Proposal

_MOST_CAPS = 6
_STEP = 1e-4


def attempts(game: Game) -> Iterator[Proposal]:
    if not game.contract.pays_cost:
        yield from _bonuses(game)
    elif (search := best_slopes(game)).log_slope is not None:
        insured = insured_slopes(game, search.log_slope)
        yield Proposal(insured.contract, insured.effort, Evidence((search.multiplier,)), search.multiplier)


def _bonuses(game: Game) -> Iterator[Proposal]:
    """The best bonus for the noisiest sensors and, if they are of few kinds, its polished form."""
    frontiers = [_Frontier(game, _ForTheNoisiest(game).design, 14)]
    if (start := frontiers[0].best) and start.contract.bonus.any():
        polish = Polish(game, start)
        is_smooth = all(first_order_suffices(curves) for _, curves in game.pool.curves.groups)
        if polish.kinds <= (MOST_KINDS if is_smooth else 3):  # other replies take a global search each
            frontiers.append(_Frontier(game, polish.improved, 4))
    for frontier in sorted(frontiers, key=lambda found: found.best.objective if found.best else np.inf):
        if best := frontier.best:
            yield Proposal(best.contract, best.effort, Evidence(), frontier.multiplier())


class _Frontier:
    """A way to design, with its goal shifted until the whole worst case just meets the real one."""

    def __init__(self, game: Game, design: Callable[[float], Insured | None], steps: int) -> None:
        """A positive shift spends more, or asks for less error."""
        self._goal, self._design = game.goal, design
        self._valid: dict[float, Insured] = {}
        balancing_shift(self._overshoot, slope=1.0, accuracy=1e-9, steps=steps)
        self._shift = min(self._valid, key=lambda shift: self._valid[shift].objective, default=np.nan)
        self.best = self._valid.get(self._shift)

    def multiplier(self) -> float:
        """From the next design along the frontier."""
        assert self.best is not None
        if self.best.violation < -1e-6:
            return self._goal.slack_multiplier
        keener = self._design(self._shift + _STEP)
        if keener is None or not keener.total < self.best.total:
            return np.inf
        return float((keener.pay - self.best.pay) / (self.best.total - keener.total))

    def _overshoot(self, shift: float) -> float:
        """Zero also where no shift would help."""
        if (insured := self._design(shift)) is None:
            return np.sign(shift) * np.inf if shift else 0.0
        if insured.valid:
            self._valid[shift] = insured
        is_slack = shift == 0 and insured.valid and insured.violation < -1e-3
        return 0.0 if is_slack else insured.overshoot


class _ForTheNoisiest:
    def __init__(self, game: Game) -> None:
        self._game, self._cap = game, game.contract.most_payment
        self._point: Floats = noisiest_point(game)
        # Shifts are from this error. A budget is first turned into one, since error goals are quicker.
        self._error = game.goal.limit

    def design(self, shift: float) -> Insured | None:
        kind = self._game.contract
        for _ in range(_MOST_CAPS):
            game = self._stand_in(shift)
            proposal = next((posted if game.offer == "posted" else coupled).attempts(game), None)
            if proposal is None:
                return None
            terms = columns_of(proposal.contract)
            insured = insured_bonus(self._game, terms["bonus"], terms["tolerance"], proposal.effort)
            self._point = insured.worst.points[0]
            if not (excess := insured.top_pay - kind.most_payment) > 1e-13 * kind.strongest:
                break
            # The dearest case needs more base than the noisiest left room for.
            self._cap = min(self._cap, float((terms["base"] + terms["bonus"]).max())) - 1.05 * excess
            if self._cap <= kind.least_payment:
                self._cap = kind.most_payment
                return None
        if shift == 0 and self._game.goal.spends:
            self._error = insured.worst.own_error
        return insured

    def _stand_in(self, shift: float) -> Game:
        game = certain_game(self._game, self._point)
        goal = game.goal if shift == 0 else MseGoal(game.estimator, self._error * np.exp(-shift), 0.0)
        return replace(game, goal=goal, requirements=(goal,), contract=game.contract.capped_at(self._cap))
