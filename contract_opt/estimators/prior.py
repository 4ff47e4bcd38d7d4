"""What sensors know before they measure: the mean and the variance of what they are likely to find."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_opt.arrays import Column, Floats
from contract_opt.errors import InputError, quoted, unknown
from contract_opt.sensors.columns import number, signed_number

KEYS = ("mean", "variance", "truth_mean", "truth_variance", "covariance")

_EXAMPLE = '{"mean": 40, "variance": 150}'
_ROUNDING = 1e-9  # by this much a squared correlation may exceed one


@dataclass(frozen=True)
class Forecast:
    """The rule that turns a report into what is scored. By default it leaves the report as it is."""

    report_mean: float = 0.0
    mean: float = 0.0  # of what is forecast
    shrinkage: Column = 1.0

    def of(self, reports: Floats) -> Floats:
        """The forecasts from these reports."""
        return self.mean + self.shrinkage * (reports - self.report_mean)


@dataclass(frozen=True)
class Prior:
    """Over rounds: the moments of a report without noise, and of the truth."""

    mean: float
    variance: float
    truth_mean: float
    truth_variance: float
    covariance: float  # of the truth with a report

    @classmethod
    def of(cls, given: Mapping[str, float], shared_variance: float) -> "Prior":
        """By default a report without noise is the truth plus the shared error."""
        mean, variance = given["mean"], given["variance"]
        truth_variance = given.get("truth_variance", variance - shared_variance)
        covariance = given.get("covariance", truth_variance)
        return cls(mean, variance, given.get("truth_mean", mean), truth_variance, covariance)

    @property
    def truth_slope(self) -> float:
        """c/S: the slope of the truth on a report without noise."""
        return self.covariance / self.variance

    @property
    def unexplained(self) -> float:
        """V − c²/S: the variance of the truth that even such a report leaves."""
        return max(self.truth_variance - self.truth_slope * self.covariance, 0.0)

    def require_possible_truth(self) -> None:
        """Raises InputError unless some truth has these moments. Only checks depend on them."""
        if not self.truth_variance > 0:
            raise InputError(
                f"The prior's variance, {self.variance:g}, must be above shared_variance, which is part of "
                'it: the rest is the variance of the truth. Raise it, or give the prior a "truth_variance".'
            )
        most = np.sqrt(self.variance * self.truth_variance)
        if self.covariance > most * (1 + _ROUNDING):
            raise InputError(
                f"The prior's covariance is {self.covariance:g} (by default it is truth_variance), but a "
                f"variance of {self.variance:g} and a truth_variance of {self.truth_variance:g} allow at "
                f'most {most:g}. Give the prior a lower "covariance".'
            )


def read_prior(given: Any) -> dict[str, float] | None:
    """A user's prior, checked, as plain numbers."""
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(f"prior must give a mean and a variance, as in {_EXAMPLE}, not {quoted(given)}.")
    for key in given:
        if key not in KEYS:
            raise unknown("key of prior", key, KEYS)
    for key in ("mean", "variance"):
        if key not in given:
            raise InputError(f"prior has no {key}. Give both a mean and a variance, as in {_EXAMPLE}.")
    prior = {}
    for key in filter(given.__contains__, KEYS):
        read = signed_number if key.endswith("mean") else number
        prior[key] = read(given[key], f"The prior's {key}")
    return prior
