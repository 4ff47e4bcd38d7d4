"""What a report is scored against, which settles the variance of its residual.

Every score gives s² = own_share·h(η) + others. Here h is the sensor's own noise η or, under a prior, what is
left of it once the report has been shrunk. Methods take the shares that the estimator gives, and return
those of the score. A contract then turns s² into pay. See docs/theory/crowds.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from contract_opt.arrays import Column, Floats
from contract_opt.curves.curves import Curves
from contract_opt.curves.levels import LevelCurves
from contract_opt.curves.shrunk import shrunk, shrunk_noise
from contract_opt.estimators.estimate import Estimate
from contract_opt.estimators.prior import Forecast, Prior
from contract_opt.sensors.pool import Pool

if TYPE_CHECKING:
    from contract_opt.programs.program import Program


@dataclass(frozen=True)
class Score:
    """Against the other reports of the round. With no prior, this is the paper's residual."""

    prior: Prior | None = None
    uses_peers: ClassVar[bool] = True  # whether a sensor's residual depends on anyone else

    @property
    def is_plain(self) -> bool:
        """Whether the residual is just the estimate less the report."""
        return self.uses_peers and self.prior is None

    # A sensor's own noise

    def own_noise(self, noise: Any) -> Any:
        """h(η): the sensor's own noise, as it counts once the sensor reports at its best."""
        if self.prior is None:
            return noise
        return shrunk_noise(noise, self.prior.variance)

    def steepening(self, noise: Any) -> Any:
        """1/h′(η): how much steeper terms must be, to make a unit of noise matter as it would unshrunk."""
        if self.prior is None:
            return 1.0
        return (1 + noise / self.prior.variance) ** 2

    def curves(self, curves: Curves) -> Curves:
        """The same sensors, with h(η) for their noise."""
        if self.prior is None:
            return curves
        return shrunk(curves, self.prior.variance)

    def levels(self, curves: LevelCurves) -> LevelCurves:
        """The same for sensors with levels."""
        return cast(LevelCurves, self.curves(curves))

    def pool(self, pool: Pool) -> Pool:
        """The same for everyone."""
        if self.prior is None:
            return pool
        return pool.shrunk(self.prior.variance)

    # The variance of the residual

    def own_share(self, own_share: Any) -> Any:
        """How much of h is in the residual."""
        return own_share

    def others(self, others: Any) -> Any:
        """The part of the residual's variance that the sensor cannot change."""
        return others

    def peer_variance(self, peer_variance: Any) -> Any:
        """`others` over `own_share`: the variance of what the sensor is judged against, in units of h."""
        return peer_variance

    def share_ratio(self, ratio: float) -> float:
        """What `own_share` is multiplied by, if the estimator's is multiplied by this ratio."""
        return ratio

    def distance_variance(self, noise: Any, peer_variance: Any) -> Any:
        """s² over `own_share`: the variance of the forecast's distance from what it is judged against."""
        return self.own_noise(noise) + self.peer_variance(peer_variance)

    def variance(self, own_share: Any, noise: Any, others: Any) -> Any:
        """s² for a sensor with this noise, if the rest add `others` to its distance from the estimate."""
        return self.own_share(own_share) * self.own_noise(noise) + self.others(others)

    def residual_variance(self, estimate: Estimate, noise: Floats) -> Floats:
        """s² for every sensor."""
        if self.is_plain:
            return estimate.residual_variance(noise)
        return self.variance(estimate.own_share, noise, estimate.others(noise))

    # Real reports

    def forecast(self, noise: Column) -> Forecast:
        """The rule under which a sensor with this noise does best to report honestly: b = S/(S + η)."""
        if (prior := self.prior) is None:
            return Forecast()
        return Forecast(prior.mean, prior.mean, prior.variance / (prior.variance + noise))

    def residuals(
        self, reports: Floats, forecasts: Floats, from_estimate: Floats, own_share: Column, truth: Any
    ) -> Floats:
        """(1 − w)·(the others' mean − the forecast). `from_estimate` is the estimate less the report."""
        if self.prior is None:
            return from_estimate
        return from_estimate + np.sqrt(own_share) * (reports - forecasts)

    # In print, and in Pyomo

    def latex(self, plain: str) -> str:
        """The residual's variance. `plain` is the estimator's line for it."""
        if self.prior is None:
            return plain
        own_noise = r"\frac{S\, \eta_i(a)}{S + \eta_i(a)}"
        return plain.replace(r"\eta_i(a)", own_noise) + rf", \quad S = {self.prior.variance:.6g}"

    def pose(self, program: Program) -> None:
        """Turns the residuals that the estimator gave the program into those that are scored."""
        program.own_noise, program.steepening = program.model.noise, dict.fromkeys(program.keys, 1)
        if self.is_plain:
            return
        if self.prior is not None:
            self._pose_shrinking(program)
        program.own_share = program.each(lambda i: self.own_share(program.own_share[i]))
        variance = program.each(
            lambda i: program.own_share[i] * program.own_noise[i] + self.others(program.others[i])
        )
        program.residual_variance = program.variance = variance
        if factor := program.factor:
            program.variance = program.each(lambda i: factor[i] * variance[i])

    def _pose_shrinking(self, program: Program) -> None:
        """Where accuracy is priced as precision, the factor 1/h² takes the place of the steepening."""
        [own_noise] = program.curves("noise", of=(self.pool(program.pool).curves, program.model.effort))
        program.own_noise = program.expression("shrunk_noise", own_noise.get)
        if program.factor:
            program.factor = program.each(lambda i: 1 / program.own_noise[i] ** 2)
        else:
            program.steepening = program.each(lambda i: self.steepening(program.model.noise[i]))


