"""The `cvxpy` method."""

from collections.abc import Iterator

from contract_opt.problem.game import Game
from contract_opt.solvers.interior import why_not_smooth
from contract_opt.solvers.method import Method, Proposal


class Cvxpy(Method):
    name, summary = "cvxpy", "the reduced program, if its formulas are DCP"
    packages, shares_state = ("cvxpy", "clarabel"), True

    def refusal(self, game: Game) -> str | None:
        if game.ranges is not None:
            return 'cvxpy cannot design for uncertainty, whose worst budget is not convex. Use solver="dual".'
        if not game.contract.pays_cost:
            option = "max_payment" if "max_payment" in game.options else "risk_aversion"
            return f'cvxpy cannot design for {option}, which is not convex. Use solver="dual".'
        if game.offer != "tailored":
            return f'cvxpy cannot design for offer="{game.offer}": rents are not convex. Use solver="dual".'
        if game.pool.envelope is not None:
            return 'cvxpy needs DCP formulas, and these curves are not convex. Use solver="dual".'
        return why_not_smooth(game, self.name)

    def attempts(self, game: Game, verbose: bool) -> Iterator[Proposal]:
        from contract_opt.solvers.conic import program

        return program.attempts(game, verbose)
