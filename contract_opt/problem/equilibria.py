"""Who joins under a posted offer, and whether the same offer could draw another panel."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.contracts.terms import Contract, taken
from contract_opt.estimators.estimate import Estimate, own_share
from contract_opt.problem.replay import Replay

_LISTED_UP_TO = {True: 10, False: 5}  # sensors, by whether effort is dominant, and so quick to find
_MOST_MOVES = 30  # each moves half of those who want to, so this many settle any pool that settles
_INDIFFERENT = 1e-7  # of the top pay: a smaller gain makes nobody come or go


def gains_from_joining(replay: Replay, panel: Flags, noise: Floats) -> Floats:
    """Each outsider's utility in a panel one larger, while the members keep their efforts; −∞ for members."""
    size, gain = np.count_nonzero(panel) + 1, np.full(replay.pool.n, -np.inf)
    if len(outsiders := np.flatnonzero(~panel)):
        others = np.full(len(outsiders), noise[panel].sum() / size**2)
        curves, terms = replay.pool.curves.take(outsiders), _posted(replay, len(outsiders))
        gain[outsiders] = replay.kind.best_utility(curves, terms, own_share(1 / size), others)
    return gain


def another_panel(replay: Replay) -> tuple[int, float] | None:
    """The size and own error of another stable panel. Identical sensors who swap places do not make one."""
    kinds = replay.pool.curves.distinct
    designed = np.bincount(kinds.of, replay.hired)
    slack = _INDIFFERENT * np.abs(replay.kind.pay_range(replay.contract)[1]).max()
    for panel, gain, error in _visited(replay):
        stable = (gain[panel] >= -slack).all() and (gain[~panel] <= slack).all()
        if stable and not np.array_equal(np.bincount(kinds.of, panel), designed):
            return int(panel.sum()), error
    return None


def _visited(replay: Replay) -> Iterator[tuple[Flags, Floats, float]]:
    """Every panel of a few sensors. Among more, those that sensors pass as they come and go."""
    n = replay.pool.n
    if n <= _LISTED_UP_TO[replay.kind.is_first_best]:
        panels = (np.array(flags) for flags in product((True, False), repeat=n) if sum(flags) >= 2)
        yield from ((panel, *_played(replay, panel)) for panel in panels)
        return
    most_willing = np.argsort(-_played(replay, replay.hired)[0])
    for panel in (np.full(n, True), np.isin(np.arange(n), most_willing[:2])):
        for _ in range(_MOST_MOVES):
            gain, error = _played(replay, panel)
            yield panel, gain, error
            urge = np.where(panel, -gain, gain)
            movers = np.argsort(-urge)[: (np.count_nonzero(urge > 0) + 1) // 2]
            panel = panel ^ np.isin(np.arange(n), movers)
            if not len(movers) or panel.sum() < 2:
                break


def _played(replay: Replay, panel: Flags) -> tuple[Floats, float]:
    """Each sensor's gain from being in, and the panel's own error."""
    pool, kind, estimate = replay.pool, replay.kind, Estimate(panel / panel.sum())
    terms = _posted(replay, pool.n)
    cost, noise = pool.curves.values(kind.equilibrium(pool, terms, estimate, pool.curves.least_noise))
    variance = kind.score.residual_variance(estimate, noise)
    utility = kind.mean(terms, variance) - kind.premium(pool.risk_aversion, terms, variance) - cost
    return np.where(panel, utility, gains_from_joining(replay, panel, noise)), estimate.own_error(noise)


def _posted(replay: Replay, copies: int) -> Contract:
    """The posted terms, for so many sensors."""
    return taken(replay.contract, np.full(copies, replay.hired.argmax()))
