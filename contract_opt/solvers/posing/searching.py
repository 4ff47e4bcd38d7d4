"""What every search of a user's model offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from contract_opt.programs.program import Program
from contract_opt.solvers.posing.elastic import Conflict


@dataclass(frozen=True)
class Solved:
    """A copy of the model that holds a solution, before the certificate has seen it."""

    program: Program
    marginal_cost: float = np.nan
    solver_bound: float = np.nan  # on the model's objective, by the solver's own account
    notes: tuple[str, ...] = ()


class ModelSearch(ABC):
    """One solver's work on one model."""

    name: str
    is_global: bool  # whether a conflict that it reports is more than a failure to find a way

    @abstractmethod
    def solutions(self) -> Iterator[Solved]:
        """The best first, for as long as the certificate wants more."""

    @abstractmethod
    def conflict(self) -> Conflict | None:
        """If there was no solution: the user's rows that could not be met, if they are to blame."""

    @abstractmethod
    def failure(self) -> str:
        """Otherwise, what went wrong."""
