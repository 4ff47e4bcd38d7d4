"""`dual` where every sensor has levels: one multiplier, and then dynamic programming over the core."""

from collections.abc import Iterator

from contract_opt.bounds.levels.bound import best_levels
from contract_opt.bounds.levels.choice import curves_of
from contract_opt.contracts.kind import Allocation
from contract_opt.problem.game import Game
from contract_opt.solvers.method import Proposal, priced


def attempts(game: Game) -> Iterator[Proposal]:
    if (choice := best_levels(game)).level is not None:
        effort, hired = choice.efforts(curves_of(game))
        yield priced(game, Allocation(effort, choice.multiplier, hired if game.recruit else None))
