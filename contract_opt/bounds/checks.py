"""The bound over every number of checks. Objectives here are a round's budget, or the own error.

More checks never raise the sensors' pay (docs/theory/crowds.md). So a range of numbers is bounded by one
game, which scores as many checks as the range's top and pays for only as many as its bottom.
"""

from contract_opt.bounds.first_best.relaxation import Separable
from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.relaxations import Bound, best_bound
from contract_opt.bounds.sizes import in_the_game, of_a_round
from contract_opt.problem.game import Game

FIRST_BEST = "first best"  # the label of evidence that holds for any number of checks


def label_of(checked: int) -> str:
    """Under which the evidence for a number of checks is kept."""
    return f"checked={checked}"


def ranges_up_to(tops: list[int], possible: range) -> list[range]:
    """The possible numbers of checks, cut after each of these."""
    ends = [top + 1 for top in sorted({*tops, possible[-1]})]
    return [range(start, end) for start, end in zip([possible[0], *ends], ends, strict=False)]


def bound_of_range(game: Game, checks: range, evidence: Evidence, ceiling: float) -> Bound:
    """For every number in the range, from the evidence for its top, if more checks are never dearer."""
    assert game.with_checks is not None
    relaxed = game.with_checks(checks[-1], checks[0])
    checked = best_bound(relaxed, evidence, in_the_game(relaxed, ceiling))
    return Bound(of_a_round(relaxed, checked.objective), checked.used_a_grid)


def bound_over_checks(game: Game, chosen: Game, evidence: Evidence, ceiling: float) -> Bound:
    """The least bound of any number. The ceiling and the result are in the units of the chosen game."""
    known = {
        checked: evidence.alternatives[label_of(checked)]
        for checked in game.possible_checks
        if label_of(checked) in evidence.alternatives
    }
    own = Evidence(evidence.multipliers, proofs=evidence.proofs)
    known[chosen.contract.batch.scored] = own
    least, used_a_grid = of_a_round(chosen, ceiling), False
    for checks in ranges_up_to(list(known), game.possible_checks):
        of_the_top = known.get(checks[-1], Evidence(own.multipliers))
        if len(checks) > 1 and not more_checks_are_never_dearer(game):
            of_the_top = _first_best_only(evidence.alternatives.get(FIRST_BEST, own))
        bound = bound_of_range(game, checks, of_the_top, least)
        least, used_a_grid = min(least, bound.objective), used_a_grid or bound.used_a_grid
    return Bound(in_the_game(chosen, least), used_a_grid)


def _first_best_only(evidence: Evidence) -> Evidence:
    """The proofs that pay only cost, which no number of checks can beat."""
    proofs = tuple(proof for proof in evidence.proofs if proof.relaxation == Separable.name)
    return Evidence(evidence.multipliers, proofs=proofs)


def more_checks_are_never_dearer(game: Game) -> bool:
    """One bonus for several kinds of sensor may suit them worse, once luck no longer blurs them."""
    return (
        game.contract.is_first_best
        or game.offer == "tailored"
        or (game.pool.curves.identical and not game.recruit)
    )
