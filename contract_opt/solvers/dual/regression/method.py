"""Which search a regression needs."""

from collections.abc import Iterator
from dataclasses import replace

from contract_opt.bounds.relaxation import Evidence
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.choosing import best_sites
from contract_opt.solvers.dual.regression.posted import best_offers
from contract_opt.solvers.dual.regression.sites import Sites
from contract_opt.solvers.method import Proposal, priced


def attempts(game: Game) -> Iterator[Proposal]:
    if game.offer == "posted":
        hints = Evidence(good_multipliers(game))
        yield from (
            Proposal(offer.contract, offer.effort, hints, margin) for offer, margin in best_offers(game)
        )
    elif found := best_sites(game) if game.recruit else Sites(game, None).best():
        yield priced(game, found.allocation, *found.witnesses, exhaustive=found.exact and not game.convex)


def good_multipliers(game: Game) -> tuple[float, ...]:
    """For judging any design: that of tailored contracts at every site."""
    found = (
        Sites(replace(game, offer="tailored", recruit=False), None).best()
        if game.contract.pays_cost
        else None
    )
    return (found.allocation.multiplier, *found.witnesses) if found else ()
