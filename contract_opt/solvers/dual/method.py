"""The `dual` method, which needs no IPOPT."""

from collections.abc import Callable, Iterator

from contract_opt.problem.game import Game
from contract_opt.solvers.dual import coupled, first_best, levels, menu, robust
from contract_opt.solvers.dual.posted import method as posted
from contract_opt.solvers.dual.regression import method as regression
from contract_opt.solvers.method import Method, Proposal

SEARCHES: dict[str, Callable[[Game], Iterator[Proposal]]] = {
    "uncertain": robust.attempts,
    "posted": posted.attempts,
    "menu": menu.attempts,
    "regression": regression.attempts,
    "levels": levels.attempts,
    "coupled": coupled.attempts,
    "separable": first_best.attempts,
}


class Dual(Method):
    name, summary = "dual", "a search in the one common multiplier"

    def attempts(self, game: Game, verbose: bool) -> Iterator[Proposal]:
        return SEARCHES[game.structures[0]](game)


def good_multipliers(game: Game) -> tuple[float, ...]:
    """Those at which the bound is near its best, for judging a design that came without."""
    if not game.contract.pays_cost:
        return ()
    return (first_best if game.estimator.is_sum else regression).good_multipliers(game)
