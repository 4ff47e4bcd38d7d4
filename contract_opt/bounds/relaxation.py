"""What every relaxation of a game offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay


@dataclass(frozen=True)
class Evidence:
    """A method's hints. A wrong multiplier can only weaken the bound."""

    multipliers: tuple[float, ...] = ()
    exhaustive: bool = False  # every discrete choice was tried or ruled out
    flows: tuple[tuple[int, int, float], ...] = ()  # of a menu: who envies whom, with the multiplier


@dataclass(frozen=True)
class Outcome:
    """What the certificate found in its replay."""

    objective: float  # the budget or, for a budget goal, the own error; infinite if the design is not valid
    least_cost: float  # the sensors' cost, less what they could gain by other efforts


class Relaxation(ABC):
    def __init__(self, game: Game) -> None:
        self.game = game

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        """Among the games of its structure."""
        return True

    @abstractmethod
    def bound(self, replay: Replay, outcome: Outcome, evidence: Evidence) -> float:
        """No valid design has a lower objective."""

    @abstractmethod
    def least_error(self) -> float:
        """The least own error that any budget buys."""

    @abstractmethod
    def least_budget(self) -> float:
        """What it costs to hire sensors who do nothing."""

    @abstractmethod
    def require_plausible(self) -> None:
        """Raises InfeasibleError if a quick test shows that the goal is out of reach."""

    def require_feasible(self) -> None:
        """The same, by a test that is complete and may be slow."""
        self.require_plausible()
