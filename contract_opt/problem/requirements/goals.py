"""The goal: one of pay and error is limited, and the other is minimised.

In the methods, `pay` and `total` (of imprecision) are sums over `size` hired sensors, or arrays of such.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.estimators.estimator import Estimator
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import TOLERANCE, Requirement, latex_number

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start

ROUNDING = 1e-13  # a goal missed by less than this, relatively, is met


def _left_of(target: float, fixed: float) -> float:
    """The target less a fixed part, rounded up, since the last bit of either can be much of what is left."""
    if not 0 < fixed < target < np.inf:
        return target - fixed
    return target - fixed + float(np.spacing(target))


class Goal(Requirement, ABC):
    """A limit on the pay or on the error. The other is the objective."""

    has_a_budget: bool  # whether it is the pay that is limited
    limit: float  # on the pay, or on the sensors' own part of the error

    def __init__(
        self, estimator: Estimator, target: float, shared_variance: float, overhead: float = 0.0
    ) -> None:
        """`overhead` is what a round costs beside the sensors' pay: its share of the checks."""
        self.estimator, self.target = estimator, target
        self.shared_variance, self.overhead = shared_variance, overhead
        self.limit = np.float64(self._limit())

    @abstractmethod
    def _limit(self) -> float:
        """The target, as a limit on the sum of everyone's pay or on the own error."""

    @abstractmethod
    def ordered(self, pay: Any, error: Any) -> tuple[Any, Any]:
        """The objective, and what is limited."""

    @abstractmethod
    def bound(self, least_value: Any, multiplier: float, size: Any) -> Any:
        """No design has a lower objective, if none has a lower pay + multiplier·total than `least_value`."""

    def loosened(self, share: float) -> Goal:
        """The same goal, with a target that is higher by this share."""
        return type(self)(self.estimator, self.target * (1 + share), self.shared_variance, self.overhead)

    def stated(self, own_error: Any) -> Any:
        """An own error in the goal's unit, or as an mse."""
        return own_error + self.shared_variance

    def stated_pay(self, pay: Any) -> Any:
        """The sum of everyone's expected pay for a report, as the budget of a round."""
        return self.stated_rate(pay) + self.overhead

    def stated_rate(self, pay: Any) -> Any:
        """What a change in that sum does to the budget."""
        return self.estimator.attendance * pay

    def objective(self, pay: Any, total: Any, size: Any) -> Any:
        """The pay or, for a budget goal, the own error."""
        return self.ordered(pay, self.estimator.own_error(total, size))[0]

    def violation(self, pay: Any, total: Any, size: Any) -> Any:
        """The log of what is used over what is allowed."""
        used = self.ordered(pay, self.estimator.own_error(total, size))[1]
        return np.log(np.maximum(used, 0) / self.limit) if self.limit else np.where(used > 0, np.inf, 0.0)

    def overshoot(self, pay: Any, total: Any, size: Any) -> Any:
        """Rises with the multiplier, and is zero where the goal is met exactly."""
        return self.violation(pay, total, size) * (1 if self.has_a_budget else -1)

    def is_slack(self, pay: float, error: float, margin: float) -> bool:
        """Whether a design uses less than the limit, by more than a relative margin."""
        return bool(self.ordered(pay, error)[1] < self.limit * (1 - margin))

    @property
    def slack_multiplier(self) -> float:
        """That of a goal which does not bind."""
        return np.inf if self.has_a_budget else 0.0

    def allowed_total(self, size: Any) -> Any:
        """Under an error goal."""
        return self.estimator.total_for(self.limit, size)

    def miss(self, replay: Replay, budget: float) -> float:
        """By how much a design exceeds the target, relatively."""
        reached = self.ordered(budget, self.stated(replay.own_error))[1]
        return 0.0 if reached <= self.target else float(np.fmin(np.divide(reached, self.target) - 1, np.inf))

    def faults(self, replay: Replay, budget: float) -> list[str]:
        """A miss beyond the tolerance."""
        miss = self.miss(replay, budget)
        return [f"the {self.name} goal is missed by {100 * miss:.3g}%"] if miss > TOLERANCE else []

    def pose(self, program: Program) -> None:
        """Adds the figures `budget` and `mse`."""
        program.figure("budget", self.stated_pay(program.total(program.model.payment.values())))
        program.figure("mse", self.shared_variance + program.own_error)

    def latex(self, over: str) -> list[tuple[str, str]]:
        """The objective and the limit."""
        checks = f" + {latex_number(self.overhead)}" if self.overhead else ""
        objective, limited = self.ordered(rf"{over} p_i(a_i){checks}", self._error_latex(over))
        label = "spending" if self.has_a_budget else "accuracy"
        return [("minimise", objective), (label, rf"{limited} \le {latex_number(self.target)}")]

    def _error_latex(self, over: str) -> str:
        """The error, as the goal states it."""
        shared = f"{latex_number(self.shared_variance)} + " if self.shared_variance else ""
        return rf"{shared}{over} {self.estimator.error_latex()[0]}\, \eta_i(a_i)"


