"""A proof for a design that came without one: from another method, from a user, or from an old file."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from contract_opt.bounds.relaxation import Evidence
from contract_opt.design.result import Design, evidence_of, game_behind, judged_again, replay_of
from contract_opt.engine import watch
from contract_opt.problem.game import Game
from contract_opt.problem.requirements.requirement import Requirement
from contract_opt.solvers.dual.method import evidence_for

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
    return judged_again(design, joined, added)


def objective_in_the_game(design: Design) -> float:
    """As relaxations count it, with pay summed over the whole pool."""
    replay, goal = replay_of(design), game_behind(design).goal
    if replay.ranges is not None:
        return float(goal.ordered(replay.worst.most_payment.sum(), replay.worst.own_error)[0])
    return float(goal.ordered(design.payment.sum(), replay.own_error)[0])


def _rough_evidence(game: Game) -> Evidence:
    with watch.limited(gap=_ANY_GAP):
        return evidence_for(game, np.inf)
