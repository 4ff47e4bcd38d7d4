"""A problem as the package works with it: an estimator, a kind of contract, and requirements."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from contract_opt.arrays import Floats
from contract_opt.contracts.kind import ContractKind
from contract_opt.contracts.kinds import kind_of
from contract_opt.contracts.terms import Contract
from contract_opt.estimators.estimator import Estimator
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.goals import Goal
from contract_opt.problem.requirements.requirement import Requirement
from contract_opt.sensors.pool import Pool
from contract_opt.sensors.ranges import Ranges

Result = TypeVar("Result")


@dataclass(frozen=True)
class Peers:
    """What each sensor's pay takes from the others, held fixed whatever the error."""

    variance: Floats  # of the estimate that leaves it out
    charge: Floats | None = None  # for a unit of its noise: what that adds to the others' pay
    charged_from: Floats | None = None  # the noise at which the charge is zero


@dataclass(frozen=True, eq=False)
class Game:
    """What `keywords.py` makes of a problem. Methods and bounds read this, and never the keywords."""

    estimator: Estimator
    contract: ContractKind[Any]
    goal: Goal
    requirements: tuple[Requirement, ...]  # the goal among them, in the order in which faults are listed
    recruit: bool
    offer: str  # "tailored", "posted" or "menu"
    options: tuple[str, ...]  # the keywords that depart from the paper's model, for messages
    with_size: Callable[[int], "Game"] | None = None  # if the panel's size is to be chosen, the game of each
    ranges: Ranges | None = None  # if parameters are uncertain
    peers: Peers | None = None  # if an average stands in for a regression
    # If the number of checks is to be chosen: the game that scores so many, and pays for so many.
    with_checks: Callable[[int, int], "Game"] | None = None
    possible_checks: range = range(0)
    _remembered: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_remembered": {}}

    @property
    def pool(self) -> Pool:
        """The sensors."""
        return self.estimator.pool

    @property
    def open_choice(self) -> str | None:
        """The keyword that is "optimal", if the game stands for one game of each of its values."""
        if self.with_size:
            return "panel_size"
        return "checked" if self.with_checks else None

    def with_choice(self, value: int) -> "Game":
        """The game in which the open choice has this value."""
        if self.with_checks:
            return self.with_checks(value, value)
        assert self.with_size is not None
        return self.with_size(value)

    def loosened(self, share: float) -> "Game":
        """For bounds: the same game, and those that it stands for, with a target higher by this share."""
        game, with_size, with_checks = (
            replace(self, goal=self.goal.loosened(share)),
            self.with_size,
            self.with_checks,
        )
        if with_size:
            return replace(game, with_size=lambda size: with_size(size).loosened(share))
        if with_checks:
            return replace(game, with_checks=lambda scored, paid: with_checks(scored, paid).loosened(share))
        return game

    @property
    def sizes(self) -> tuple[int, int]:
        """The fewest and the most sensors that may be hired."""
        return 2 if self.recruit else self.pool.n, self.pool.n

    @cached_property
    def structures(self) -> tuple[str, ...]:
        """What shapes a search and a bound, the most demanding first. Each builds on those after it."""
        present = {
            "uncertain": self.ranges is not None,
            self.offer: self.offer != "tailored",
            "regression": not self.estimator.is_sum,
            "levels": self.pool.all_in_levels,
            "coupled": not self.contract.is_first_best,
            "separable": True,
        }
        return tuple(name for name, holds in present.items() if holds)

    def route(self, table: Mapping[str, Result]) -> Result:
        """A table's entry for the most demanding structure that it lists. All routing goes through here."""
        return next(table[name] for name in self.structures if name in table)

    def once(self, key: Hashable, work: Callable[[], Result]) -> Result:
        """For what is costly, and depends on the game alone."""
        if key not in self._remembered:
            self._remembered[key] = work()
        return self._remembered[key]

    @cached_property
    def convex(self) -> bool:
        """Whether the program is convex in the sensors' imprecision, so that no gap can remain."""
        if self.ranges is not None:
            return False
        if self.recruit or self.offer != "tailored" or not self.contract.is_first_best or self.pool.envelope:
            return False
        return self.pool.curves.price_rises(measure := self.estimator.measure) or (
            self.pool.convex_pieces(measure).shape[1] == 1
        )

    def replay(self, contract: Contract, effort: Floats) -> Replay:
        """What these efforts bring about under a contract, which may be of any kind."""
        kind, hired = kind_of(contract, self.pool, self.contract), None
        if self.recruit and contract.weight is not None:
            # A posted offer is also made to those who stay out. Any other is made only to those hired.
            hired = (contract.weight > 0) | ((kind.pay_range(contract)[1] != 0) & (self.offer != "posted"))
        return Replay(self.estimator, kind, contract, effort, hired, self.ranges)
