"""What every kind of estimator knows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Column, Flags, Floats
from contract_opt.curves.measure import Measure
from contract_opt.errors import InputError
from contract_opt.estimators.estimate import Estimate
from contract_opt.sensors.pool import Pool

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start


class Estimator(ABC):
    """A rule for combining reports.

    Each hired sensor adds its *imprecision* to a total, and the error rises with that total. So every
    problem trades total pay against total imprecision, at a rate that is the multiplier.
    """

    measure: Measure
    counts_heads: bool  # whether the error also depends on how many are hired
    panel_size: int | None = None  # of a round, if it is drawn from the pool
    attendance: float = 1.0  # the chance that a hired sensor reports in a round
    is_sum = True  # whether a sensor's imprecision counts the same, whatever the others do

    def __init__(self, pool: Pool) -> None:
        self.pool = pool

    @abstractmethod
    def own_error(self, total: Any, size: Any) -> Any:
        """The error less the shared variance, if `size` sensors' imprecision sums to `total`."""

    @abstractmethod
    def total_for(self, own_error: Any, size: Any) -> Any:
        """The inverse of `own_error`."""

    @abstractmethod
    def total_per_error(self, own_error: float, size: int) -> float:
        """The slope of `total_for`."""

    def peer_variance(self, noise: Floats, own_error: float, sizes: tuple[int, int]) -> Floats:
        """The least variance of the estimate without a sensor, at this error and any size in the range."""
        return np.zeros_like(noise)

    @abstractmethod
    def chosen(self, noise: Floats, hired: Flags | None = None) -> Estimate:
        """The estimate that the planner uses for these sensors. None hires all."""

    @abstractmethod
    def pose(self, program: Program) -> None:
        """Adds `total` and `pooling`, and gives the program its error and its residuals' variances."""

    @abstractmethod
    def latex(self, over: str, size: str) -> str:
        """The rule for the weights."""

    def error_latex(self) -> tuple[str, str]:
        """The factor on a sensor's noise in the error, and the variance of its residual."""
        return "w_i^2", r"s_i^2(a) = (1 - w_i)^2\, \eta_i(a) + \sum_{j \ne i} w_j^2\, \eta_j(a_j)"

    def error_per_imprecision(self, noise: Floats, hired: Flags | None = None) -> Column:
        """What a unit of each sensor's imprecision adds to the total."""
        return 1.0

    def error_with(self, noise: Floats, recruit: bool = False) -> float:
        """The least own error that this noise allows. Only an estimator that is no sum needs it."""
        raise NotImplementedError

    def least_peer_variance(self, least_noise: Floats) -> Floats | None:
        """Another floor on that variance, from what the others can do, where one sensor can outweigh them."""
        return None

    def shares(self, size: Any) -> tuple[Any, Any]:
        """If all count alike: how much of a sensor's own noise, and of each other's, is in its residual."""
        raise NotImplementedError

    def faults(self, estimate: Estimate, hired: Flags) -> list[str]:
        """Why an estimate is not of this kind."""
        return []

    def given(self, weight: Floats | None) -> Estimate:
        """The estimate that a contract with these weights pays against."""
        if weight is None:
            return Estimate(1 / self.pool.n)
        if abs(weight.sum() - 1) > 1e-9 or np.count_nonzero(weight) < 2:
            raise InputError(
                f"weight must sum to 1, not {weight.sum():.10g}, over at least two sensors. Rescale it."
            )
        return Estimate(weight)

    def total(self, effort: Floats) -> float:
        """Of everyone's imprecision at these efforts."""
        return self.measure.imprecision(self.pool.curves.noise(effort)).sum()

    def total_unit(self, effort: Floats) -> float:
        """What a typical sensor's effort does to the total. A level, with no slope, counts whole."""
        noise = self.pool.curves.noise(effort)
        change = np.abs(self.pool.curves.value(self.measure.slope, effort)) * effort
        if self.pool.levels is not None:
            change = np.where(np.isnan(change), np.abs(self.measure.imprecision(noise)), change)
        return float(np.nanmean(change * self.error_per_imprecision(noise)))

    def place(self, program: Program, start: Start) -> None:
        """Gives the total its unit and its starting value."""
        unit = self.total_unit(start.effort)
        program.place(program.model.total, unit, abs(self.total(start.effort)))
        program.place(program.model.pooling, unit)
