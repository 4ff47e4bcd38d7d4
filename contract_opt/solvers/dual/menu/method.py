"""The best menu that the search finds, and its proof. The best posted offer is the menu to beat."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.menu.relaxation import MenuForTwo
from contract_opt.bounds.relaxation import Evidence
from contract_opt.engine import watch
from contract_opt.engine.proof import MalformedProofError
from contract_opt.engine.tolerances import EXACT_GAP
from contract_opt.engine.tree import branch_and_bound
from contract_opt.problem.game import Game
from contract_opt.problem.menus import Types
from contract_opt.solvers.dual.first_best.method import good_multipliers
from contract_opt.solvers.dual.menu.structure import MenuSearch
from contract_opt.solvers.dual.posted import method as posted
from contract_opt.solvers.method import Proposal


@dataclass(frozen=True)
class ValidSlopes:
    """Slopes at which a valid menu exists."""

    slope: Floats
    objective: float
    multiplier: float


def attempts(game: Game) -> Iterator[Proposal]:
    """Proposals to certify, the best first."""
    candidates, evidence = searched(game, np.inf)
    for candidate in candidates:
        yield Proposal(*Types(game).contract(candidate.slope), evidence, candidate.multiplier)


def evidence_for(game: Game, ceiling: float) -> Evidence:
    """Evidence that no menu beats the ceiling, or else of how far one could."""
    return searched(game, ceiling)[1]


def searched(game: Game, ceiling: float) -> tuple[list[ValidSlopes], Evidence]:
    """Menus, the best first, and the evidence for a bound. Any beyond the ceiling may be missed."""
    types, first_best = Types(game), Evidence(good_multipliers(game))
    candidates, posted_evidence = _posted_offers(types)
    if game.pool.n == 2 and posted_evidence.proofs:
        proofs = tuple(replace(proof, relaxation=MenuForTwo.name) for proof in posted_evidence.proofs)
        return candidates, replace(first_best, proofs=proofs)
    objective = min([ceiling, *(candidate.objective for candidate in candidates)])
    most_pay = game.goal.ordered(objective, game.goal.limit)[0]
    if types.n == 1 or not 0 < most_pay < np.inf:  # the first-best bound is then all that there is to prove
        return candidates, first_best
    try:
        search = MenuSearch(game, _typical_slope(types, candidates, most_pay), most_pay, objective)
    except MalformedProofError:  # no effort changes any noise, so there is no grid of slopes
        return candidates, first_best
    tree = branch_and_bound(search)
    if (menu := search.best) is not None:
        found = ValidSlopes(menu.slope, menu.objective, menu.multipliers.of_noise)
        is_better = menu.objective < objective * (1 - EXACT_GAP)  # on a tie, one contract is simpler
        candidates.insert(0 if is_better else len(candidates), found)
    return candidates, replace(first_best, proofs=(*search.own_proofs(tree.bound), tree.proof))


def _posted_offers(types: Types) -> tuple[list[ValidSlopes], Evidence]:
    """The best one, if any meets the goal, and the evidence that no other posted offer beats it."""
    game = types.game
    if game.goal.limit == np.inf:
        return [_with_one_slope(types, 0.0, 0.0)], Evidence()
    with watch.subproblem():
        offer = next(posted.attempts(replace(game, offer="posted")), None)
    if offer is None:
        return [], Evidence()
    slope = offer.contract.gamma[0] * types.own_share  # type: ignore[attr-defined]
    return [_with_one_slope(types, slope, offer.multiplier)], offer.evidence


def _with_one_slope(types: Types, slope: float, multiplier: float) -> ValidSlopes:
    game, slopes = types.game, np.full(types.n, slope)
    responses = types.responses(np.arange(types.n), slopes)
    loss = responses.value - types.overlap * (responses.value - responses.cost)  # the dearest sets the fee
    pay = types.count @ (responses.cost + loss.max() - loss)
    return ValidSlopes(
        slopes, game.goal.objective(pay, types.count @ responses.noise, game.pool.n), multiplier
    )


def _typical_slope(types: Types, candidates: list[ValidSlopes], most_pay: float) -> float:
    """The posted slope or, if that is flat, the one at which idle sensors' fines would match their pay."""
    slopes = [candidate.slope[0] for candidate in candidates]
    slopes.append(most_pay / (types.count @ types.curves.idle_noise))
    return next((float(slope) for slope in slopes if 0 < slope < np.inf), types.curves.typical_price())
