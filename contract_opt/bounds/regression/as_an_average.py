"""Least squares on every site is an average of rescaled noise, so the relaxations of an average serve it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from contract_opt.arrays import Floats
from contract_opt.bounds.relaxation import GameRelaxation, Replayed
from contract_opt.engine.proof import Cut, Proof
from contract_opt.estimators.regression.least_squares import LeastSquares
from contract_opt.problem.game import Game
from contract_opt.problem.rescaled import plain_least_squares

_PREFIX = "least squares, "


def is_an_average(game: Game) -> bool:
    """Whether the game's efforts and costs are just those of its stand-in."""
    return isinstance(game.estimator, LeastSquares) and not game.recruit and game.contract.is_first_best


def for_the_regression(proof: Proof) -> Proof:
    """A proof about the stand-in, under the name by which the certificate knows to check it there."""
    return replace(proof, relaxation=_PREFIX + proof.relaxation)


def on_the_stand_in(kind: type[GameRelaxation[Any]]) -> type[GameRelaxation[Any]]:
    """The relaxation of least squares that applies this one to its stand-in."""

    class OnTheStandIn(GameRelaxation[Any]):
        name = _PREFIX + kind.name

        def __init__(self, game: Game, replayed: Replayed | None = None) -> None:
            super().__init__(game, replayed)
            self._inner = kind(plain_least_squares(game), replayed)

        @classmethod
        def holds_for(cls, game: Game) -> bool:
            return is_an_average(game) and kind.holds_for(plain_least_squares(game))

        def whole(self) -> Any:
            return self._inner.whole()

        def split(self, region: Any, cut: Cut) -> Sequence[Any]:
            return self._inner.split(region, cut)

        def bound(self, region: Any, multipliers: Floats, ceiling: float) -> float:
            return self.least_bound([region], [multipliers], ceiling)

        def least_bound(self, regions: Sequence[Any], multipliers: Sequence[Floats], ceiling: float) -> float:
            least = self._inner.least_bound(regions, multipliers, ceiling)
            self.used_a_grid = self._inner.used_a_grid
            return least

    return OnTheStandIn
