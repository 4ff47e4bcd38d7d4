"""The best design under uncertainty, and its proof."""

from collections.abc import Iterator

import numpy as np

from contract_opt.bounds.relaxation import Evidence
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.robust.bonuses import robust_bonuses
from contract_opt.solvers.dual.robust.slopes import robust_slopes
from contract_opt.solvers.insuring import insured_slopes
from contract_opt.solvers.method import Proposal


def attempts(game: Game) -> Iterator[Proposal]:
    """Proposals to certify, the best first."""
    if not game.contract.is_first_best:
        designs, evidence = robust_bonuses(game, np.inf)
        for design in designs:
            insured = design.insured
            yield Proposal(insured.contract, insured.effort, evidence, design.multiplier(game.goal))
    elif (found := robust_slopes(game, np.inf)).slope is not None:
        insured = insured_slopes(game, np.log(found.slope))
        yield Proposal(insured.contract, insured.effort, found.evidence, found.multiplier)


def evidence_for(game: Game, ceiling: float) -> Evidence:
    """Evidence that no design beats the ceiling in its worst case, or else of how far one could."""
    if game.contract.is_first_best:
        return robust_slopes(game, ceiling).evidence
    return robust_bonuses(game, ceiling)[1]
