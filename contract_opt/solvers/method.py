"""What every method offers, and what it hands back."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from contract_opt.arrays import HUGE, Floats
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.kind import Allocation
from contract_opt.contracts.terms import Contract
from contract_opt.errors import NotApplicableError, SolverError
from contract_opt.problem.game import Game


@dataclass(frozen=True)
class Proposal:
    """A contract and the efforts that it is meant to induce, before the certificate has seen them."""

    contract: Contract
    effort: Floats
    evidence: Evidence
    multiplier: float = np.nan  # money per unit of total imprecision, at the margin
    solver_bound: float = np.nan  # on the budget or the mse, by the solver's own account; never evidence
    notes: tuple[str, ...] = ()  # for the design's reader


def priced(game: Game, allocation: Allocation) -> Proposal:
    """With the cheapest contract for it. Its multiplier is its evidence."""
    if allocation.effort.max() >= HUGE:
        raise SolverError(
            f"Sensor {game.pool.label(int(allocation.effort.argmax()))} would work without end, so no design "
            "is optimal. Give it a max_effort, or a cost that grows without limit."
        )
    contract, multiplier = game.contract.inducing(game.estimator, allocation)
    return Proposal(contract, allocation.effort, Evidence((allocation.multiplier,)), multiplier)


class Method(ABC):
    name: str
    summary: str
    packages: tuple[str, ...] = ()  # imported on first use, since they take seconds to load
    shares_state: bool = False  # so that threads must take turns
    brings_proofs: bool = False  # if not, one is searched for wherever its multipliers prove too little

    def refusal(self, game: Game) -> str | None:
        """Why it cannot solve the game, if it cannot."""
        return None

    @abstractmethod
    def attempts(self, game: Game, verbose: bool) -> Iterator[Proposal]:
        """Proposals, for as long as the certificate wants more."""

    def load(self) -> None:
        for package in self.packages:
            try:
                import_module(package)
            except ImportError as error:
                raise NotApplicableError(
                    f"{self.name} cannot be loaded ({error}). Run `pip install {package.split('.')[0]}`."
                ) from None

    def require(self, game: Game) -> None:
        if reason := self.refusal(game):
            raise NotApplicableError(reason)
        self.load()
