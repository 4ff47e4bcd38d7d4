"""The relaxation of a posted quadratic contract."""

from contract_opt.arrays import Floats
from contract_opt.bounds.first_best.bound import FirstBest
from contract_opt.bounds.posted.averaged import Averaged, can_list_panels
from contract_opt.bounds.posted.fixed import FixedPanel
from contract_opt.bounds.posted.offers import Market
from contract_opt.bounds.posted.search import SlopeSearch
from contract_opt.bounds.relaxation import Evidence, Outcome
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.errors import InfeasibleError
from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay


def market_of(game: Game, start: Floats | None = None) -> Market:
    return Averaged(game, start) if game.estimator.is_sum else FixedPanel(game)


def slope_search(game: Game, guess: float, start: Floats | None = None) -> SlopeSearch:
    """`start` is near the efforts at the guess."""
    return game.once("slope search", lambda: SlopeSearch(market_of(game, start), guess))


class Posted(FirstBest):
    @classmethod
    def holds_for(cls, game: Game) -> bool:
        kind = game.contract
        is_the_papers = kind.terms is QuadraticContract and kind.pays_cost and kind.score.is_plain
        return is_the_papers and can_list_panels(game)

    def bound(self, replay: Replay, outcome: Outcome, evidence: Evidence) -> float:
        return slope_search(self.game, next(iter(evidence.multipliers), 1.0)).bound

    def least_budget(self) -> float:
        return SlopeSearch(market_of(self.game), 1.0, least_pay=True).objective

    def require_feasible(self) -> None:
        self.require_plausible()
        if self.game.goal.spends:
            require_affordable_offer(self.game, self.least_budget())


def require_affordable_offer(game: Game, least_pay: float, when: str = "") -> None:
    if game.goal.limit < least_pay:
        least = game.goal.stated_pay(least_pay)
        raise InfeasibleError(
            f"budget = {game.goal.target:.10g} does not cover the participation cost: one offer must satisfy "
            f'the dearest sensor{when}, which takes {least:.10g}. Raise the budget, or use offer="tailored".',
            least,
            "participation cost",
        )
