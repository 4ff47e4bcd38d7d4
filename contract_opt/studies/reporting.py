"""What simulated sensors report, if they know a prior: the honest, those who guess, and those who collude."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError, quoted
from contract_opt.estimators.prior import Prior, read_prior
from contract_opt.sensors.columns import as_list


@dataclass(frozen=True)
class Cheats:
    """Those who report without measuring, and the prior that they go by."""

    prior: Prior | None
    guesses: Flags
    colludes: Flags

    @classmethod
    def of(cls, design: Design, guessers: Any, colluders: Any, prior: Any) -> "Cheats":
        """From the arguments of `simulate`, checked."""
        guesses, colludes = _flagged(design, guessers, "guessers"), _flagged(design, colluders, "colluders")
        if (both := guesses & colludes).any():
            sensor = replay_of(design).pool.label(int(both.argmax()))
            raise InputError(f"Sensor {sensor} is among both guessers and colluders. Drop it from one.")
        cheats = cls(_prior(design, prior), guesses, colludes)
        if cheats.prior is None and cheats.idles.any():
            raise InputError(
                "guessers and colluders need to know what a report is likely to be, and this design has no "
                'prior. Give one here, as in prior={"mean": 40, "variance": 150}.'
            )
        return cheats

    @property
    def idles(self) -> Flags:
        """Who makes no effort."""
        return self.guesses | self.colludes


@dataclass(frozen=True)
class SimulatedRounds:
    """A block of rounds. Arrays are [round, sensor], or have one column."""

    errors: Floats  # each report less the value that the estimate is after
    reports: Floats
    truth: Floats  # that checks are scored against


def reported(
    cheats: Cheats, rescaling: Floats, draws: Floats, shared_variance: float, rng: np.random.Generator
) -> SimulatedRounds:
    """From each sensor's own error and, in the last column of `draws`, the shared one.

    A sensor reports the prior's mean plus `rescaling` times its distance from that mean.
    """
    own, shared = draws[:, :-1], draws[:, -1:]
    if (prior := cheats.prior) is None:
        errors = own + shared
        return SimulatedRounds(errors, errors, np.zeros_like(shared))
    # `news` is what a sensor without noise would find, less the mean. The shared error is a part of it.
    fresh, agreed, unexplained = rng.standard_normal((3, len(draws), 1))
    explained = min(shared_variance, prior.variance)
    news = np.sqrt(prior.variance - explained) * fresh
    if explained:
        news += np.sqrt(explained / shared_variance) * shared
    reports = prior.mean + np.where(
        cheats.colludes, np.sqrt(prior.variance) * agreed, rescaling * (news + own)
    )
    truth = prior.truth_mean + prior.truth_slope * news + np.sqrt(prior.unexplained) * unexplained
    return SimulatedRounds(reports - (prior.mean + news - shared), reports, truth)


def _flagged(design: Design, sensors: Iterable[Any] | None, field: str) -> Flags:
    """The sensors that a list names."""
    pool = replay_of(design).pool
    if isinstance(sensors, dict | bool):
        raise InputError(f"{field} must be a list of sensors, such as [0, 1], not {quoted(sensors)}.")
    flags = np.zeros(pool.n, dtype=bool)
    for sensor in () if sensors is None else as_list(sensors):
        flags[pool.row(sensor)] = True
    return flags


def _prior(design: Design, given: Any) -> Prior | None:
    """The design's own or, if it has none, the one that is given."""
    designed = replay_of(design).kind.score.prior
    if (read := read_prior(given)) is None:
        return designed
    if designed is not None:
        raise InputError("This design has a prior of its own, which the simulation uses. Drop prior.")
    # With no prior of its own, a design takes the truth to be a report less its errors.
    prior = Prior.of({name: read[name] for name in ("mean", "variance")}, design.problem.shared_variance)
    if design.checked:
        prior.require_possible_truth()
    return prior
