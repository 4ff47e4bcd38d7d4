"""Playing a design out with random errors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Floats, frozen, quiet
from contract_opt.design.misjudged import replay_with
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError, quoted, unknown
from contract_opt.estimators.regression.fit import LinearFit
from contract_opt.sensors.columns import as_seed, number, whole_number

if TYPE_CHECKING:
    import pandas as pd

MAX_ROUNDS = 10**10
MAX_COEFFICIENTS = 10**8
_BLOCK = 200_000  # reports drawn at once

# Each has mean zero and variance one.
ERRORS: dict[str, Callable[[np.random.Generator, tuple[int, int], float], Floats]] = {
    "gaussian": lambda rng, shape, df: rng.standard_normal(shape),
    "uniform": lambda rng, shape, df: rng.uniform(-np.sqrt(3), np.sqrt(3), shape),
    "laplace": lambda rng, shape, df: rng.laplace(0, np.sqrt(0.5), shape),
    "student-t": lambda rng, shape, df: rng.standard_t(df, shape) * np.sqrt(1 - 2 / df),
}
_COLUMNS = ("effort", "payment", "payment_se", "payment_std", "payment_min", "payment_max", "negative_share")


@dataclass(frozen=True)
class _Draws:
    """Reports of a truth of zero. They can be drawn again, so none needs to be kept."""

    rounds: int
    errors: str
    df: float
    spread: Floats  # of each sensor's error, and last of the shared one
    start: np.random.Generator

    def blocks(self) -> Iterator[tuple[Floats, np.random.Generator]]:
        """Reports [round, sensor], and the stream for whatever else is left to chance."""
        rng, width = deepcopy(self.start), len(self.spread)
        block = max(_BLOCK // width, 1)
        for done in range(0, self.rounds, block):
            draws = ERRORS[self.errors](rng, (min(block, self.rounds - done), width), self.df) * self.spread
            yield draws[:, :-1] + draws[:, -1:], rng


@dataclass(frozen=True, repr=False, eq=False)
class Simulation:
    """Means over the rounds. A name ending in `_se` is a standard error. Arrays run over sensors.

    Attributes
    ----------
    design : Design
        The design that was played.
    rounds : int
        How many rounds were drawn.
    errors : str
        The shape of their errors.
    mse, mse_se : float
        The estimate's mean squared error.
    budget, budget_se : float
        The mean total payment of a round.
    effort : numpy.ndarray
        The efforts that were played.
    payment, payment_se : numpy.ndarray
        Each sensor's mean pay for a report.
    payment_std, payment_min, payment_max : numpy.ndarray
        The standard deviation and the extremes of that pay.
    negative_share : numpy.ndarray
        The share of each sensor's payments that were negative.
    utility : numpy.ndarray
        Mean pay, less cost and risk premium.
    """

    design: Design
    rounds: int
    errors: str
    mse: float
    mse_se: float
    budget: float
    budget_se: float
    effort: Floats
    payment: Floats
    payment_se: Floats
    payment_std: Floats
    payment_min: Floats
    payment_max: Floats
    negative_share: Floats
    utility: Floats = field(kw_only=True)  # mean pay less cost and risk premium
    _draws: _Draws = field(kw_only=True)

    @cached_property
    def coefficients(self) -> pd.DataFrame | None:
        """Under a regression, each round's fitted coefficients, whose true values are zero; else None."""
        import pandas as pd

        fit = replay_of(self.design).estimate
        if not isinstance(fit, LinearFit):
            return None
        most = MAX_COEFFICIENTS // len(fit.features.columns)
        if self.rounds > most:
            raise InputError(f"rounds is {self.rounds:,}. For coefficients, simulate at most {most:,}.")
        fitted = np.concatenate([fit.coefficients(reports) for reports, _ in self._draws.blocks()])
        return pd.DataFrame(fitted, pd.RangeIndex(self.rounds, name="round"), list(fit.features.columns))

    def to_frame(self) -> pd.DataFrame:
        """A row for each sensor."""
        import pandas as pd

        columns = {name: getattr(self, name) for name in (*_COLUMNS, "utility")}
        return pd.DataFrame(columns, index=replay_of(self.design).pool.index())

    def __repr__(self) -> str:
        return (
            f"{self.rounds:,} rounds with {self.errors} errors\n"
            f"mse    {self.mse:.6g} ± {self.mse_se:.2g} (designed {self.design.mse:.6g})\n"
            f"budget {self.budget:.6g} ± {self.budget_se:.2g} (designed {self.design.budget:.6g})"
        )


