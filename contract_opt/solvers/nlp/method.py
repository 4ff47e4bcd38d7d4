"""The `ipopt` method: the full program in Pyomo, solved by IPOPT."""

from collections.abc import Iterator

from contract_opt.problem.game import Game
from contract_opt.solvers.interior import why_not_smooth
from contract_opt.solvers.method import Method, Proposal


class Ipopt(Method):
    name, summary = "ipopt", "the full program, in Pyomo"
    packages, shares_state = ("pyomo.environ",), True

    def refusal(self, game: Game) -> str | None:
        return why_not_smooth(game, self.name) or game.contract.why_no_program()

    def load(self) -> None:
        super().load()
        from contract_opt.solvers.bridge.run import import_cyipopt

        import_cyipopt()

    def attempts(self, game: Game, verbose: bool) -> Iterator[Proposal]:
        from contract_opt.solvers.nlp import coupled, first_best, offers, robust

        searches = {
            "uncertain": robust.attempts,
            "posted": offers.attempts,
            "menu": offers.attempts,
            "coupled": coupled.attempts,
            "separable": first_best.attempts,
        }
        return game.route(searches)(game, verbose)
