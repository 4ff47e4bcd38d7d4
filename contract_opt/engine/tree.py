"""Best-first branch and bound (Land and Doig, 1960). See "The tree" in docs/theory/searches.md."""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Generic, TypeVar

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.engine import watch
from contract_opt.engine.proof import Branch, Cut, Leaf, Path, Proof, RegionT, Relaxation
from contract_opt.engine.tolerances import PRUNING_GAP

SolutionT = TypeVar("SolutionT")


@dataclass(frozen=True)
class Relaxed(Generic[SolutionT]):
    """A region's relaxation, solved."""

    bound: float  # what `Relaxation.bound` will find from the multipliers
    multipliers: Sequence[float] | Floats
    solution: SolutionT  # whatever the structure needs to repair it and to branch


class Structure(ABC, Generic[RegionT, SolutionT]):
    """What the tree needs to know about one kind of problem.

    The structure keeps the best design that it has found, the *incumbent*, and lowers `objective` to match.
    """

    relaxation: Relaxation[RegionT]
    objective: float = np.inf  # of the incumbent
    most_nodes: int  # to visit, once there is an incumbent
    most_nodes_to_find_one: int = 0  # to visit while there is none, if that is more
    nodes_at_once: int = 1  # more than one only if `relax_all` gains by batches
    pruning_gap: float = PRUNING_GAP

    @abstractmethod
    def relax(self, region: RegionT, parent: Relaxed[SolutionT] | None) -> Relaxed[SolutionT]:
        """Finds good multipliers for a region, starting from those of its parent."""

    def relax_all(
        self, regions: Sequence[RegionT], parents: Sequence[Relaxed[SolutionT] | None]
    ) -> Sequence[Relaxed[SolutionT]]:
        """The same for several regions."""
        return [self.relax(region, parent) for region, parent in zip(regions, parents, strict=True)]

    @abstractmethod
    def repair(self, region: RegionT, relaxed: Relaxed[SolutionT]) -> None:
        """Looks for valid designs near the relaxed solution, and keeps any that beats the incumbent."""

    @abstractmethod
    def cut(self, region: RegionT, relaxed: Relaxed[SolutionT]) -> Cut | None:
        """Where to split the region. None if no split would raise its bound."""

    def has_work_left(self, visited: int) -> bool:
        """After so many nodes. Override it to count work in another way."""
        if self.objective == np.inf and visited < self.most_nodes_to_find_one:
            return True
        return visited < self.most_nodes

    @property
    def cutoff(self) -> float:
        """A region whose bound reaches this is pruned."""
        if self.objective == np.inf:
            return np.inf
        return self.objective - max(self.pruning_gap, watch.wanted_gap()) * abs(self.objective)


@dataclass
class _Node(Generic[RegionT, SolutionT]):
    path: Path
    region: RegionT
    relaxed: Relaxed[SolutionT]
    bound: float  # the best of its own and its ancestors'


@dataclass
class _Record:
    """What the proof needs of a node, once its region and solution are dropped."""

    bound: float
    multipliers: Floats
    cut: Cut = ()
    children: list[Path] = field(default_factory=list)


@dataclass(frozen=True)
class Searched:
    """The end of a search. The design stays with the structure."""

    proof: Proof
    bound: float  # by the search's own account, for its caller's decisions; only the proof is evidence


def branch_and_bound(structure: Structure[RegionT, SolutionT]) -> Searched:
    """Visits the region of least bound until all are pruned, or the work or the time runs out.

    The root is always visited, so that even a search with no time left may find a design.
    """
    tree = _Tree(structure)
    with watch.searching() as report:
        while nodes := tree.most_promising():
            for node in nodes:
                structure.repair(node.region, node.relaxed)
            report(len(nodes), structure.objective, nodes[0].bound)
            if watch.out_of_time() or not tree.has_work_left():
                break
            tree.branch(nodes)
    return tree.result()


class _Tree(Generic[RegionT, SolutionT]):
    def __init__(self, structure: Structure[RegionT, SolutionT]) -> None:
        self._structure = structure
        self._open: list[tuple[float, int, _Node[RegionT, SolutionT]]] = []
        self._records: dict[Path, _Record] = {}
        self._arrival = count()  # breaks ties between bounds, so that the order is reproducible
        self._visited = 0
        whole = structure.relaxation.whole()
        self._add((), whole, structure.relax_all([whole], [None])[0], -np.inf)

    def most_promising(self) -> list[_Node[RegionT, SolutionT]]:
        """Takes the next open nodes that the incumbent does not prune."""
        nodes: list[_Node[RegionT, SolutionT]] = []
        cutoff = self._structure.cutoff
        while self._open and self._open[0][0] < cutoff and len(nodes) < self._structure.nodes_at_once:
            nodes.append(heapq.heappop(self._open)[-1])
        self._visited += len(nodes)
        return nodes

    def has_work_left(self) -> bool:
        return self._structure.has_work_left(self._visited)

    def branch(self, nodes: list[_Node[RegionT, SolutionT]]) -> None:
        """Splits each node that is still open, and relaxes the parts."""
        structure = self._structure
        parts: list[tuple[Path, RegionT, _Node[RegionT, SolutionT]]] = []
        for node in nodes:
            if node.bound >= structure.cutoff or (cut := structure.cut(node.region, node.relaxed)) is None:
                continue
            record = self._records[node.path]
            record.cut = tuple(map(float, cut))
            for place, region in enumerate(structure.relaxation.split(node.region, record.cut)):
                record.children.append((*node.path, place))
                parts.append(((*node.path, place), region, node))
        if not parts:
            return
        solved = structure.relax_all([part[1] for part in parts], [part[2].relaxed for part in parts])
        for (path, region, parent), relaxed in zip(parts, solved, strict=True):
            self._add(path, region, relaxed, parent.bound)

    def _add(self, path: Path, region: RegionT, relaxed: Relaxed[SolutionT], inherited: float) -> None:
        own = float(np.fmax(relaxed.bound, -np.inf))  # a NaN bounds nothing
        self._records[path] = _Record(own, np.array(relaxed.multipliers, dtype=float))
        node = _Node(path, region, relaxed, max(own, inherited))
        if node.bound < self._structure.cutoff:
            heapq.heappush(self._open, (node.bound, next(self._arrival), node))

    def result(self) -> Searched:
        """The smallest part of the tree that proves its bound, with the weakest leaves first."""
        best: dict[Path, float] = {}
        for path, record in reversed(self._records.items()):  # children were added after their parents
            of_children = min((best[child] for child in record.children), default=-np.inf)
            best[path] = max(record.bound, of_children)
        bound = min(best[()], self._structure.objective)
        leaves, branches, waiting = [], [], list[Path]([()])
        while waiting:
            record = self._records[path := waiting.pop()]
            if record.bound >= bound or not record.children:
                leaves.append(Leaf(path, record.multipliers))
            else:
                branches.append(Branch(path, record.cut))
                waiting += record.children
        leaves.sort(key=lambda leaf: self._records[leaf.path].bound)
        return Searched(Proof(self._structure.relaxation.name, tuple(leaves), tuple(branches)), bound)
