"""The `dual` method, which needs no IPOPT."""

from collections.abc import Iterator

from contract_opt.problem.game import Game
from contract_opt.solvers.dual import coupled, first_best, levels, menu, posted, robust
from contract_opt.solvers.dual.regression import method as regression
from contract_opt.solvers.method import Method, Proposal


class Dual(Method):
    name, summary = "dual", "a search in the one common multiplier"

    def attempts(self, game: Game, verbose: bool) -> Iterator[Proposal]:
        if game.ranges is not None:
            return robust.attempts(game)
        if not game.estimator.is_sum:
            return regression.attempts(game)
        if game.offer != "tailored":
            return (posted if game.offer == "posted" else menu).attempts(game)
        if game.pool.all_in_levels:
            return levels.attempts(game)
        return (first_best if game.contract.pays_cost else coupled).attempts(game)


def good_multipliers(game: Game) -> tuple[float, ...]:
    """Those at which the bound is near its best, for judging a design that came without."""
    if not game.contract.pays_cost:
        return ()
    return (first_best if game.estimator.is_sum else regression).good_multipliers(game)
