"""Which search a regression needs."""

from collections.abc import Iterator
from dataclasses import replace

from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.choosing import best_sites
from contract_opt.solvers.dual.regression.sites import Sites
from contract_opt.solvers.method import Proposal, priced


def attempts(game: Game) -> Iterator[Proposal]:
    if found := best_sites(game) if game.recruit else Sites(game, None).best():
        yield priced(game, found.allocation, *found.witnesses, exhaustive=found.exact and not game.convex)


def good_multipliers(game: Game) -> tuple[float, ...]:
    """For judging any design: that of tailored contracts at every site."""
    found = Sites(replace(game, offer="tailored", recruit=False), None).best()
    return (found.allocation.multiplier, *found.witnesses) if found else ()
