"""What a method hands to the certificate, and what every relaxation of a game is given."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

from contract_opt.engine import proof
from contract_opt.engine.proof import Proof, RegionT
from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay


@dataclass(frozen=True)
class Evidence:
    """Plain data from which the certificate works out a bound. Wrong data can only weaken it."""

    multipliers: tuple[float, ...] = ()  # prices of imprecision, for a Lagrangian bound with no tree
    proofs: tuple[Proof, ...] = ()  # the best of their bounds counts
    alternatives: Mapping[str, "Evidence"] = field(default_factory=dict)  # for, say, each other panel size


@dataclass(frozen=True)
class Replayed:
    """What the certificate found in its own replay of a design. A relaxation may use it to save work."""

    replay: Replay
    least_cost: float  # the sensors' cost, less what they could gain by other efforts


class GameRelaxation(proof.Relaxation[RegionT]):
    """Its objective is the sum of pay or, for a budget goal, the own error; at worst, if uncertain."""

    def __init__(self, game: Game, replayed: Replayed | None = None) -> None:
        self.game, self.replayed = game, replayed

    @classmethod
    @abstractmethod
    def holds_for(cls, game: Game) -> bool:
        """Whether its bounds are true of this game, which may be any, since a proof names what it likes.

        A relaxation that ignores one of the game's requirements still holds.
        """
