"""Which search a regression needs."""

from collections.abc import Iterator
from dataclasses import replace

from contract_opt.bounds.regions import EXACT_UP_TO
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.choosing import best_sites
from contract_opt.solvers.dual.regression.listing import listed
from contract_opt.solvers.dual.regression.roles import best_roles
from contract_opt.solvers.dual.regression.sites import Sites
from contract_opt.solvers.method import Proposal, priced


def attempts(game: Game) -> Iterator[Proposal]:
    are_few = game.pool.n <= EXACT_UP_TO
    by_roles = are_few and not game.contract.pays_cost
    found = best_sites(game, first_only=by_roles) if game.recruit else Sites(game, None).best()
    if found and are_few and not (found.exact or game.pool.levels):
        found = best_roles(game, found)
    if game.pool.all_in_levels and not (found and found.exact):
        found = listed(game, found)
    if found:
        yield priced(game, found.allocation, *found.witnesses, exhaustive=found.exact and not game.convex)


def good_multipliers(game: Game) -> tuple[float, ...]:
    """For judging any design: that of tailored contracts at every site."""
    found = Sites(replace(game, offer="tailored", recruit=False), None).best()
    return (found.allocation.multiplier, *found.witnesses) if found else ()
