"""The best level for each sensor, and its proof."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Indices
from contract_opt.bounds.levels.listing import ListedLevels, every_choice, objectives_of
from contract_opt.bounds.levels.prices import efforts_of
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.kind import Allocation
from contract_opt.engine.proof import Proof
from contract_opt.engine.tree import branch_and_bound
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.levels.structure import LevelSearch
from contract_opt.solvers.method import Proposal, priced


@dataclass(frozen=True)
class ChosenLevels:
    """What a search found."""

    level: Indices | None  # each sensor's row, or OUT; None if nothing was found
    objective: float
    bound: float  # by the search's own account; infinite if there is nothing to find
    proof: Proof
    multiplier: float = np.nan  # money per unit of imprecision, if levels could be mixed


def attempts(game: Game) -> Iterator[Proposal]:
    """The best choice of levels, if there is one."""
    if (chosen := best_levels(game)).level is not None:
        effort, hired = efforts_of(game, chosen.level)
        proposal = priced(game, Allocation(effort, chosen.multiplier, hired if game.recruit else None))
        hints = (chosen.multiplier,) if 0 < chosen.multiplier < np.inf else ()
        yield replace(proposal, evidence=Evidence(hints, proofs=(chosen.proof,)))


def evidence_for(game: Game, ceiling: float) -> Evidence:
    """Evidence that no design beats the ceiling, or else of how far one could."""
    return Evidence(proofs=(best_levels(game, ceiling).proof,))


def best_levels(game: Game, ceiling: float = np.inf) -> ChosenLevels:
    """Only a choice with an objective below the ceiling is sure to be found."""
    if not game.contract.is_first_best and ListedLevels.holds_for(game):
        levels = every_choice(game)
        objectives = objectives_of(game, levels)
        least, proof = float(objectives.min()), Proof.at_the_root(ListedLevels.name, ())
        return ChosenLevels(levels[objectives.argmin()] if least < np.inf else None, least, least, proof)
    search = LevelSearch(game)
    search.objective = ceiling
    searched = branch_and_bound(search)
    return ChosenLevels(search.best, search.objective, searched.bound, searched.proof, search.multiplier)
