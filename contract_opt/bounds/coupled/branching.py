"""Branch and bound over who is hired, who idles, how hard each works, and the error itself.

Pay rises with the error. So if every design that beats the incumbent has an error of at least some
*floor*, the Lagrangian at that floor understates their pay, and proves a higher floor. Where the floor
stops rising, the region is split.
"""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from contract_opt.arrays import TINY, Floats
from contract_opt.bounds.coupled.legacy import EXACT_UP_TO, OUT, Pivot, Region, pivot_between
from contract_opt.bounds.coupled.relaxed import Overview, Relaxed, relax
from contract_opt.bounds.coupled.table import FEW, Balance, Limit
from contract_opt.curves.search import affordable
from contract_opt.estimators.estimate import sum_of_others
from contract_opt.problem.game import Game

CROWD = 1000  # sensors, from which no one's noise moves the others' pay enough to matter
CLOSED = 5e-7  # a region that cannot beat the incumbent by this much, relatively, is ruled out
STALLED = 0.25  # of the way to the ceiling: a smaller rise in the floor is no progress

_MOST_REGIONS = 800


@dataclass(frozen=True, order=True)
class Node:
    bound: float
    region: Region = field(compare=False)
    floor: float = field(compare=False)  # on the own error
    ceiling: float = field(compare=False)
    multiplier: float = field(compare=False, default=np.nan)
    rise: float = field(compare=False, default=1.0)  # of the floor at the last step, relatively


@dataclass(frozen=True)
class Stall:
    """A region that its bound does not rule out, and so may hold a better design."""

    node: Node
    relaxed: Relaxed
    pivot: Pivot | None


