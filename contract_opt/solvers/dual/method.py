"""The `dual` method, which needs nothing but NumPy and SciPy."""

from collections.abc import Iterator

from contract_opt.problem.game import Game
from contract_opt.solvers.dual import coupled, first_best, menu, posted, robust
from contract_opt.solvers.method import Method, Proposal


class Dual(Method):
    name, summary = "dual", "a search in the one common multiplier"

    def attempts(self, game: Game, verbose: bool) -> Iterator[Proposal]:
        if game.ranges is not None:
            return robust.attempts(game)
        if game.offer != "tailored":
            return (posted if game.offer == "posted" else menu).attempts(game)
        return (first_best if game.contract.pays_cost else coupled).attempts(game)
