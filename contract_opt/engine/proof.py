"""Proofs as plain data, and the check that turns one into a bound.

A search splits the set of all designs into regions, and finds multipliers that bound each. It hands over
only the cuts and the multipliers. The check rebuilds every region from the cuts and evaluates every bound
itself, so a faulty search can lose a proof but cannot forge one. The idea is that of VIPR (Cheung, Gleixner
and Steffy, 2017), in floating point. See "Proofs" in docs/theory/searches.md.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

import numpy as np

from contract_opt.arrays import Floats

RegionT = TypeVar("RegionT")
Path = tuple[int, ...]  # from the root: which part was taken at each branch
Cut = tuple[float, ...]  # where a region is split, in numbers that its relaxation understands


@dataclass(frozen=True)
class Branch:
    """A region that was split."""

    path: Path
    cut: Cut


@dataclass(frozen=True, eq=False)
class Leaf:
    """A region that was not split, with the numbers from which its bound is evaluated."""

    path: Path
    multipliers: Floats


@dataclass(frozen=True, eq=False)
class Proof:
    """The tree of a search, over the relaxation of this name."""

    relaxation: str
    leaves: tuple[Leaf, ...]
    branches: tuple[Branch, ...] = ()

    @classmethod
    def at_the_root(cls, relaxation: str, multipliers: Sequence[float] | Floats) -> "Proof":
        """A proof with no branches."""
        return cls(relaxation, (Leaf((), np.array(multipliers, dtype=float)),))


class MalformedProofError(Exception):
    """A cut or a leaf's multipliers make no sense, or the leaves miss a region. Nothing is then proved."""


class Relaxation(ABC, Generic[RegionT]):
    """Regions of designs, and a bound on the objective within each.

    This is all that a proof's check trusts. Proofs may come from a file, so `split` and `bound` must be
    right for any numbers at all, or else raise MalformedProofError.
    """

    name: ClassVar[str]

    # Whether a bound that was evaluated so far rests on a grid, which could miss a narrow local minimum,
    # and not only on convexity, monotonicity or enumeration.
    used_a_grid = False

    @abstractmethod
    def whole(self) -> RegionT:
        """The region that holds every design."""

    def split(self, region: RegionT, cut: Cut) -> Sequence[RegionT]:
        """Parts that together hold every design of the region, or one that is as good."""
        raise MalformedProofError(f"The {self.name} relaxation has no branches.")

    @abstractmethod
    def bound(self, region: RegionT, multipliers: Floats, ceiling: float) -> float:
        """No design in the region has an objective below both this and the `ceiling`.

        So designs that do not beat the ceiling may be ignored, and work may stop once it is reached.
        The bound of an empty region is infinite.
        """

    def least_bound(self, regions: Sequence[RegionT], multipliers: Sequence[Floats], ceiling: float) -> float:
        """The least over several regions, and at most the ceiling. Override it to take them in one batch."""
        for region, numbers in zip(regions, multipliers, strict=True):
            ceiling = float(np.minimum(ceiling, self.bound(region, numbers, ceiling)))
            if np.isnan(ceiling):
                break
        return ceiling


def checked_bound(relaxation: Relaxation[RegionT], proof: Proof, ceiling: float) -> float:
    """No design has a lower objective. It is at most the `ceiling`, and −∞ if the proof is faulty."""
    try:
        regions = _regions_of_the_leaves(relaxation, proof)
        bound = relaxation.least_bound(regions, [leaf.multipliers for leaf in proof.leaves], ceiling)
    except MalformedProofError:
        return -np.inf
    if np.isnan(bound):
        return -np.inf
    return min(bound, ceiling)


def _regions_of_the_leaves(relaxation: Relaxation[RegionT], proof: Proof) -> list[RegionT]:
    """Replays the cuts from the root, and requires that every part is split again or is a leaf."""
    uncovered: dict[Path, RegionT] = {(): relaxation.whole()}

    def claimed(path: Path) -> RegionT:
        if path not in uncovered:
            raise MalformedProofError("A path leads to no region.")
        return uncovered.pop(path)

    for branch in sorted(proof.branches, key=lambda branch: len(branch.path)):
        if np.isnan(branch.cut).any():
            raise MalformedProofError("A cut is not a number.")
        for place, part in enumerate(relaxation.split(claimed(branch.path), branch.cut)):
            uncovered[*branch.path, place] = part
    regions = [claimed(leaf.path) for leaf in proof.leaves]
    if uncovered:
        raise MalformedProofError("The leaves do not cover every design.")
    return regions


def require(condition: object, what: str) -> None:
    """For a relaxation to refuse numbers that it cannot use."""
    if not condition:
        raise MalformedProofError(f"Expected {what}.")


def index_in(number: float, first: int, last: int) -> int:
    """A number of a proof that must be a whole number in this range, such as a sensor or a size."""
    require(first <= number <= last and number == int(number), f"a whole number from {first} to {last}")
    return int(number)
