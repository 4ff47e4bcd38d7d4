"""The `dual` method, which needs no IPOPT."""

from collections.abc import Iterator
from typing import Protocol

from contract_opt.bounds.relaxation import Evidence
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.coupled import method as coupled
from contract_opt.solvers.dual.first_best import method as first_best
from contract_opt.solvers.dual.levels import method as levels
from contract_opt.solvers.dual.menu import method as menu
from contract_opt.solvers.dual.posted import method as posted
from contract_opt.solvers.dual.regression import method as regression
from contract_opt.solvers.dual.robust import method as robust
from contract_opt.solvers.method import Method, Proposal


class Search(Protocol):
    """What the module of each structure offers."""

    def attempts(self, game: Game) -> Iterator[Proposal]:
        """Designs with their evidence, the best first."""

    def evidence_for(self, game: Game, ceiling: float) -> Evidence:
        """Evidence that no design has an objective below the ceiling, or else of how far one could.

        It serves designs that came without a proof, and games that may have no design at all.
        """


SEARCHES: dict[str, Search] = {
    "uncertain": robust,
    "posted": posted,
    "menu": menu,
    "regression": regression,
    "levels": levels,
    "coupled": coupled,
    "separable": first_best,
}


class DualMethod(Method):
    name, summary = "dual", "a search in the one common multiplier"
    brings_proofs = True

    def attempts(self, game: Game, verbose: bool) -> Iterator[Proposal]:
        return game.route(SEARCHES).attempts(game)


def evidence_for(game: Game, ceiling: float) -> Evidence:
    """For judging a design with this objective. The search lends it a bound, and never changes the design."""
    return game.route(SEARCHES).evidence_for(game, ceiling)