@quiet
def simulate(
    design: Design,
    rounds: int = 10_000,
    seed: int | None = 0,
    *,
    errors: str = "gaussian",
    df: float | None = None,
    deviate: Mapping[Any, float] | None = None,
    factors: Mapping[str, Any] | None = None,
) -> Simulation:
    """Draws reports, and pays them by the design's contract.

    Parameters
    ----------
    design : Design
        The design to play.
    rounds : int, default 10,000
        How many rounds to draw.
    seed : int or None, default 0
        The seed of the draws, or None for a fresh one.
    errors : {"gaussian", "uniform", "laplace", "student-t"}
        The shape of the errors. Their variance is always that of the curves.
    df : float, default 5
        The degrees of freedom of student-t errors.
    deviate : dict, optional
        Maps sensors to the efforts that they take instead.
    factors : dict, optional
        Maps parameters, or "alpha", to what their true values are multiplied by: one number, or one for
        each sensor. Sensors then choose their efforts anew. Whoever would opt out has a negative `utility`.

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> round(co.simulate(co.solve(problem), 100_000).mse, 3)
    0.025
    """
    replay = replay_of(design)
    rounds = whole_number(rounds, "rounds", 2, MAX_ROUNDS)
    # A stream of its own: with the seed that drew the sensors, errors would repeat their parameters.
    [rng] = np.random.default_rng(as_seed(seed)).spawn(1)
    df = _degrees_of_freedom(errors, df)
    if factors is not None:
        replay = replay_with(design, factors)
    sensors, effort = replay.pool, _efforts(design, replay.effort, {} if deviate is None else deviate)
    cost, noise = sensors.curves.values(effort)
    lowest, highest = replay.kind.pay_range(replay.paying)
    noise = np.where((design.weight > 0) | (lowest < highest), noise, 0.0)  # other reports count for nothing
    if not np.isfinite(noise).all():
        row = int(np.argmax(noise))
        raise InputError(
            f"Sensor {sensors.label(row)} has infinite noise at effort {effort[row]:g}. Raise it."
        )
    spread = np.sqrt(np.append(noise, design.problem.shared_variance))
    squared_error, spend, pay = _Tally(), _Tally(), _Tally()
    draws = _Draws(rounds, errors, df, spread, rng)
    for reports, lots in draws.blocks():
        error, residuals = replay.estimate.play(reports, lots)
        payments = replay.paying.pay(residuals)
        if replay.attendance < 1:
            payments[np.isnan(residuals)] = np.nan
        squared_error.add(error)
        spend.add(np.nansum(payments, axis=1))
        pay.add(payments)
    totals = (float(x) for tally in (squared_error, spend) for x in (tally.mean, tally.standard_error))
    columns = effort, pay.mean, pay.standard_error, pay.std, pay.least, pay.most, pay.negative / pay.count
    premium = np.where(sensors.risk_aversion > 0, sensors.risk_aversion / 2 * pay.std**2, 0.0)
    utility = frozen(pay.mean - premium - np.where(design.recruited, cost, 0.0))
    return Simulation(design, rounds, errors, *totals, *map(frozen, columns), utility=utility, _draws=draws)  # type: ignore[arg-type]


def _degrees_of_freedom(errors: str, df: float | None) -> float:
    """Checks the shape of the errors too."""
    if not isinstance(errors, str) or errors not in ERRORS:
        raise unknown("errors", errors, ERRORS)
    if df is None:
        return 5.0
    if errors != "student-t":
        raise InputError(
            f"df belongs to student-t errors, and these are {errors}. Change errors, or drop df."
        )
    df = number(df, "df")
    if df <= 2:
        raise InputError(f"df is {df:g}. It must be above 2, or the variance is infinite.")
    return df


def _efforts(design: Design, replies: Floats, deviate: Mapping[Any, float]) -> Floats:
    if not isinstance(deviate, Mapping):
        raise InputError(f"deviate must map sensors to efforts, such as {{0: 1.5}}, not {quoted(deviate)}.")
    sensors, effort = replay_of(design).pool, replies.copy()
    for sensor, chosen in deviate.items():
        row = sensors.row(sensor)
        effort[row] = number(chosen, f"The effort of sensor {sensors.label(row)}", zero=True)
        limit = design.problem.sensors.max_effort[row]
        if effort[row] > limit:
            raise InputError(
                f"The effort of sensor {sensors.label(row)} must be at most its max_effort, {limit:g}."
            )
    sensors.require_levels(np.where(effort != design.effort, effort, np.nan))
    return effort


class _Tally:
    """Running moments along the first axis, merged a block at a time without cancellation. NaN is skipped."""

    def __init__(self) -> None:
        self.count: Any = 0
        self._mean: Any = 0.0
        self.least: Any = np.nan
        self.most: Any = np.nan
        self.negative: Any = 0
        self._squares: Any = 0.0

    def add(self, values: Floats) -> None:
        known = ~np.isnan(values)
        added = known.sum(axis=0)
        mean, count = values.sum(axis=0, where=known) / np.maximum(added, 1), self.count + added
        share = added / np.maximum(count, 1)
        between = (mean - self._mean) ** 2 * self.count * share
        self._squares = self._squares + ((values - mean) ** 2).sum(axis=0, where=known) + between
        self._mean, self.count = self._mean + (mean - self._mean) * share, count
        self.least = np.fmin(self.least, np.fmin.reduce(values))
        self.most = np.fmax(self.most, np.fmax.reduce(values))
        self.negative = self.negative + (values < 0).sum(axis=0)

    @property
    def mean(self) -> Any:
        return np.where(self.count > 0, self._mean, np.nan)

    @property
    def std(self) -> Any:
        return np.sqrt(self._squares / np.maximum(self.count - 1, 0))

    @property
    def standard_error(self) -> Any:
        return self.std / np.sqrt(self.count)
