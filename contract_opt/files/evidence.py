"""The evidence for a design's bound, as a file holds it. Loading checks it afresh."""

from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from contract_opt.bounds.relaxation import Evidence
from contract_opt.engine.proof import Branch, Leaf, Proof

_Number = float | Literal["inf", "-inf", "nan"]  # JSON has no infinity


class Strict(BaseModel):
    """A part of a saved design, with no unknown key and no value of another type."""

    model_config = ConfigDict(extra="forbid", strict=True)


class _SavedProof(Strict):
    relaxation: str
    branches: list[list[int]]  # each one's path
    cuts: list[list[_Number]]
    leaves: list[list[int]]
    multipliers: list[list[_Number]]

    def proof(self) -> Proof:
        """A list that is too short leaves regions uncovered, which the check then finds."""
        leaves = zip(self.leaves, self.multipliers, strict=False)
        branches = zip(self.branches, self.cuts, strict=False)
        return Proof(
            self.relaxation,
            tuple(Leaf(tuple(path), np.array(_floats(numbers))) for path, numbers in leaves),
            tuple(Branch(tuple(path), _floats(cut)) for path, cut in branches),
        )


class SavedEvidence(Strict):
    """The `evidence` key of a saved design."""

    multipliers: list[_Number] = []
    proofs: list[_SavedProof] = []
    alternatives: dict[str, "SavedEvidence"] = {}

    def evidence(self) -> Evidence:
        return Evidence(
            _floats(self.multipliers),
            proofs=tuple(saved.proof() for saved in self.proofs),
            alternatives={label: saved.evidence() for label, saved in self.alternatives.items()},
        )


def evidence_document(evidence: Evidence) -> dict[str, Any]:
    """In lists and numbers."""
    document: dict[str, Any] = {"multipliers": _written(evidence.multipliers)}
    if evidence.proofs:
        document["proofs"] = [_proof_document(proof) for proof in evidence.proofs]
    if evidence.alternatives:
        document["alternatives"] = {k: evidence_document(v) for k, v in evidence.alternatives.items()}
    return document


def _proof_document(proof: Proof) -> dict[str, Any]:
    return {
        "relaxation": proof.relaxation,
        "branches": [list(branch.path) for branch in proof.branches],
        "cuts": [_written(branch.cut) for branch in proof.branches],
        "leaves": [list(leaf.path) for leaf in proof.leaves],
        "multipliers": [_written(leaf.multipliers) for leaf in proof.leaves],
    }


def _written(numbers: Any) -> list[float | str]:
    return [number if np.isfinite(number) else str(number) for number in map(float, numbers)]


def _floats(numbers: list[_Number]) -> tuple[float, ...]:
    return tuple(map(float, numbers))
