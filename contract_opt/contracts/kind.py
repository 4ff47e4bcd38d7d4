"""What every kind of contract knows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self

import numpy as np

from contract_opt.arrays import Column, Flags, Floats, Indices, part
from contract_opt.contracts.batches import ONE_ROUND, Batch
from contract_opt.contracts.posted.form import PostedForm
from contract_opt.contracts.stating import stated
from contract_opt.contracts.terms import Terms, taken
from contract_opt.curves.curves import Curves, Rows
from contract_opt.curves.envelope import inducible_levels
from contract_opt.curves.levels import LevelCurves
from contract_opt.curves.population import Population
from contract_opt.curves.search import SEARCH_BLOCK, best_affordable
from contract_opt.errors import NotApplicableError
from contract_opt.estimators.estimate import Estimate
from contract_opt.estimators.estimator import Estimator
from contract_opt.estimators.scores import PLAIN, Score
from contract_opt.sensors.pool import Pool

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start

NEGLIGIBLE = 1e-9  # a share of its pay that a sensor could gain, below which no closer look is taken
CANCELLED = 1e-6  # of a term that nearly cancels: on a smaller scale, its rounding would look like a fault
TINY_MONEY = 1e-300  # keeps a relative violation defined where nothing is paid
SMOOTH_POINTS, KINKED_POINTS = 6, 16  # on each half of a coarse grid: enough in random trials

_MOST_ROUNDS = 300  # of best replies, which settle in about ten if they settle at all
_SETTLED = 1e-12  # a relative change in everyone's noise at which they have
_UNDAMPED_EVERY = 20  # rounds, so that damped beliefs can still land exactly on an equilibrium
_POSTED = 'posted form. Use offer="tailored"'
_PROGRAM = 'Pyomo program. Use solve(problem, "dual")'


@dataclass(frozen=True)
class Allocation:
    """Who is hired and how hard each works, before a contract is written for it."""

    effort: Floats
    multiplier: float  # money per unit of total imprecision, at the margin
    hired: Flags | None = None  # None is everyone
    at_multiplier: bool = False  # each effort is the best response to the multiplier, to rounding


@dataclass(frozen=True)
class Accounts:
    """One block of sensors' side of the bargain. The curves, the share and the noise are the scored ones."""

    rows: Rows
    curves: Curves
    kind: ContractKind[Any]
    contract: Any
    own_share: Column
    effort: Floats
    noise: Floats
    residual_variance: Floats
    cost: Floats  # zero for a sensor that is not hired
    payment: Floats
    premium: Column = 0.0  # what the risk in that pay takes from its worth

    @cached_property
    def scale(self) -> Floats:
        """What violations are relative to."""
        scale = np.maximum(self.cost, np.abs(self.payment))
        scale += self.kind.rounding(self.contract)
        return scale

    @cached_property
    def gain(self) -> Floats:
        """At most this much can each sensor gain by another effort, while the others keep theirs."""
        at_most = self.kind.regret(self)
        if not (settled := at_most <= NEGLIGIBLE * self.scale).all():
            doubtful = np.flatnonzero(~settled)
            for rows in np.array_split(doubtful, -(-len(doubtful) // SEARCH_BLOCK)):
                at_most[rows] = self.kind.best_deviation(self, rows)[1]
        return at_most

    @property
    def shortfall(self) -> Floats:
        """By how much pay falls short of cost and premium, relatively."""
        return (self.cost + self.premium - self.payment) / self.scale


@dataclass(frozen=True)
class Facing:
    """A posted offer as a sensor meets it, in terms of its distance from the estimate that leaves it out."""

    strength: Floats
    shape: Floats
    peers: Floats  # that estimate's variance, but for `overlap` times the sensor's own noise
    overlap: float

    def peer_variance(self, noise: Floats) -> Floats:
        """For a sensor with this noise."""
        return np.fmax(self.peers - self.overlap * noise, 0.0) if self.overlap else self.peers


class ContractKind(ABC, Generic[Terms]):
    """A way to turn the variance of a residual into pay. `variance` is always that of the scored residual.

    Callers give the sensors' own curves and noise, and the estimator's shares. The kind applies its `score`
    to them, and its `batch` says how the mean square that it pays on is distributed.
    """

    name: ClassVar[str]
    terms: type[Terms]
    is_first_best: bool  # whether an effort can be induced for its cost alone, whatever the others do
    is_smooth = False  # whether `least_pay` has no kinks
    undamped_rounds = 20  # of best replies, after which damping breaks cycles
    least_payment: float = -np.inf
    most_payment: float = np.inf
    score: Score = PLAIN
    batch: Batch = ONE_ROUND

    def under(self, score: Score, batch: Batch) -> Self:
        """The same kind, paid on this score for this batch."""
        changed = copy(self)
        changed.score, changed.batch = score, batch
        return changed

    def capped_at(self, cap: float) -> Self:
        """The same kind under another cap."""
        changed = copy(self)
        changed.most_payment = cap
        return changed

    # What a contract pays

    @abstractmethod
    def mean(self, contract: Terms, variance: Floats) -> Floats:
        """The expected pay for a round."""

    @abstractmethod
    def std(self, contract: Terms, variance: Floats) -> Floats:
        """The standard deviation of a round's pay, or of its mean over a batch."""

    @abstractmethod
    def negative_chance(self, contract: Terms, variance: Floats) -> Floats:
        """The chance that a payment, for a round or a batch, is negative."""

    @abstractmethod
    def pay_range(self, contract: Terms) -> tuple[Floats, Floats]:
        """The least and the most that a round can pay."""

    def premium(self, risk_aversion: Column, contract: Terms, variance: Floats) -> Column:
        """What the risk in the pay takes from its worth."""
        return 0.0

    def rounding(self, contract: Terms) -> Column:
        """A sum of money whose relative rounding errors also reach the mean."""
        return TINY_MONEY

    # How sensors respond. A global search serves any kind, and a kind may know better.

    def best_reply(
        self, curves: Curves, contract: Terms, own_share: Column, others: Floats
    ) -> tuple[Floats, Floats]:
        """Each sensor's best effort, and its utility, if the rest add `others` to its residual."""
        score = self.score
        return self._searched_reply(
            score.curves(curves), contract, score.own_share(own_share), score.others(others)
        )

    def _searched_reply(
        self, curves: Curves, contract: Terms, own_share: Column, others: Floats
    ) -> tuple[Floats, Floats]:
        """The same, from scored curves and shares. Each effort is taken with the best report for it."""

        def loss(effort: Floats) -> Floats:
            cost, noise = curves.values(effort)
            variance = own_share * noise + others
            burden = cost + self.premium(curves.risk_aversion, contract, variance)
            return burden - self.mean(contract, variance)

        known = np.fmin(loss(np.zeros(curves.n)), loss(np.minimum(curves.top, 1.0)))
        effort, least = best_affordable(curves, loss, known + self.mean(contract, others))
        return effort, -least

    def best_utility(self, curves: Population, contract: Terms, own_share: Column, others: Floats) -> Floats:
        """What each sensor nets at its best effort."""
        return self._best_replies(curves, contract, own_share, others)[1]

    def replies(
        self, curves: Population, contract: Terms, own_share: Column, others: Floats, near: Floats
    ) -> Floats:
        """Everyone's best effort, as exactly as the kind can find it."""
        return self._best_replies(curves, contract, own_share, others)[0]

    def equilibrium(self, pool: Pool, contract: Terms, estimate: Estimate, believed: Floats) -> Floats:
        """The efforts that best responses reach, from a first belief about everyone's noise."""
        effort = np.ones(pool.n)
        for count in range(_MOST_ROUNDS):
            effort = self.replies(
                pool.curves, contract, estimate.own_share, estimate.others(believed), effort
            )
            noise = pool.curves.noise(effort)
            if np.allclose(noise, believed, rtol=_SETTLED, atol=0):
                break
            damped = count >= self.undamped_rounds and count % _UNDAMPED_EVERY and np.isfinite(believed).all()
            believed = (noise + believed) / 2 if damped else noise
        return effort

    def regret(self, accounts: Accounts) -> Floats:
        """A quick upper bound on each sensor's gain from another effort; infinite if there is none."""
        least, most = self.pay_range(accounts.contract)
        return np.where((least == most) & (accounts.effort == 0), 0.0, np.inf)

    def best_deviation(self, accounts: Accounts, rows: Any) -> tuple[Floats, Floats]:
        """For some sensors of the block: the best effort, and what it gains."""
        own_share, curves = part(accounts.own_share, rows), accounts.curves.take(rows)
        others = np.fmax(accounts.residual_variance[rows] - own_share * accounts.noise[rows], 0)
        effort, utility = self._searched_reply(curves, taken(accounts.contract, rows), own_share, others)
        promised = (accounts.payment - accounts.premium)[rows] - curves.value("cost", accounts.effort[rows])
        return effort, np.maximum(utility - promised, 0)

    def _best_replies(
        self, curves: Population, contract: Terms, own_share: Column, others: Floats
    ) -> tuple[Floats, Floats]:
        """Efforts and utilities, a block at a time to bound the memory of the grid."""

        def reply(block: Curves, rows: Any) -> tuple[Floats, Floats]:
            return self.best_reply(block, taken(contract, rows), part(own_share, rows), others[rows])

        return curves.map(reply, np.arange(curves.n), size=SEARCH_BLOCK)

    def ties(self, pool: Pool, contract: Terms, estimate: Estimate, effort: Floats) -> Flags | None:
        """Who is indifferent between its effort and a distant one, if that can be told."""
        return None

    # Which terms induce an effort

    def idle_pay(self, curves: Curves) -> Floats:
        """The flat pay for a sensor who makes no effort."""
        return np.maximum(curves.idle_cost(), self.least_payment)

    @property
    def is_often_first_best(self) -> bool:
        """Whether many sensors are likely to need no rent, so that a search should look for them."""
        return not self.batch.is_concave

    def most_effort(self, curves: Curves) -> Floats:
        """No greater effort can be induced."""
        return curves.top

    def fewest_points(self, pool: Pool) -> int:
        """Of a coarse grid that shows every local minimum of `least_pay`."""
        return SMOOTH_POINTS

    def least_pay(self, curves: Curves, effort: Floats, peer_variance: Any) -> tuple[Floats, Floats]:
        """The least expected pay that induces positive efforts, and their noise.

        `peer_variance` is a function of the noise, and pay must not fall as it rises. A figure above
        `most_payment` means that no contract will do, and says how nearly. Kinds that pay cost need none.
        """
        return curves.values(effort)

    def pay_for(self, population: Population, effort: Floats, peer_variance: Floats) -> Floats:
        """`least_pay` for any efforts, and infinite where no contract will do."""

        def pay(curves: Curves, effort: Floats, peers: Floats) -> Floats:
            asked = self.least_pay(curves, effort, lambda _: peers)[0]
            asked = np.where(effort > 0, asked, self.idle_pay(curves))
            return np.where(asked <= self.most_payment, asked, np.inf)

        return population.map(pay, effort, peer_variance)

    def inducible_levels(self, curves: LevelCurves) -> Flags:
        """[level, sensor]: those that a quadratic contract can make strictly best."""
        return inducible_levels(self.score.levels(curves))

    def level_pay(self, curves: LevelCurves, level: Indices, peers: tuple[Floats, Floats]) -> Floats:
        """The least pay for each sensor's level, if its peers' variance lies between the two given."""
        chosen = level, np.arange(curves.n)
        return np.where(self.inducible_levels(curves)[chosen], curves.cost[chosen], np.inf)

    @abstractmethod
    def inducing(self, estimator: Estimator, allocation: Allocation) -> tuple[Terms, float]:
        """The cheapest contract for an allocation, and the multiplier at the margin."""

    @abstractmethod
    def repriced(
        self, contract: Terms, variance: Floats, new_variance: Floats, steeper: Floats
    ) -> tuple[dict[str, Floats], Flags]:
        """Terms with the same expected pay and a `steeper` slope on the variance, and where that fails."""

    # In print

    @abstractmethod
    def latex(self) -> str:
        """Expected pay, in the residual's variance s_i²(a)."""

    def note(self, negative_chance: Floats) -> str | None:
        """What a reader of a design should know."""
        return None

    # Optional: a posted offer, which has a base, a strength and perhaps a shape

    @property
    def strongest(self) -> float:
        """The greatest strength that the limits on pay allow."""
        return self.most_payment - self.least_payment

    def posted_form(self, reference: float) -> PostedForm:
        """Its offers as a search sees them, with scales measured at this variance."""
        raise self._lacks(_POSTED)

    def first_order_suffices(self, curves: Curves) -> bool:
        """Whether a stationary effort is provably the best."""
        return False

    def posted_reply(self, curves: Curves, facing: Facing, start: Floats) -> tuple[Floats, ...]:
        """Effort, noise, and utility and expected pay without the base."""
        raise self._lacks(_POSTED)

    def posted_terms(self, base: float, strength: float, shape: float, own_share: float) -> dict[str, float]:
        """The columns of the contract."""
        raise self._lacks(_POSTED)

    def strength_and_shape(self, contract: Terms, own_share: Column) -> tuple[Floats, Floats]:
        """The inverse of `posted_terms`."""
        raise self._lacks(_POSTED)

    def in_another_panel(self, strength: Floats, shape: Floats, share_ratio: float) -> tuple[Floats, Floats]:
        """The same terms, where a sensor's own share of its residual is so many times as large."""
        raise self._lacks(_POSTED)

    def as_posted(self, **terms: float) -> dict[str, float]:
        """The terms as the offer states them, which is how the payroll pays them."""
        return {name: stated(term) for name, term in terms.items()}

    def in_words(self, **terms: float) -> str:
        """What the terms pay, with every digit that they have."""
        raise self._lacks(_POSTED)

    def in_words_of_errors(self, **terms: float) -> str:
        """The same for a batch, or for any score but the plain one. What an error is, is said elsewhere."""
        raise self._lacks(_POSTED)

    # Optional: the Pyomo program

    def why_no_program(self) -> str | None:
        """Why this game's pay cannot be written in Pyomo, though that of the kind usually can."""
        return None

    def pose(self, program: Program) -> None:
        """Adds the terms and `payment`, and gives the program `most_pay` and the first-order condition."""
        raise self._lacks(_PROGRAM)

    def place(self, program: Program, start: Start, estimator: Estimator) -> None:
        """Starting values and units, for the terms and for the first-order condition."""
        raise self._lacks(_PROGRAM)

    def read(self, program: Program) -> dict[str, Floats]:
        """The terms in a solved program."""
        raise self._lacks(_PROGRAM)

    def deter(self, program: Program, rows: Any, deviation: Floats) -> None:
        """Adds rows by which some sensors do not prefer their deviation."""
        raise self._lacks(_PROGRAM)

    def break_ties(self, program: Program, rows: Any) -> None:
        """Adds rows that end the indifference of some sensors. Only a kind that finds `ties` needs it."""
        raise NotImplementedError

    def rest(self, program: Program, i: Any) -> None:
        """Pays a sensor flat, so that only that sum is left to decide."""
        raise self._lacks(_PROGRAM)

    def worth_in_program(self, program: Program, i: Any, variance: Any) -> Any:
        """A sensor's expected pay less its risk premium, if its residual had this variance."""
        raise self._lacks(_PROGRAM)

    def pose_case(self, program: Program, case: int, i: Any, variance: Any) -> tuple[Any, Any, Any]:
        """A sensor's expected pay, `offered` and `per_price` in one case of uncertain parameters."""
        raise self._lacks(_PROGRAM)

    def with_bounded_terms(self, program: Program, room: float, run: Callable[[], bool]) -> bool:
        """Whether `run` solves the program, with terms that could stray held to `room` times their size."""
        return run()

    def _lacks(self, part: str) -> NotApplicableError:
        """The refusal for an optional part that this kind leaves out."""
        return NotApplicableError(f"A {self.name} contract has no {part}.")
