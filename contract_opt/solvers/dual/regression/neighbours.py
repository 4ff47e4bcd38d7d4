"""Local search over the patterns of a few sensors, for when the tree leaves a gap.

A pattern's own relaxation is nearly exact, where that of a region with open roles can be far too hopeful.
"""

from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from contract_opt.arrays import Indices
from contract_opt.bounds.regions import OUT
from contract_opt.bounds.regression.regions import Sites
from contract_opt.engine import watch
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.lotteries import Lottery
from contract_opt.solvers.dual.regression.rounding import pattern_of
from contract_opt.solvers.dual.regression.table import OptionTable

IDLE, WORKS = 0, 1  # the roles of a hired sensor whose pay has a rent

_NEIGHBOURS_TIMES_SENSORS = 250  # in a step, which then takes about a tenth of a second
_MOST_STEPS = 5  # of a descent


def descents(table: OptionTable, starts: list[Indices]) -> list[tuple[Indices, Lottery]]:
    """Every pattern that was relaxed on the way down from the starts, with its lottery."""
    game, seen = table.game, dict[bytes, tuple[Indices, Lottery | None]]()
    for role in starts:
        least = table.rank(None)
        for _ in range(_MOST_STEPS):
            near = list(islice(_near(game, role), _NEIGHBOURS_TIMES_SENSORS // game.pool.n))
            if new := list({x.tobytes(): x for x in near if x.tobytes() not in seen}.values()):
                regions = Sites.stacked([pattern_of(game, x) for x in new])
                lotteries = table.relaxed(regions, [None] * len(new), np.inf)
                seen |= {x.tobytes(): (x, lottery) for x, lottery in zip(new, lotteries, strict=True)}
            role, lottery = min((seen[x.tobytes()] for x in near), key=lambda pair: table.rank(pair[1]))
            if not table.rank(lottery) < least or watch.out_of_time():
                break
            least = table.rank(lottery)
    return [(role, lottery) for role, lottery in seen.values() if lottery]


def _near(game: Game, role: Indices) -> Iterator[Indices]:
    """The pattern itself, then with one sensor in another role, and then with two roles exchanged."""
    sensors = np.arange(len(role))
    yield role
    for other in (OUT, IDLE, WORKS)[not game.recruit :]:
        for sensor in sensors[role != other]:
            yield np.where(sensors == sensor, other, role)
    for pair in map(list, combinations(sensors, 2)):
        if role[pair[0]] != role[pair[1]]:
            exchanged = role.copy()
            exchanged[pair] = role[pair[::-1]]
            yield exchanged
