"""What a proof under uncertainty may name.

Each of these relaxations is worked out at some points of the ranges, which the search chose. So a proof
begins with a cut that lists the points, and has just one part. Any points of the ranges give a true bound.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.coupled.relaxation import CoupledPay
from contract_opt.bounds.first_best.relaxation import Separable
from contract_opt.bounds.posted.boxes import PostedBoxes
from contract_opt.bounds.relaxation import GameRelaxation
from contract_opt.bounds.robust.bonus_replies import replies_are_unique
from contract_opt.bounds.robust.cases import Cases
from contract_opt.bounds.robust.points import certain_game, ranges_of
from contract_opt.bounds.robust.posted import PostedSlopesInCases
from contract_opt.bounds.robust.posted_bonus import PostedBonus
from contract_opt.bounds.robust.tailored import TailoredSlopes
from contract_opt.bounds.robust.two_cases import two_case_game
from contract_opt.contracts.bonus.kind import BonusContract
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.engine.proof import Branch, Cut, Proof, Relaxation, require
from contract_opt.problem.game import Game

_MOST_POINTS = 100  # several times what a search adds; each one makes every reply slower
_BEFORE_THE_POINTS = object()  # the whole region


class AtPoints(GameRelaxation[Any]):
    """The first cut is the greatest worst error that the proof covers, and then the points.

    That error limits how noisy a sensor's peers can be. It must cover an error goal. Under a budget goal,
    the designs beyond it are left out, so no bound may exceed it. The first cut builds the inner relaxation,
    which then does all the work, so one instance checks one proof.
    """

    _inner: Relaxation[Any] | None = None
    _most_error = np.inf

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        """`Problem` refuses every other combination with uncertainty."""
        is_plain = game.estimator.is_sum and game.contract.score.is_plain and not game.pool.dislikes_risk
        return game.ranges is not None and is_plain and not game.recruit and cls.suits(game)

    @classmethod
    @abstractmethod
    def suits(cls, game: Game) -> bool:
        """Whether it holds for this game, which is known to be uncertain."""

    @abstractmethod
    def at(self, points: list[Floats], most_error: float) -> Relaxation[Any]:
        """The relaxation that the rest of the proof is for."""

    @classmethod
    def proof_of(cls, inner: Proof, points: Sequence[Floats], most_error: float = np.inf) -> Proof:
        """From a proof over the relaxation at these points."""
        first = Branch((), (float(most_error), *np.ravel(points).tolist()))
        branches = (replace(branch, path=(0, *branch.path)) for branch in inner.branches)
        leaves = (replace(leaf, path=(0, *leaf.path)) for leaf in inner.leaves)
        return Proof(cls.name, tuple(leaves), (first, *branches))

    def whole(self) -> Any:
        return _BEFORE_THE_POINTS

    def split(self, region: Any, cut: Cut) -> Sequence[Any]:
        if self._inner is not None:
            return self._inner.split(region, cut)
        goal, numbers = self.game.goal, np.array(cut[1:])
        shape = len(ranges_of(self.game).widths), self.game.pool.n
        require(len(cut) > 0 and cut[0] > 0, "a positive error")
        require(goal.has_a_budget or cut[0] >= goal.limit, "an error that covers the goal")
        require(len(numbers) % np.prod(shape) == 0 and (np.abs(numbers) <= 1).all(), "points of the ranges")
        points = list(numbers.reshape(-1, *shape))
        require(len(points) <= _MOST_POINTS, "fewer points")
        self._inner, self._most_error = self.at(points, cut[0]), cut[0]
        return [self._inner.whole()]

    def bound(self, region: Any, multipliers: Floats, ceiling: float) -> float:
        return self.least_bound([region], [multipliers], ceiling)

    def least_bound(self, regions: Sequence[Any], multipliers: Sequence[Floats], ceiling: float) -> float:
        require(self._inner is not None, "a first cut that lists the points")
        assert self._inner is not None
        if self.game.goal.has_a_budget:
            ceiling = min(ceiling, self._most_error)
        bound = self._inner.least_bound(regions, multipliers, ceiling)
        self.used_a_grid = self._inner.used_a_grid
        return bound


class RobustSlopes(AtPoints):
    """Quadratic contracts, in the corners of the ranges and at the points."""

    name = TailoredSlopes.name

    @classmethod
    def suits(cls, game: Game) -> bool:
        return game.contract.terms is QuadraticContract

    def at(self, points: list[Floats], most_error: float) -> Relaxation[Any]:
        cases, hint = Cases(self.game, points), None
        if self.replayed and isinstance(contract := self.replayed.replay.contract, QuadraticContract):
            hint = contract.gamma * cases.own_share
        return TailoredSlopes(cases, hint)


class RobustPostedSlopes(AtPoints):
    """The same, with one contract for all."""

    name = PostedSlopesInCases.name

    @classmethod
    def suits(cls, game: Game) -> bool:
        return game.contract.terms is QuadraticContract and game.offer == "posted"

    def at(self, points: list[Floats], most_error: float) -> Relaxation[Any]:
        return PostedSlopesInCases(Cases(self.game, points))


class RobustBonuses(AtPoints):
    """Bonuses, at a noisy point and a quiet one."""

    name = "robust bonuses"

    @classmethod
    def suits(cls, game: Game) -> bool:
        return is_a_plain_bonus(game)

    def at(self, points: list[Floats], most_error: float) -> Relaxation[Any]:
        require(len(points) == 2 and can_bound_rents(self.game, points, most_error), "two suitable points")
        return CoupledPay(two_case_game(self.game, points[0], points[1], most_error))


class RobustPostedBonus(AtPoints):
    """One bonus for all, at a noisy point, a quiet one and a dear one."""

    name = PostedBonus.name

    @classmethod
    def suits(cls, game: Game) -> bool:
        return is_a_plain_bonus(game) and game.offer == "posted"

    def at(self, points: list[Floats], most_error: float) -> Relaxation[Any]:
        require(len(points) == 3 and can_bound_rents(self.game, points, most_error), "three suitable points")
        return PostedBonus(self.game, points, most_error)


class _InOneCase(AtPoints):
    """A robust design must serve the sensors of any one point, so their ordinary bound holds for it."""

    ordinary: type[GameRelaxation[Any]]

    @classmethod
    def suits(cls, game: Game) -> bool:
        return cls.ordinary.holds_for(game)

    def at(self, points: list[Floats], most_error: float) -> Relaxation[Any]:
        require(len(points) == 1, "one point")
        return self.ordinary(certain_game(self.game, points[0]))


class SeparableInOneCase(_InOneCase):
    """Each sensor is paid at least its cost there."""

    name, ordinary = "separable in one case", Separable


class CoupledInOneCase(_InOneCase):
    """Each sensor is paid at least what its effort needs there."""

    name, ordinary = "coupled in one case", CoupledPay


class PostedInOneCase(_InOneCase):
    """The offer costs at least what the best one does there."""

    name, ordinary = "posted boxes in one case", PostedBoxes


IN_ONE_CASE = {kind.ordinary.name: kind for kind in (SeparableInOneCase, CoupledInOneCase, PostedInOneCase)}
ROBUST = (RobustSlopes, RobustPostedSlopes, RobustBonuses, RobustPostedBonus, *IN_ONE_CASE.values())


def is_a_plain_bonus(game: Game) -> bool:
    """For one round, with every sensor in the panel."""
    is_whole_pool = game.estimator.panel_size in (None, game.pool.n)
    return game.contract.terms is BonusContract and game.contract.batch.shape == 0.5 and is_whole_pool


def can_bound_rents(game: Game, points: Sequence[Floats], most_error: float) -> bool:
    """Whether the bounds that follow a bonus into the quietest case apply."""
    return most_error < np.inf and all(replies_are_unique(ranges_of(game).at(point)) for point in points)
