"""The `scip` method."""

from collections.abc import Iterator
from importlib import import_module

from contract_opt.contracts.quadratic import Quadratic
from contract_opt.errors import NotApplicableError
from contract_opt.problem.game import Game
from contract_opt.solvers.method import Method, Proposal

MAX_SENSORS = 1000  # beyond this even the root of SCIP's tree takes minutes
MAX_TYPES = 10  # of a menu, whose program has a sensor's worth of rows for each pair


class Scip(Method):
    name, summary = "scip", "the full program, in Pyomo, solved globally"
    packages, shares_state = ("pyomo.environ",), True

    def refusal(self, game: Game) -> str | None:
        if not isinstance(game.contract, Quadratic):
            return (
                f"scip cannot design a {game.contract.name} contract, which max_payment asks for: the chance "
                'of a bonus is the error function erf, which SCIP lacks. Use solver="dual".'
            )
        if game.pool.n > MAX_SENSORS:
            return f'scip takes at most {MAX_SENSORS:,} sensors, not {game.pool.n:,}. Use solver="dual".'
        if game.offer == "menu" and (types := game.pool.curves.distinct.curves.n) > MAX_TYPES:
            return f'scip takes a menu of at most {MAX_TYPES} types, not {types:,}. Use solver="dual".'
        return None

    def load(self) -> None:
        super().load()
        try:
            import_module("pyscipopt")
        except ImportError as error:
            raise NotApplicableError(
                f'SCIP is not installed ({error}). Run `pip install pyscipopt`, or use solver="dual".'
            ) from None

    def attempts(self, game: Game, verbose: bool) -> Iterator[Proposal]:
        from contract_opt.solvers.scip.search import attempts

        return attempts(game, verbose)
