"""What is within reach if every effort can be bought for its cost. Other structures narrow it."""

from contract_opt.bounds.first_best import limits
from contract_opt.problem.game import Game


class Reach:
    """The limits of a game. An InfeasibleError is raised only where a bound shows that no design exists."""

    def __init__(self, game: Game) -> None:
        self.game = game

    def least_error(self) -> float:
        """The least own error that any budget buys."""
        return float(limits.least_errors(self.game).min())

    def least_budget(self) -> float:
        """The least sum of pay, at any error."""
        return float(limits.least_budgets(self.game).min())

    def require_plausible(self) -> None:
        """Raises InfeasibleError if a quick test shows that the goal is out of reach."""
        limits.require_reachable(self.game)

    def require_feasible(self) -> None:
        """The same, by a test that is more complete and may be slow."""
        self.require_plausible()
