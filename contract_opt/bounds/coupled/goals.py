"""The branch and bound for each kind of goal."""

from dataclasses import replace

import numpy as np

from contract_opt.bounds.coupled.branching import CLOSED, STALLED, Branching, Node
from contract_opt.bounds.coupled.relaxed import Overview, Relaxed
from contract_opt.bounds.coupled.table import Limit, Schedule
from contract_opt.problem.game import Game

SLACK = 3e-9  # on a budget, within the certificate's tolerance: the last penny may buy a jump in accuracy

_EXPLAINED = 0.3  # of the gap
_FINE, _MOST_FINE_SPLITS = 2e-3, 12  # a gap, and how often the error is split below it


def branching_for(game: Game, incumbent: float) -> Branching:
    return (MostAccurate if game.goal.spends else Cheapest)(game, incumbent, game.goal.limit)


class Cheapest(Branching):
    """For a limit on the own error. The incumbent is a sum of pay."""

    spends = False

    def __init__(self, game: Game, incumbent: float, limit: float, floor: float = 0.0) -> None:
        """Where peers are held, pay does not depend on the error, and nothing below the limit is cheaper."""
        super().__init__(game, incumbent, limit if game.peers else floor, limit)
        self._fine_splits = 0

    def _budget(self) -> float:
        return self.incumbent * (1 - CLOSED / 2)

    def _ceiling(self, node: Node) -> float:
        return node.ceiling

    def _relaxed(self, node: Node) -> tuple[Relaxed, float, float]:
        overview = Overview(Schedule(self.game, node.floor, node.region, node.ceiling), node.region)
        allowed, spread = overview.schedule.allowed(node.ceiling), 1 - node.floor / node.ceiling
        relaxed = self._relax(overview, node, Limit(False, allowed), spread)
        bound, floor = _least_pay(relaxed, allowed), self._floor(overview, relaxed)
        is_slow = floor - node.floor < STALLED * (node.ceiling - node.floor)
        if is_slow and node.floor < node.ceiling and not self._is_beaten(bound):
            within_budget = self._relax(overview, node, Limit(True, self._budget()), spread)
            floor = max(floor, self._floor(overview, within_budget))
        return relaxed, bound, floor

    def _by_error(self, node: Node, jump: float | None) -> list[Node]:
        """Around an optimum that beats the target the bound closes slowly, so fine splits are rationed."""
        gap, is_far_below = 1 - node.bound / self.incumbent, node.floor < node.ceiling / 4
        if not (jump or 0.0) < _EXPLAINED * gap or (jump is not None and is_far_below):
            return []
        if node.floor >= node.ceiling * (1 - max(0.2 * gap, 1e-7)):
            return []
        self._fine_splits += gap < _FINE
        if gap < _FINE and self._fine_splits > _MOST_FINE_SPLITS:
            return []
        middle = np.sqrt(max(node.floor, node.ceiling / 16) * node.ceiling)
        return [replace(node, ceiling=middle), replace(node, floor=middle)]


class MostAccurate(Branching):
    """For a limit on the pay. The incumbent is an own error, and the floor is the bound."""

    spends = True

    def __init__(self, game: Game, incumbent: float, limit: float) -> None:
        super().__init__(game, incumbent, 0.0, np.inf)
        self._limit = limit

    def _budget(self) -> float:
        return self._limit * (1 + SLACK)

    def _ceiling(self, node: Node) -> float:
        return self.incumbent * (1 - CLOSED)

    def _relaxed(self, node: Node) -> tuple[Relaxed, float, float]:
        overview = Overview(Schedule(self.game, node.floor, node.region, node.floor), node.region)
        spread = 1 - node.floor / self._ceiling(node) if self.incumbent < np.inf else node.rise
        relaxed = self._relax(overview, node, Limit(True, self._budget()), spread, 0.05 * node.rise)
        floor = self._floor(overview, relaxed)
        return relaxed, floor, floor

    def _by_error(self, node: Node, jump: float | None) -> list[Node]:
        """The node again, if its floor still creeps up. With no limit, the floor itself is what is sought."""
        gap = 1 - node.floor / self._ceiling(node)
        worthwhile = 0.1 * gap if self._limit < np.inf and gap < self.patience else 0.0
        return [node] if node.rise > max(1e-10, worthwhile, jump or 0.0) else []


def _least_pay(relaxed: Relaxed, allowed: float) -> float:
    multiplier = relaxed.balance.multiplier
    if relaxed.value == np.inf or (multiplier == np.inf and relaxed.value > allowed + 1e-12 * abs(allowed)):
        return np.inf
    return -np.inf if multiplier == np.inf else relaxed.value - multiplier * allowed