def regions_allowed(game: Game) -> int:
    """The gap that the first few regions leave shrinks like 1/n, so a large crowd needs few."""
    n = game.pool.n
    if n <= EXACT_UP_TO:
        can_close = game.offer == "tailored" and game.peers is None
        return _MOST_REGIONS if can_close else 40
    halvings = 8 * n.bit_length() if game.recruit and game.estimator.counts_heads else 0
    return max(3000 // n, 2) + halvings


class Branching(ABC):
    """`incumbent` is the objective to beat. It may be lowered while the stalls are being visited."""

    spends: bool

    def __init__(self, game: Game, incumbent: float, floor: float, ceiling: float) -> None:
        self.game, self.incumbent = game, incumbent
        self._open = [Node(-np.inf, Region.whole(game.pool.curves.top, game.sizes), floor, ceiling)]
        self._set_aside = self._visited = np.inf
        self._known: Floats | None = None
        self.patience = 8e-3  # a gap down to which a floor is raised, however slowly
        self.accuracy = CLOSED / 5  # of a region's bound, at the finest

    @abstractmethod
    def _budget(self) -> float:
        """The most that a design of interest pays."""

    @abstractmethod
    def _ceiling(self, node: Node) -> float:
        """The most own error that it has."""

    @abstractmethod
    def _relaxed(self, node: Node) -> tuple[Relaxed, float, float]:
        """The node's Lagrangian, and the bound and the floor that it proves."""

    @abstractmethod
    def _by_error(self, node: Node, jump: float | None) -> list[Node]:
        """The node's parts by error; none if the pivot's jump explains its gap, or they would not help."""

    def near(self, effort: Floats, multiplier: float) -> None:
        """In a crowd, one multiplier serves every step, and a design shows where the best efforts lie."""
        if self.game.pool.n >= CROWD and 0 < multiplier < np.inf and not self._size_spread(self._open[0]):
            self._known, self._open = effort, [replace(self._open[0], multiplier=multiplier)]

    @property
    def bound(self) -> float:
        """No design has a lower objective."""
        return min(
            self.incumbent, self._set_aside, self._visited, self._open[0].bound if self._open else np.inf
        )

    def stalls(self, regions: int) -> Iterator[Stall]:
        """Looks at so many regions, the most promising first, or at more while there is no incumbent."""
        for count in range(_MOST_REGIONS):
            if not self._open or self._is_beaten(self._open[0].bound):
                return
            if count >= regions and (self.incumbent < np.inf or not regions):
                return
            before = heapq.heappop(self._open)
            node, relaxed = self._tightened(before)
            if self._is_beaten(node.bound):
                self._set_aside = min(self._set_aside, node.bound)
            elif node.floor > self._ceiling(node) * (1 + 1e-12):
                continue
            elif not self._has_stalled(before, node):
                heapq.heappush(self._open, node)
            elif halves := self._by_size(node):
                self._push(halves)
            else:
                balance = relaxed.balance
                pivot = pivot_between(balance.lax, balance.keen, balance.share, self.spends)
                self._visited = node.bound  # which still counts if the caller stops here
                yield Stall(node, relaxed, pivot)
                self._visited = np.inf
                last = count + 1 >= regions and self.incumbent < np.inf
                self._push([node] if last else self._children(node, relaxed, pivot))

    def _push(self, nodes: list[Node]) -> None:
        for node in nodes:
            heapq.heappush(self._open, node)

    def _is_beaten(self, bound: float) -> bool:
        return bound == np.inf or bound >= self.incumbent - CLOSED * abs(self.incumbent)

    def _tightened(self, node: Node) -> tuple[Node, Relaxed]:
        """The node with its bound and its floor raised by one step."""
        node = replace(node, region=self._within(node.region, self._budget()))
        relaxed, bound, floor = self._relaxed(node)
        floor = max(floor, node.floor)
        # A step is only as exact as the last rise called for.
        rise = max(1 - node.floor / floor if floor > 0 else 0.0, 0.01 * node.rise)
        raised = Node(
            max(bound, node.bound), node.region, floor, node.ceiling, relaxed.balance.multiplier, rise
        )
        return raised, relaxed

    def _within(self, region: Region, budget: float) -> Region:
        """No sensor's cost exceeds what the others leave of the budget. That matters only among few."""
        game = self.game
        if budget == np.inf or game.pool.n > FEW:
            return region
        least_pay = np.maximum(game.pool.curves.cost(region.low), game.contract.least_payment)
        others = sum_of_others(np.where(region.must, least_pay, np.minimum(least_pay, 0)))
        return replace(
            region, high=np.minimum(region.high, game.pool.curves.map(affordable, budget - others))
        )

    def _relax(
        self, overview: Overview, node: Node, limit: Limit, spread: float, coarsest: float = np.inf
    ) -> Relaxed:
        """While a region's errors or sizes have a wide `spread`, its bound is loose and may be rough."""
        accuracy = max(0.01 * max(spread, self._size_spread(node)) ** 2, self.accuracy)
        credit = overview.schedule.credit * node.region.sizes[1]

        def enough(multiplier: float, value: float) -> float:
            if multiplier == np.inf:
                return min(accuracy, max(0.01 * node.rise, 1e-10)) * abs(value + credit)
            if limit.spends:
                scale = min(abs(value - limit.amount + multiplier * credit), abs(limit.amount))
                return min(accuracy, max(coarsest, self.accuracy)) * scale
            pay = value - multiplier * limit.amount
            gap = abs(self.incumbent - pay) if self.incumbent < np.inf else 0.0
            return max(accuracy * abs(pay), 0.05 * gap)

        return relax(overview, limit, node.multiplier, enough, self._known)

    def _floor(self, overview: Overview, relaxed: Relaxed) -> float:
        """No design of the region within the budget has a lower own error."""
        multiplier, value, budget = relaxed.balance.multiplier, relaxed.value, self._budget()
        if value == np.inf or (multiplier == 0 and value > budget):
            return np.inf
        if multiplier == 0 or (multiplier < np.inf and budget == np.inf):
            return 0.0
        return overview.schedule.least_error(value if multiplier == np.inf else (value - budget) / multiplier)

    def _has_stalled(self, before: Node, node: Node) -> bool:
        ceiling = self._ceiling(node)
        if ceiling == np.inf:
            return node.rise < max(1e-3, 0.1 * self._size_spread(node))
        return node.floor - before.floor <= STALLED * (ceiling - before.floor) or before.floor >= ceiling

    def _size_spread(self, node: Node) -> float:
        fewest, most = node.region.sizes
        return 1 - fewest / most if self.game.estimator.counts_heads else 0.0

    def _by_size(self, node: Node) -> list[Node]:
        if self._size_spread(node) < 5e-4:
            return []
        fewest, most = node.region.sizes
        middle = int(np.sqrt(fewest * most))
        return [
            replace(node, region=replace(node.region, sizes=s))
            for s in ((fewest, middle), (middle + 1, most))
        ]

    def _children(self, node: Node, relaxed: Relaxed, pivot: Pivot | None) -> list[Node]:
        """Split by the pivot if its jump explains the gap, and otherwise by the error."""
        jump = None if pivot is None else _jump(relaxed.balance, pivot.sensor, self.spends)
        if parts := self._by_error(node, jump):
            return parts
        if pivot is None:
            self._set_aside = min(self._set_aside, node.bound)
            return []
        return self._by_pivot(node, relaxed.balance, pivot.sensor)

    def _by_pivot(self, node: Node, balance: Balance, sensor: int) -> list[Node]:
        pool, lax, keen = self.game.pool, balance.lax.effort[sensor], balance.keen.effort[sensor]
        cut: tuple[float, float] | None = ((lax + keen) / 2,) * 2
        if OUT in (balance.lax.choice[sensor], balance.keen.choice[sensor]):
            cut = None
        elif lax == 0 and keen <= pool.convex_pieces(self.game.estimator.measure)[1, 0, sensor]:
            cut = 0.0, TINY  # on a convex curve the only jump is from idling
        return [replace(node, region=region) for region in node.region.split(pool.curves.kind, sensor, cut)]


def _jump(balance: Balance, sensor: int, spends: bool) -> float:
    """By how much, relatively, the objective would change if the pivot went to the nearer of its choices."""
    lax, keen = balance.lax.used(not spends), balance.keen.used(not spends)
    alone = np.count_nonzero(balance.lax.choice != balance.keen.choice) == 1
    share = min(balance.share, 1 - balance.share) if alone else 0.5
    return share * abs((keen[sensor] - lax[sensor]) / keen.sum())
