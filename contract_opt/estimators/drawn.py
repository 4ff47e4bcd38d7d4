"""The plain average of a panel that is drawn afresh from the pool in each round."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from contract_opt.arrays import Column, Flags, Floats
from contract_opt.errors import InputError
from contract_opt.estimators.average import Average
from contract_opt.estimators.estimate import Estimate, own_share, sum_of_others
from contract_opt.sensors.pool import Pool


@dataclass(frozen=True)
class DrawnEstimate(Estimate):
    """Means over who is drawn. `weight` is a sensor's mean weight; residuals are of rounds that it is in."""

    size: int

    @cached_property
    def own_share(self) -> Column:
        """That of a panel of this size."""
        return own_share(1 / self.size)

    def error_shares(self, noise: Floats) -> Floats:
        """A sensor is drawn with the chance m/n, and then has the weight 1/m."""
        return noise / len(noise) / self.size

    def own_error(self, noise: Floats) -> float:
        """The pool's mean noise over the panel's size."""
        return float(noise.mean() / self.size)

    def others(self, noise: Floats) -> Floats:
        """The m − 1 who are drawn with a sensor have, on average, the mean noise of the rest."""
        return (self.size - 1) / self.size**2 * sum_of_others(noise) / (len(noise) - 1)

    def residual_variance(self, noise: Floats) -> Floats:
        """The sensor's own part and the others'."""
        return self.own_share * noise + self.others(noise)

    def play(self, reports: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The sensors with the lowest lots make each round's panel."""
        lots = rng.random(reports.shape)
        drawn = lots <= np.partition(lots, self.size - 1, axis=1)[:, self.size - 1, None]
        estimate = (reports * drawn).sum(axis=1) / self.size
        return estimate**2, np.where(drawn, estimate[:, None] - reports, np.nan)


class DrawnPanel(Average):
    """All of the pool are hired, so the `size` that the methods take is the pool's."""

    panel_size: int

    def __init__(self, pool: Pool, panel_size: int) -> None:
        super().__init__(pool)
        self.panel_size, self.attendance = panel_size, panel_size / pool.n

    def own_error(self, total: Any, size: Any) -> Any:
        """The pool's mean noise over the panel's size."""
        return total / size / self.panel_size

    def total_for(self, own_error: Any, size: Any) -> Any:
        """n·m times the error."""
        return own_error * size * self.panel_size

    def total_per_error(self, own_error: float, size: int) -> float:
        """n·m."""
        return float(size) * self.panel_size

    def shares(self, size: Any) -> tuple[Any, Any]:
        """Each other sensor is in the same panel with the chance (m − 1)/(n − 1)."""
        m = self.panel_size
        return own_share(1 / m), (m - 1) / m**2 / (size - 1)

    def peer_variance(self, noise: Floats, own_error: float, sizes: tuple[int, int]) -> Floats:
        """From the total that the error implies, less the sensor's own noise."""
        own, others = self.shares(sizes[0])
        return others / own * np.maximum(self.total_for(own_error, sizes[0]) - noise, 0.0)

    def chosen(self, noise: Floats, hired: Flags | None = None) -> Estimate:
        """The same for any noise."""
        return DrawnEstimate(1 / self.pool.n, self.panel_size)

    def given(self, weight: Floats | None) -> Estimate:
        """Unequal weights are refused."""
        if weight is not None and np.ptp(weight) > 1e-12:
            raise InputError("A drawn panel is averaged plainly, so its contract takes no weight. Drop it.")
        return DrawnEstimate(1 / self.pool.n, self.panel_size)

    def latex(self, over: str, size: str) -> str:
        """w = 1/m, for those who are drawn."""
        m = self.panel_size
        return rf"w_i = 1 / {m} \text{{ for those drawn, each with chance }} {m} / {size}"
