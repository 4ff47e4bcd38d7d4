"""A design problem: sensors, a goal, and what the planner may choose."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from contract_opt.errors import InputError, quoted, unknown
from contract_opt.game.typeset import program_latex
from contract_opt.sensors.columns import number
from contract_opt.sensors.sensors import Sensors

GOALS = ("mse", "sensor_variance", "budget")

_TWO_EPSILONS = (
    "The paper uses epsilon in two senses, so say which you mean: mse= bounds the error of the average, "
    "and sensor_variance= bounds one sensor's variance, as the paper's budget formulas do. "
    "For n identical sensors, mse = sensor_variance / n."
)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """Sensors and exactly one goal.

    `mse` asks for the least budget at which the average has that mean squared error, and
    `sensor_variance` for the least at which the sensors' mean variance is that. `budget` asks for the
    least error that the money buys. `shared_variance` is an error common to all reports.
    `weights="optimal"` designs the average's weights, `recruit=True` chooses whom to hire, and
    `max_payment` keeps every payment between zero and that cap.
    """

    sensors: Sensors
    mse: float | None
    sensor_variance: float | None
    budget: float | None
    shared_variance: float
    weights: Literal["equal", "optimal"]
    recruit: bool
    max_payment: float | None

    def __init__(
        self,
        sensors: Sensors,
        *,
        mse: float | None = None,
        sensor_variance: float | None = None,
        budget: float | None = None,
        shared_variance: float = 0.0,
        weights: Literal["equal", "optimal"] = "equal",
        recruit: bool = False,
        max_payment: float | None = None,
        **mistaken: Any,
    ) -> None:
        for keyword in mistaken:
            raise mistaken_keyword(keyword)
        if not isinstance(sensors, Sensors):
            raise InputError(
                f"sensors must be a Sensors (join several with Sensors.concat), not {quoted(sensors)}."
            )
        if sensors.n < 2:
            raise InputError(
                "A problem needs at least two sensors, since each is judged against the average."
            )
        if not isinstance(weights, str) or weights not in ("equal", "optimal"):
            raise unknown("weights", weights, ("equal", "optimal"))
        if not isinstance(recruit, bool | np.bool_):
            raise InputError(f"recruit must be true or false, not {quoted(recruit)}.")
        if shared_variance is None:
            raise InputError(
                "shared_variance is None. A fit finds it only from a truth column; give one, or a number."
            )
        if isinstance(max_payment, float) and max_payment == np.inf:
            raise InputError(
                "max_payment must be finite. Give a large one to rule out only fines, or None to allow them."
            )
        optional = {
            "mse": mse,
            "sensor_variance": sensor_variance,
            "budget": budget,
            "max_payment": max_payment,
        }
        self.__dict__.update(
            {k: v if v is None else number(v, k, zero=k == "budget") for k, v in optional.items()},
            sensors=sensors,
            shared_variance=number(shared_variance, "shared_variance", zero=True),
            weights=weights,
            recruit=bool(recruit),
        )
        self._check_combination()

    def _check_combination(self) -> None:
        goals = [goal for goal in GOALS if getattr(self, goal) is not None]
        if len(goals) != 1:
            found = " and ".join(goals) or "none"
            raise InputError(f"Give exactly one goal of mse, sensor_variance and budget; found {found}.")
        option = 'weights="optimal"' if self._weighted else "recruit=True" if self.recruit else None
        if option and self.sensor_variance is not None:
            raise InputError(
                f"sensor_variance has no meaning with {option}, since the sensors no longer count alike. "
                "Use mse, the error of the average."
            )
        if option and self.max_payment is not None:
            raise InputError(f"max_payment cannot be combined with {option}. Drop one of the two.")

    def replace(self, **changes: Any) -> Problem:
        """A copy with some keywords changed. A new goal takes the place of the old one."""
        keywords = {field.name: getattr(self, field.name) for field in fields(self)}
        if any(changes.get(goal) is not None for goal in GOALS):
            keywords |= dict.fromkeys(GOALS)
        return Problem(**(keywords | changes))

    @property
    def goal(self) -> str:
        """Which goal was given: "mse", "sensor_variance" or "budget"."""
        return next(goal for goal in GOALS if getattr(self, goal) is not None)

    @property
    def target(self) -> float:
        """The value of the goal."""
        return getattr(self, self.goal)

    @property
    def _weighted(self) -> bool:
        return self.weights == "optimal"

    @property
    def _convex(self) -> bool:
        """Whether the reduced program is convex in the sensors' loads, so that no gap can remain."""
        if self.recruit or self.max_payment is not None or self.sensors._menu is not None:
            return False
        return not self._weighted or self.sensors._weighted_stretches.shape[1] == 1

    @property
    def _allowed_error(self) -> float:
        """What an error goal leaves for the sensors' own part of the error of the average."""
        return self.target - self.shared_variance if self.goal == "mse" else self.target / self.sensors.n

    def _keywords(self) -> dict[str, Any]:
        """The goal, and the options that are not at their defaults."""
        settings = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return {k: v for k, v in settings.items() if k == self.goal or v not in (None, 0, "equal")}

    def __repr__(self) -> str:
        return f"Problem({self.sensors!r}, {', '.join(f'{k}={v!r}' for k, v in self._keywords().items())})"

    def _repr_latex_(self) -> str:
        return program_latex(self)


def mistaken_keyword(keyword: str) -> InputError:
    if keyword.casefold() in ("epsilon", "eps", "ε", "ϵ"):
        return InputError(_TWO_EPSILONS)
    return unknown("keyword of a problem", keyword, [field.name for field in fields(Problem)])


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not {quoted(problem)}. Make one with Problem(sensors, mse=...) or load."
        )
