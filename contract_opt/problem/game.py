"""A problem as the package works with it: an estimator, a kind of contract, and requirements."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from contract_opt.arrays import Floats
from contract_opt.contracts.kind import ContractKind
from contract_opt.contracts.kinds import kind_of
from contract_opt.contracts.terms import Contract
from contract_opt.estimators.estimator import Estimator
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.goals import Goal
from contract_opt.problem.requirements.requirement import Requirement
from contract_opt.sensors.pool import Pool


@dataclass(frozen=True, eq=False)
class Game:
    estimator: Estimator
    contract: ContractKind[Any]
    goal: Goal
    requirements: tuple[Requirement, ...]  # the goal among them, in the order in which faults are listed
    recruit: bool
    options: tuple[str, ...]  # the keywords that depart from the paper's model, for messages

    @property
    def pool(self) -> Pool:
        return self.estimator.pool

    @property
    def sizes(self) -> tuple[int, int]:
        """The fewest and the most sensors that may be hired."""
        return 2 if self.recruit else self.pool.n, self.pool.n

    @cached_property
    def convex(self) -> bool:
        """Whether the program is convex in the sensors' imprecision, so that no gap can remain."""
        if self.recruit or not self.contract.pays_cost or self.pool.envelope is not None:
            return False
        return self.pool.curves.price_rises(measure := self.estimator.measure) or (
            self.pool.convex_pieces(measure).shape[1] == 1
        )

    def replay(self, contract: Contract, effort: Floats) -> Replay:
        return Replay(self.estimator, kind_of(contract, self.contract), contract, effort, self.recruit)
