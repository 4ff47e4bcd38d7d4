"""Who works, idles or stays out among a few sensors.

A round sees only the margin of what one sensor's noise does to the weights and to the others' pay. So whole
changes of role are tried: one sensor's, the same with all the others at work, exchanges between two,
and small panels in which all work.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.kind import Allocation
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.held import Solution
from contract_opt.solvers.dual.regression.sites import Sites

_OUT = -1.0  # in place of an effort
_MOST_TRIED = 150


def best_roles(game: Game, best: Solution) -> Solution:
    tried = {np.sign(_efforts(best.allocation)).tobytes()}
    changes = _changes(game, _efforts(best.allocation))
    while len(tried) < _MOST_TRIED and (effort := next(changes, None)) is not None:
        if (roles := np.sign(effort).tobytes()) in tried:
            continue
        sites = Sites(game, effort != _OUT if game.recruit else None)
        if not (effort.max() > _OUT and sites.can_be_judged):
            continue
        tried.add(roles)
        start = Allocation(effort.clip(0, game.pool.curves.top), best.allocation.multiplier, sites.hired)
        found, _ = sites.settled(replace(best, allocation=start, objective=-np.inf), best.objective)
        if found and found.objective < best.objective:
            best, changes = found, _changes(game, _efforts(found.allocation))
    return best


def _efforts(allocation: Allocation) -> Floats:
    hired = True if allocation.hired is None else allocation.hired
    return np.where(hired, allocation.effort, _OUT)


def _changes(game: Game, effort: Floats) -> Iterator[Floats]:
    sensors, working = np.arange(len(effort)), np.median(effort[effort > 0]) if effort.max() > 0 else 1.0
    roles = (0.0, working, _OUT) if game.recruit else (0.0, working)
    for others, role, sensor in product((effort, np.where(effort > 0, effort, working)), roles, sensors):
        yield np.where(sensors == sensor, role, others)
    for one, other in combinations(sensors, 2):
        exchanged = effort.copy()
        exchanged[[one, other]] = effort[[other, one]]
        yield exchanged
    for size in range(2, len(effort) - 1) if game.recruit else ():
        for panel in combinations(sensors, size):
            yield np.where(np.isin(sensors, panel), working, _OUT)
