"""A proof for a design that came without one: from another method, from a user, or from an old file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from contract_opt.bounds.relaxation import Evidence
from contract_opt.bounds.sizes import SizeBounds, in_the_game, label_of
from contract_opt.design.result import Design, evidence_of, game_behind, judged_again, objective_of, replay_of
from contract_opt.engine import watch
from contract_opt.problem.game import Game
from contract_opt.problem.problem import game_of
from contract_opt.problem.requirements.requirement import Requirement
from contract_opt.solvers.dual.method import evidence_for

_MOST_SIZES = 40  # of a panel that are searched only for a proof; with more, none could close anyway
_ANY_GAP = 1.0  # a search then ends at its first design


def with_a_proof(design: Design, added: Sequence[Requirement] = ()) -> Design:
    """The same design, with the best bound that `dual`'s search can prove."""
    if design.certificate.proved:
        return design
    game, given = game_behind(design), evidence_of(design)
    if design.certificate.ok:
        found = evidence_for(game, objective_in_the_game(design))
    else:
        found = game.once("evidence for an invalid design", lambda: _rough_evidence(game))
    joined = replace(given, multipliers=found.multipliers or given.multipliers, proofs=found.proofs)
    if (any_size := game_of(design.problem)).with_size and design.certificate.ok:
        joined = replace(joined, multipliers=(*given.multipliers, *found.multipliers))
        shared, objective = SizeBounds(any_size), objective_of(design)
        shared.raise_by(joined.multipliers)
        others = [size for size in shared.below(objective) if size != design.panel_size]
        joined = replace(joined, alternatives=evidence_for_sizes(any_size, others, objective, {}))
    return judged_again(design, joined, added)


def evidence_for_sizes(
    game: Game, sizes: list[int], objective: float, known: Mapping[int, Evidence]
) -> dict[str, Evidence]:
    """Evidence that no panel of these sizes beats the objective of a round. What is not `known` is sought."""
    assert game.with_size is not None
    evidence = {size: known[size] for size in sizes if size in known}
    unknown = [size for size in sizes if size not in known]
    for size in unknown if len(unknown) <= _MOST_SIZES else ():
        if not watch.out_of_time():
            sized = game.with_size(size)
            evidence[size] = evidence_for(sized, in_the_game(sized, objective))
    return {label_of(size): found for size, found in evidence.items()}


def objective_in_the_game(design: Design) -> float:
    """As relaxations count it, with pay summed over the whole pool."""
    replay, goal = replay_of(design), game_behind(design).goal
    if replay.ranges is not None:
        return float(goal.ordered(replay.worst.most_payment.sum(), replay.worst.own_error)[0])
    return float(goal.ordered(design.payment.sum(), replay.own_error)[0])


def _rough_evidence(game: Game) -> Evidence:
    with watch.limited(gap=_ANY_GAP):
        return evidence_for(game, np.inf)
