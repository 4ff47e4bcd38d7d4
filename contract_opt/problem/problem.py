"""A design problem: sensors, a goal, and what the planner may choose."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from contract_opt.errors import InputError, quoted, unknown
from contract_opt.estimators.regression.features import Features, read_regression
from contract_opt.problem.game import Game
from contract_opt.problem.keywords import ESTIMATORS, OFFERS, game_from
from contract_opt.problem.requirements.goals import GOALS
from contract_opt.problem.safeguards import read_safeguards
from contract_opt.problem.typeset import program_latex
from contract_opt.problem.uncertainty import read_uncertainty
from contract_opt.sensors.columns import number, signed_number, whole_number
from contract_opt.sensors.sensors import Sensors, pool_of

_TWO_EPSILONS = (
    "The paper uses epsilon in two senses, so say which you mean: mse= bounds the error of the average, "
    "and sensor_variance= bounds one sensor's variance, as the paper's budget formulas do. "
    "For n identical sensors, mse = sensor_variance / n."
)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """Sensors, exactly one goal, and what the planner may choose.

    Parameters
    ----------
    sensors : Sensors
        At least two.
    mse : float, optional
        A goal: the least budget at which the estimate has this mean squared error.
    sensor_variance : float, optional
        A goal: the least budget at which the sensors' mean variance is this.
    budget : float, optional
        A goal: the least error that this expected total payment buys.
    shared_variance : float, default 0
        An error common to all reports.
    weights : {"equal", "optimal"}, default "equal"
        Whether the weights of the average are designed too.
    recruit : bool, default False
        Whether to choose whom to hire.
    max_payment : float, optional
        A cap on every payment. The contract is then a bonus, and nobody is fined.
    min_payment : float, optional
        With `max_payment`, the least that a report may be paid. By default that is zero.
    offer : {"tailored", "posted", "menu"}, default "tailored"
        A contract for each sensor, one for all, or several among which each picks its own.
    panel_size : int or "optimal", optional
        Each round draws this many of the sensors. `budget` and `mse` are for one round.
    regression : dict, optional
        `{"features": X, "at": Z}`, as arrays or DataFrames: the planner fits a linear model to the reports,
        with a row of X for each sensor. The error is that of its predictions at Z, by default X.
    uncertainty : dict, optional
        `{parameter: relative half-width}`. The design then holds for every value in those ranges.
    batch : int, default 1
        The rounds that one payment covers. Pay rests on the mean square of a sensor's residuals in them.
        Terms and figures stay per round.
    kurtosis : float, default 3
        That of the residuals, which says how much their mean square varies. Gaussian errors have 3.
    prior : dict, optional
        The `"mean"` and `"variance"`, over rounds, of what a sensor without noise would report. Each report
        is then shrunk toward the mean before it is scored, so that neither shading it nor guessing pays. For
        checks it may also give `"truth_mean"`, `"truth_variance"` and their `"covariance"` with a report.
    checked : int or "optimal", optional
        The rounds in each batch whose truth the planner knows. Only those are scored, against the truth, so
        that sensors gain nothing by agreeing with each other.
    check_cost : float, default 0
        The price of one truth. The budget includes it.

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025, max_payment=400)
    >>> problem.goal, problem.target
    ('mse', 0.025)
    """

    sensors: Sensors
    mse: float | None
    sensor_variance: float | None
    budget: float | None
    shared_variance: float
    weights: Literal["equal", "optimal"]
    recruit: bool
    max_payment: float | None
    min_payment: float | None
    offer: Literal["tailored", "posted", "menu"]
    panel_size: int | Literal["optimal"] | None
    regression: Mapping[str, Any] | None
    uncertainty: Mapping[str, float] | None
    batch: int
    kurtosis: float
    prior: Mapping[str, float] | None
    checked: int | Literal["optimal"] | None
    check_cost: float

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
        min_payment: float | None = None,
        offer: Literal["tailored", "posted", "menu"] = "tailored",
        panel_size: int | Literal["optimal"] | None = None,
        regression: Mapping[str, Any] | None = None,
        uncertainty: Mapping[str, float] | None = None,
        batch: int = 1,
        kurtosis: float = 3.0,
        prior: Mapping[str, float] | None = None,
        checked: int | Literal["optimal"] | None = None,
        check_cost: float = 0.0,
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
        if not isinstance(weights, str) or weights not in ESTIMATORS:
            raise unknown("weights", weights, ESTIMATORS)
        if not isinstance(offer, str) or offer not in OFFERS:
            raise unknown("offer", offer, OFFERS)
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
            offer=offer,
            regression=read_regression(regression, pool_of(sensors)),
            uncertainty=read_uncertainty(uncertainty, pool_of(sensors)),
            panel_size=_panel_size(panel_size, sensors.n),
            min_payment=_floor(min_payment),
            **read_safeguards(batch, kurtosis, prior, checked, check_cost),
        )
        with np.errstate(all="ignore"):
            self.__dict__["_game"] = game_from(pool_of(sensors), keywords_of(self))

    def replace(self, **changes: Any) -> Problem:
        """A copy with some keywords changed. A new goal takes the place of the old one.

        Parameters
        ----------
        **changes
            Any arguments of `Problem`.

        Examples
        --------
        >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
        >>> problem = co.Problem(sensors, mse=0.025)
        >>> problem.replace(budget=100).goal
        'budget'
        """
        keywords = {field.name: getattr(self, field.name) for field in fields(self)}
        if any(changes.get(goal) is not None for goal in GOALS):
            keywords |= dict.fromkeys(GOALS)
        return Problem(**(keywords | changes))

    @property
    def goal(self) -> str:
        """Which of "mse", "sensor_variance" and "budget" was given."""
        return next(goal for goal in GOALS if getattr(self, goal) is not None)

    @property
    def target(self) -> float:
        """The value of the goal."""
        return getattr(self, self.goal)

    def __repr__(self) -> str:
        return f"Problem({self.sensors!r}, {', '.join(f'{k}={v!r}' for k, v in keywords_of(self).items())})"

    def _repr_latex_(self) -> str:
        """A notebook shows a problem as its program."""
        return program_latex(game_of(self))


KEYWORDS = tuple(field.name for field in fields(Problem)[1:])
_DEFAULTS = Problem.__init__.__kwdefaults__ or {}


def keywords_of(problem: Problem) -> dict[str, Any]:
    """The goal, and the options that are not at their defaults."""
    settings = {name: getattr(problem, name) for name in KEYWORDS}
    return {name: value for name, value in settings.items() if value is not None and _DEFAULTS[name] != value}


def plain_keywords(problem: Problem) -> dict[str, Any]:
    """The same in lists and numbers, as a file holds them."""
    given = keywords_of(problem)
    return {name: value.as_lists() if isinstance(value, Features) else value for name, value in given.items()}


def game_of(problem: Problem) -> Game:
    """The problem as the package works with it."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not {quoted(problem)}. Make one with Problem(sensors, mse=...) or load."
        )
    return problem.__dict__["_game"]


def _panel_size(value: Any, n: int) -> int | str | None:
    """A user's panel size, checked."""
    if isinstance(value, str) and value != "optimal":
        raise InputError(f'panel_size must be a whole number or "optimal", not {quoted(value)}.')
    return value if value is None or isinstance(value, str) else whole_number(value, "panel_size", 2, n)


def _floor(value: Any) -> float | None:
    """A floor of zero is the default, and so None."""
    if value is None:
        return None
    return signed_number(value, "min_payment") or None


def mistaken_keyword(keyword: str) -> InputError:
    """The error for a keyword that no problem has, with the nearest that does."""
    if keyword.casefold() in ("epsilon", "eps", "ε", "ϵ"):
        return InputError(_TWO_EPSILONS)
    return unknown("keyword of a problem", keyword, [field.name for field in fields(Problem)])
