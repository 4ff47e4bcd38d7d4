"""The `cvxpy` method."""

from collections.abc import Iterator

from contract_opt.problem.game import Game
from contract_opt.solvers.interior import why_not_smooth
from contract_opt.solvers.method import Method, Proposal

MAX_BINARIES = 100_000  # HiGHS is unlikely to finish a larger program within its time limit


class Cvxpy(Method):
    """The convex program through Clarabel, or the integer program for levels through HiGHS."""

    name, summary = "cvxpy", "the reduced program, if its formulas are DCP; for levels, an integer program"
    packages, shares_state = ("cvxpy", "clarabel"), True

    def refusal(self, game: Game) -> str | None:
        """Why the game has neither program, if it has none."""
        if game.ranges is not None:
            return 'cvxpy cannot design for uncertainty, whose worst budget is not convex. Use solver="dual".'
        if not game.contract.is_first_best:
            option = "max_payment" if "max_payment" in game.options else "risk_aversion"
            return f'cvxpy cannot design for {option}, which is not convex. Use solver="dual".'
        if game.offer != "tailored":
            offer = f'offer="{game.offer}"'
            return f'cvxpy cannot design for {offer}, whose rents are not convex. Use solver="dual".'
        if game.pool.levels:
            return _why_no_integer_program(game, game.pool.levels[1].levels.size)
        if game.pool.envelope is not None:
            return 'cvxpy needs DCP formulas, and these curves are not convex. Use solver="dual".'
        return why_not_smooth(game, self.name)

    def attempts(self, game: Game, verbose: bool) -> Iterator[Proposal]:
        """Proposals for the certificate to judge. CVXPY is imported only now."""
        from contract_opt.solvers.conic import levels, program

        return (levels if game.pool.levels else program).attempts(game, verbose)


def _why_no_integer_program(game: Game, binaries: int) -> str | None:
    """For a game in which some sensors have levels, with so many in all."""
    if not game.estimator.is_sum:
        return 'cvxpy takes levels under an average, but not under a regression. Use solver="dual".'
    if not game.pool.all_in_levels:
        return (
            'cvxpy cannot mix levels with formulas, since its integer programs are linear. Use solver="dual".'
        )
    if binaries > MAX_BINARIES:
        return f'cvxpy takes at most {MAX_BINARIES:,} levels in all, not {binaries:,}. Use solver="dual".'
    return None