class MseGoal(Goal):
    """The least budget for an error of the estimate."""

    name, has_a_budget = "mse", False

    def _limit(self) -> float:
        """No effort removes the shared error."""
        return _left_of(self.target, self.shared_variance)

    def ordered(self, pay: Any, error: Any) -> tuple[Any, Any]:
        """Pay is minimised, and the error limited."""
        return pay, error

    def bound(self, least_value: Any, multiplier: float, size: Any) -> Any:
        """Weak duality, with the total at its limit."""
        return least_value - multiplier * self.allowed_total(size)

    def pose(self, program: Program) -> None:
        """Adds the objective and `accuracy`."""
        super().pose(program)
        program.minimise(program.model.budget)
        program.row("accuracy", self.stated(program.own_error) <= self.target)

    def place(self, program: Program, start: Start) -> None:
        """The objective is in money."""
        program.place(program.model.objective, start.money)


class SensorVarianceGoal(MseGoal):
    """The paper's reading of ε: the mean of the sensors' variances."""

    name = "sensor_variance"

    @property
    def _size(self) -> int:
        """How many report in a round."""
        return self.estimator.panel_size or self.estimator.pool.n

    def _limit(self) -> float:
        """The average of m reports has 1/m of their mean variance."""
        return self.target / self._size

    def stated(self, own_error: Any) -> Any:
        """The mean variance that gives this own error."""
        return self._size * own_error

    def _error_latex(self, over: str) -> str:
        """The mean of the variances."""
        return rf"\frac{{1}}{{{self.estimator.pool.n}}} {over} \eta_i(a_i)"


class BudgetGoal(Goal):
    """The least error for a round's budget."""

    name, has_a_budget = "budget", True

    def _limit(self) -> float:
        """What the checks leave, for a pool of which only a share is paid in each round."""
        return _left_of(self.target, self.overhead) / self.estimator.attendance

    def ordered(self, pay: Any, error: Any) -> tuple[Any, Any]:
        """The error is minimised, and pay limited."""
        return error, pay

    def bound(self, least_value: Any, multiplier: float, size: Any) -> Any:
        """Weak duality, with the pay at its limit."""
        return self.estimator.own_error((least_value - self.limit) / multiplier, size)

    def pose(self, program: Program) -> None:
        """Adds the objective, `accuracy` and `spending`."""
        super().pose(program)
        model = program.model
        program.minimise(error := program.number("error", "a bound on the mse", least=None))
        program.row("accuracy", model.mse - error <= 0)
        program.row("spending", model.budget <= self.target)

    def place(self, program: Program, start: Start) -> None:
        """The error's unit is what a typical sensor's effort does to it."""
        model, estimator, n = program.model, self.estimator, self.estimator.pool.n
        own_error = estimator.own_error(estimator.total(start.effort), n)
        unit = estimator.total_unit(start.effort) / estimator.total_per_error(own_error, n)
        program.place(model.objective, unit)
        program.place(model.error, unit, self.stated(own_error) + unit)
        program.place(model.spending, start.money)


GOALS: dict[str, type[Goal]] = {goal.name: goal for goal in (MseGoal, SensorVarianceGoal, BudgetGoal)}
