"""From a box of the tree to a pattern that the local search can start with.

A box may leave some sensors a choice between two peaks, and the panel a choice of members. There are two ways
to settle that, and the tree takes them in turn.
"""

from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.posted.efforts import Runs
from contract_opt.bounds.posted.known import ERROR, Known
from contract_opt.solvers.posted.playing import OfferTerms, Pattern, Players

_SLACK = 0.05  # of one sensor's jump in noise, which a change in the terms can make up for


def as_sensors_choose(
    players: Players, terms: OfferTerms, known: Known, runs: Runs
) -> tuple[Players, Pattern]:
    """Each takes its highest peak under these terms, and the most willing make the panel."""
    size, (noisiest, quietest) = int(known.best_size), _extreme_peaks(known, runs)
    near = np.where(noisiest < quietest, players.best_replies(terms, size), quietest)
    return players, players.pattern_at(terms, size, near, (known.must, known.may))


def as_the_error_allows(
    players: Players, terms: OfferTerms, known: Known, runs: Runs
) -> tuple[Players, Pattern]:
    """The quietest make the panel. As in a greedy knapsack, they then slack until the box's error is reached.

    Those who gain least by working go first. If only some of a kind fit, it is split in two.
    """
    game, members, size = players.game, players.members, int(known.best_size)
    noisiest, quietest = _extreme_peaks(known, runs)
    pattern = players.pattern_at(terms, size, quietest, (known.must, known.may), by_noise=True)
    undecided = np.flatnonzero((noisiest < quietest) & (pattern.count > 0))
    if not len(undecided):
        return players, pattern
    noise, slack_noise = (members.weight * members.curves.noise(effort) for effort in (quietest, noisiest))
    error = known.limits[ERROR, 0 if game.goal.has_a_budget else 1]
    spare = (
        game.estimator.total_for(error, size) - noise[pattern.count > 0] @ pattern.count[pattern.count > 0]
    )
    gain = players.figures_at(terms, size, quietest)[2] - players.figures_at(terms, size, noisiest)[2]
    near, count = quietest.copy(), pattern.count
    for kind in undecided[np.argsort(gain[undecided])]:
        jump = slack_noise[kind] - noise[kind]
        fitting = (
            np.ceil(spare / jump - _SLACK) if game.goal.has_a_budget else np.floor(spare / jump + _SLACK)
        )
        if fitting >= count[kind]:
            near[kind], spare = noisiest[kind], spare - count[kind] * jump
        elif fitting >= 1:
            players, near = players.with_a_kind_split(kind, int(fitting)), np.append(near, noisiest[kind])
            count = np.append(count, int(fitting))
            count[kind] -= int(fitting)
            break
    no_peaks = np.empty((0, len(near)))
    return players, players.with_all_rivals(
        terms, replace(pattern, count=count, effort=near, rivals=no_peaks)
    )


def _extreme_peaks(known: Known, runs: Runs) -> tuple[Floats, Floats]:
    """For each kind, the middles of its first and last runs."""
    middles, noisiest, quietest = (runs.low + runs.high) / 2, known.trial.copy(), known.trial.copy()
    noisiest[runs.slot[::-1]], quietest[runs.slot] = middles[::-1], middles
    return noisiest, quietest
