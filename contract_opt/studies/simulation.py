"""Playing a design out with random errors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Floats, frozen, quiet
from contract_opt.design.misjudged import replay_with
from contract_opt.design.result import Design, game_behind, replay_of
from contract_opt.errors import InputError, quoted, unknown
from contract_opt.estimators.regression.fit import LinearFit
from contract_opt.problem.replay import Replay
from contract_opt.sensors.columns import as_seed, number, whole_number
from contract_opt.studies.reporting import Cheats, SimulatedRounds, reported
from contract_opt.studies.tallies import OpenBatches, Tally

if TYPE_CHECKING:
    import pandas as pd

MAX_ROUNDS = 10**10
MAX_COEFFICIENTS = 10**8
_BLOCK = 200_000  # reports drawn at once
_SPARE_DEVIATIONS = 6  # of the number of times that a sensor is drawn: a shortfall of more is never seen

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
    """Every round's reports. They can be drawn again, so none needs to be kept."""

    rounds: int
    errors: str
    df: float
    spread: Floats  # of each sensor's error, and last of the shared one
    cheats: Cheats
    rescaling: Floats  # of each sensor's distance from the prior's mean, before it reports
    start: np.random.Generator

    def blocks(self) -> Iterator[tuple[SimulatedRounds, np.random.Generator]]:
        """Some rounds at a time, and the stream for whatever else is left to chance."""
        rng, width = deepcopy(self.start), len(self.spread)
        block = max(_BLOCK // width, 1)
        for done in range(0, self.rounds, block):
            draws = ERRORS[self.errors](rng, (min(block, self.rounds - done), width), self.df) * self.spread
            yield reported(self.cheats, self.rescaling, draws, self.spread[-1] ** 2, rng), rng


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
        The mean total payment of a round, with its share of any checks.
    effort : numpy.ndarray
        The efforts that were played.
    payment, payment_se : numpy.ndarray
        Each sensor's mean pay for a report.
    payment_std, payment_min, payment_max : numpy.ndarray
        The standard deviation and the extremes of that pay or, for batches, of its mean over a batch.
    negative_share : numpy.ndarray
        The share of each sensor's payments, for a round or a batch, that were negative.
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
        fitted = np.concatenate([fit.coefficients(rounds.errors) for rounds, _ in self._draws.blocks()])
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
    guessers: Iterable[Any] | None = None,
    colluders: Iterable[Any] | None = None,
    prior: Mapping[str, float] | None = None,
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
        Maps sensors to the efforts that they take instead. Under a prior, each also rescales its report as
        suits it best.
    factors : dict, optional
        Maps parameters, or "alpha", to what their true values are multiplied by: one number, or one for
        each sensor. Sensors then choose their efforts anew. Whoever would opt out has a negative `utility`.
    guessers : list, optional
        Sensors who make no effort, and always report the prior's mean.
    colluders : list, optional
        Sensors who make no effort, and in each round agree on one plausible number, drawn from the prior.
    prior : dict, optional
        The `"mean"` and `"variance"` that guessers and colluders go by, if the design has no prior.

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> round(co.simulate(co.solve(problem), 100_000).mse, 3)
    0.025
    """
    replay = replay_of(design)
    rounds = _rounds(rounds, replay)
    # A stream of its own: with the seed that drew the sensors, errors would repeat their parameters.
    [rng] = np.random.default_rng(as_seed(seed)).spawn(1)
    df, cheats = _degrees_of_freedom(errors, df), Cheats.of(design, guessers, colluders, prior)
    if factors is not None:
        replay = replay_with(design, factors)
    effort = _efforts(design, replay.effort, {} if deviate is None else deviate, cheats)
    cost, noise = replay.pool.curves.values(effort)
    rescaling = _best_rescaling(design, noise) * ~cheats.idles
    spread = np.sqrt(
        np.append(_noise_that_counts(design, effort, noise, rescaling), design.problem.shared_variance)
    )
    draws = _Draws(rounds, errors, df, spread, cheats, rescaling, rng)
    squared_error, spend, pay = _played(design, replay, draws)
    budget, budget_se = _budget(design, spend, pay)
    risk_aversion = replay.pool.risk_aversion
    premium = np.where(risk_aversion > 0, risk_aversion / 2 * pay.std**2, 0.0)
    return Simulation(
        design,
        rounds,
        errors,
        mse=float(squared_error.mean),
        mse_se=float(squared_error.standard_error),
        budget=budget,
        budget_se=budget_se,
        effort=frozen(effort),
        payment=frozen(pay.mean),
        payment_se=frozen(pay.standard_error),
        payment_std=frozen(pay.std),
        payment_min=frozen(pay.least),
        payment_max=frozen(pay.most),
        negative_share=frozen(pay.negative / pay.count),
        utility=frozen(pay.mean - premium - np.where(design.recruited, cost, 0.0)),
        _draws=draws,
    )


def _played(design: Design, replay: Replay, draws: _Draws) -> tuple[Tally, Tally, Tally]:
    """Each round's squared error; and for each payment, that to all sensors together and that to each."""
    score, batch = replay.kind.score, replay.kind.batch
    forecast, batches = score.forecast(design.variance), OpenBatches(batch, replay.pool.n)
    squared_error, spend, pay = Tally(), Tally(), Tally()
    for rounds, lots in draws.blocks():
        error, residuals = replay.estimate.play(rounds.errors, lots)
        squared_error.add(error)
        if not score.is_plain:
            forecasts, own_share = forecast.of(rounds.reports), replay.estimate.own_share
            scored = score.residuals(rounds.reports, forecasts, residuals, own_share, rounds.truth)
            residuals = np.where(np.isnan(residuals), np.nan, scored)
        if batch.rounds > 1:
            residuals = batches.completed_by(residuals)[:-1]
        if len(residuals):
            payments = replay.paying.pay(residuals)
            if replay.attendance < 1:
                payments[np.isnan(residuals)] = np.nan
            spend.add(np.nansum(payments, axis=1))
            pay.add(payments)
    return squared_error, spend, pay


def _budget(design: Design, spend: Tally, pay: Tally) -> tuple[float, float]:
    """The mean cost of a round, with its checks, and the standard error of that."""
    replay, overhead = replay_of(design), game_behind(design).goal.overhead
    if replay.attendance == 1 or replay.kind.batch.rounds == 1:
        return float(spend.mean) + overhead, float(spend.standard_error)
    # Drawn sensors finish their batches at different times, so each one's mean pay is taken as independent.
    budget = replay.attendance * pay.mean.sum() + overhead
    return float(budget), float(replay.attendance * np.linalg.norm(pay.standard_error))


def _rounds(rounds: Any, replay: Replay) -> int:
    """Enough that every sensor is all but sure to finish two batches."""
    rounds, batch = whole_number(rounds, "rounds", 2, MAX_ROUNDS), replay.kind.batch.rounds
    reports = 2.0 * batch
    if replay.attendance < 1:
        reports += _SPARE_DEVIATIONS * (np.sqrt(reports) + _SPARE_DEVIATIONS / 2)
    if batch > 1 and rounds < (fewest := math.ceil(reports / replay.attendance)):
        raise InputError(
            f"rounds is {rounds:,}, which is too few for every sensor to finish two batches of {batch:,} "
            f"reports. Simulate at least {fewest:,}."
        )
    return rounds


def _best_rescaling(design: Design, noise: Floats) -> Floats:
    """Under a prior, a sensor whose noise is not as designed shrinks its own report by the difference."""
    best = replay_of(design).kind.score.forecast(noise).shrinkage
    return np.where(design.shrinkage > 0, best / design.shrinkage, 0.0)


def _noise_that_counts(design: Design, effort: Floats, noise: Floats, rescaling: Floats) -> Floats:
    """Zero for a sensor who ignores what it measured, or whose report changes no estimate and no pay."""
    replay = replay_of(design)
    lowest, highest = replay.kind.pay_range(replay.paying)
    noise = np.where(((design.weight > 0) | (lowest < highest)) & (rescaling > 0), noise, 0.0)
    if not np.isfinite(noise).all():
        row = int(np.argmax(noise))
        raise InputError(
            f"Sensor {replay.pool.label(row)} has infinite noise at effort {effort[row]:g}. Raise it."
        )
    return noise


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


def _efforts(design: Design, replies: Floats, deviate: Mapping[Any, float], cheats: Cheats) -> Floats:
    """The sensors' replies to the contract, but for those who deviate or cheat."""
    if not isinstance(deviate, Mapping):
        raise InputError(f"deviate must map sensors to efforts, such as {{0: 1.5}}, not {quoted(deviate)}.")
    sensors, effort = replay_of(design).pool, replies.copy()
    for sensor, chosen in deviate.items():
        row = sensors.row(sensor)
        if cheats.idles[row]:
            raise InputError(
                f"Sensor {sensors.label(row)} guesses or colludes, with no effort. Drop it from deviate."
            )
        effort[row] = number(chosen, f"The effort of sensor {sensors.label(row)}", zero=True)
        limit = design.problem.sensors.max_effort[row]
        if effort[row] > limit:
            raise InputError(
                f"The effort of sensor {sensors.label(row)} must be at most its max_effort, {limit:g}."
            )
    sensors.require_levels(np.where(effort != design.effort, effort, np.nan))
    return np.where(cheats.idles, 0.0, effort)