@dataclass(frozen=True)
class AgainstTruth(Score):
    """Against the truth, in rounds where the planner knows it. No sensor's pay depends on another."""

    shared_variance: float = 0.0
    uses_peers: ClassVar[bool] = False

    @property
    def _slope(self) -> float:
        """Of the truth on a report without noise."""
        if self.prior is None:
            return 1.0
        return self.prior.truth_slope

    @property
    def _unexplained(self) -> float:
        """The variance of the truth that even a report without noise leaves."""
        if self.prior is None:
            return self.shared_variance
        return self.prior.unexplained

    def own_share(self, own_share: Any) -> float:
        """(c/S)², since V − c²/(S + η) = (c/S)²·h(η) + V − c²/S."""
        return self._slope**2

    def others(self, others: Any) -> Any:
        """V − c²/S, or without a prior the shared variance."""
        if isinstance(others, np.ndarray):
            return np.full(others.shape, self._unexplained)
        return self._unexplained

    def peer_variance(self, peer_variance: Any) -> Any:
        """The same, in units of h."""
        return self.others(peer_variance) / self._slope**2

    def share_ratio(self, ratio: float) -> float:
        """The size of the panel does not matter."""
        return 1.0

    def forecast(self, noise: Column) -> Forecast:
        """The regression of the truth on the report, whose slope is c/(S + η)."""
        if (prior := self.prior) is None:
            return Forecast()
        return Forecast(prior.mean, prior.truth_mean, prior.covariance / (prior.variance + noise))

    def residuals(
        self, reports: Floats, forecasts: Floats, from_estimate: Floats, own_share: Column, truth: Any
    ) -> Floats:
        """The truth less the forecast; NaN where the truth is."""
        return np.asarray(truth - forecasts)

    def latex(self, plain: str) -> str:
        """The residual's variance, against the truth."""
        if self.prior is None:
            return rf"s_i^2(a) = {self.shared_variance:.6g} + \eta_i(a)"
        prior = self.prior
        moments = rf"V = {prior.truth_variance:.6g}, \ c = {prior.covariance:.6g}, \ S = {prior.variance:.6g}"
        return rf"s_i^2(a) = V - \frac{{c^2}}{{S + \eta_i(a)}}, \quad {moments}"


PLAIN = Score()
