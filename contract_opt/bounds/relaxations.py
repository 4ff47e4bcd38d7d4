"""Every relaxation that a proof may name, and the bound that some evidence proves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_opt.bounds.coupled.relaxation import CoupledPay
from contract_opt.bounds.first_best.limits import trivial_bounds
from contract_opt.bounds.first_best.relaxation import Separable
from contract_opt.bounds.levels.listing import ListedLevels
from contract_opt.bounds.levels.relaxation import LevelRelaxation
from contract_opt.bounds.menu.relaxation import MenuForTwo, MenuRelaxation
from contract_opt.bounds.posted.boxes import PostedBoxes
from contract_opt.bounds.posted.slopes import PostedSlopes
from contract_opt.bounds.regression.as_an_average import on_the_stand_in
from contract_opt.bounds.regression.relaxation import TangentRelaxation
from contract_opt.bounds.relaxation import Evidence, GameRelaxation, Replayed
from contract_opt.bounds.robust.relaxations import ROBUST
from contract_opt.engine.proof import Proof, checked_bound
from contract_opt.engine.tolerances import PROVED_GAP
from contract_opt.problem.game import Game


@dataclass(frozen=True)
class Bound:
    """No valid design has a lower objective."""

    objective: float
    used_a_grid: bool


# A new one is registered here.
CHECKED: tuple[type[GameRelaxation[Any]], ...] = (
    Separable,
    CoupledPay,
    LevelRelaxation,
    ListedLevels,
    TangentRelaxation,
    on_the_stand_in(Separable),
    on_the_stand_in(LevelRelaxation),
    PostedSlopes,
    PostedBoxes,
    MenuRelaxation,
    MenuForTwo,
    *ROBUST,
)


def best_bound(game: Game, evidence: Evidence, ceiling: float, replayed: Replayed | None = None) -> Bound:
    """The highest bound that the evidence proves, up to the ceiling."""
    proofs = list(evidence.proofs)
    if evidence.multipliers:
        proofs.append(Proof.at_the_root(Separable.name, evidence.multipliers))
    best = Bound(-np.inf, False)
    for proof in proofs:
        kind = next((kind for kind in CHECKED if kind.name == proof.relaxation), None)
        if kind is None or not kind.holds_for(game):
            continue
        relaxation = kind(game, replayed)
        if (found := checked_bound(relaxation, proof, ceiling)) > best.objective:
            best = Bound(found, relaxation.used_a_grid)
        if best.objective >= ceiling * (1 - PROVED_GAP):
            return best
    if (trivial := min(float(trivial_bounds(game).min()), ceiling)) > best.objective:
        return Bound(trivial, False)
    return best
