"""The result of fitting a pilot."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats, quiet
from contract_opt.curves.formula import formula
from contract_opt.design.frames import described
from contract_opt.errors import InputError
from contract_opt.pilots.crowd import Crowd
from contract_opt.pilots.curve import Curve, FlatCurve
from contract_opt.pilots.intervals import Uncertainty, require_level
from contract_opt.pilots.levels import LevelNoise
from contract_opt.pilots.offsets import ExpectedOffsets
from contract_opt.sensors.columns import number
from contract_opt.sensors.sensors import Sensors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STAFFING = "A round of the pilot holds"  # how the note on short rounds opens
_NEAR_ZERO = 1e-6


@dataclass(frozen=True)
class Workings:
    """What a fit keeps for its intervals, its sensors, its plot and its predictions."""

    curve: Curve
    uncertainty: dict[str, Uncertainty]  # by row of `NoiseFit.to_frame`
    names: tuple[str, ...]
    observed: tuple[Floats, Floats, Floats]  # effort, variance and its standard error
    offsets: ExpectedOffsets
    whole_pilot: Crowd  # of all the groups together


@dataclass(frozen=True, repr=False, eq=False)
class NoiseFit:
    """A fitted noise curve, apart from the sensors' steady offsets.

    Parameters
    ----------
    formula
        The curve. For a pilot without efforts it is the one parameter `own_variance`.
    parameters, standard_errors
        By name. Standard errors are clustered by round.
    shared_variance, shared_variance_se
        The variance of the error that a round's reports share. Without truth it is None: unknown, not zero.
    rounds, reports
        How many were used: rounds with two or more reports, and the reports in them.
    notes
        What was left out, and what to know before designing.
    own_variance
        The mean noise of a report, at the pilot's efforts.
    prior
        For `Problem`: the `"mean"` and `"variance"`, over rounds, of what a sensor without noise would
        report. If three or more rounds have a truth, and it varies, also `"truth_mean"`, `"truth_variance"`
        and `"covariance"`.
    kurtosis
        For `Problem`: that of a report's distance from the rest of its round, over its fitted spread.
    checked_kurtosis
        The same for a design with checks: that of a shrunk report's distance from the truth. Unless 30 or
        more rounds have a truth, it is `kurtosis`.
    offsets
        A row for each sensor: its `offset` from the truth, or without truth from the median sensor, its
        `standard_error` and `reports`, and whether the offset is `clear`.
    offset_mse
        What the offsets add to the error of a round's plain average. Zero if the pilot shows none.
    panel_size
        The mean number of reports in a round.
    layout
        How the pilot's table was understood, in a sentence.
    workings
        What the methods below draw on. It is internal, and may change.
    """

    formula: str
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    shared_variance: float | None
    shared_variance_se: float | None
    rounds: int
    reports: int
    notes: tuple[str, ...]
    own_variance: float = field(kw_only=True)
    prior: dict[str, float] = field(kw_only=True)
    kurtosis: float = field(kw_only=True)
    checked_kurtosis: float = field(kw_only=True)
    offsets: pd.DataFrame = field(kw_only=True)
    offset_mse: float = field(kw_only=True)
    panel_size: float = field(kw_only=True)
    layout: str = field(default="", kw_only=True)
    workings: Workings = field(kw_only=True)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each parameter: estimate, standard_error, and the low and high ends of its interval.

        Parameters
        ----------
        level
            The chance that an interval holds the true value.
        """
        require_level(level)
        estimates = dict(self.parameters)
        if self.shared_variance is not None:
            estimates["shared_variance"] = self.shared_variance
        rows = []
        for name, estimate in estimates.items():
            uncertainty = self.workings.uncertainty[name]
            rows.append((name, estimate, uncertainty.standard_error, *uncertainty.interval(estimate, level)))
        columns = ["parameter", "estimate", "standard_error", "low", "high"]
        return pd.DataFrame(rows, columns=columns).set_index("parameter")

    def uncertainty(self, level: float = 0.95) -> dict[str, float]:
        """Each parameter's relative half-width: the least range about its value that holds its interval.

        Parameters
        ----------
        level
            The chance that one parameter's interval holds its true value.
        """
        intervals, widths = self.to_frame(level), {}
        for name, value in self.parameters.items():
            low, high = intervals.loc[name, ["low", "high"]]
            half_width = float(np.maximum(value - low, high - value))
            if not half_width < abs(value):
                raise InputError(
                    f"{name} is too uncertain for a relative range: it is {value:.3g}, and its "
                    f"{100 * level:g}% interval runs from {low:.3g} to {high:.3g}. Run a longer pilot, lower "
                    f"the level, put a number in place of {name} in the formula, or use ranges(level)."
                )
            widths[name] = half_width / abs(value)
        return widths

    def ranges(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each parameter: a `value` and a relative `half_width` that hold its interval.

        The value is the estimate, unless a range about that would reach zero. Then it is `moved` to the
        middle of the interval. The fit keeps each parameter's sign, so an interval that reaches zero is cut
        off just short of it, at a millionth of its other end. `low` and `high` are the range's ends.

        Parameters
        ----------
        level
            The chance that one parameter's interval holds its true value.
        """
        intervals = self.to_frame(level)
        rows = [
            (name, *_range_about(name, value, *intervals.loc[name, ["low", "high"]]))
            for name, value in self.parameters.items()
        ]
        table = pd.DataFrame(rows, columns=["parameter", "value", "half_width", "moved"])
        margin = table["value"].abs() * table["half_width"]
        return table.assign(low=table["value"] - margin, high=table["value"] + margin).set_index("parameter")

    def sensors(
        self,
        cost: Any,
        parameters: Mapping[str, Any] | None = None,
        *,
        level: float | None = None,
        pilot_effort: float | None = None,
        **keywords: Any,
    ) -> Sensors:
        """Sensors with this noise: the pilot's own, unless `n`, `names` or a list says otherwise.

        It warns if the pilot's rounds held only some of its own, since a design counts on them all.

        Parameters
        ----------
        cost
            The cost of effort, as a formula in `a` or a function. After `noise="levels"` it may also map
            each effort to its cost, and the sensors have levels, which their `levels()` lists.
        parameters
            The values of the cost's parameters.
        level
            For a design under uncertainty: the noise takes the values of `ranges(level)`.
        pilot_effort
            For a pilot without efforts: the effort at which its reports were made. The noise is then
            assumed to be `own_variance` there, and to fall as 1/effort.
        **keywords
            Passed to `Sensors`.
        """
        curve, noise = self.workings.curve, self._noise_formula(pilot_effort)
        given = dict(parameters if parameters is not None else {})
        used: tuple[str, ...] = ()
        if not isinstance(curve, LevelNoise):
            used = formula(cost, "cost", open_defaults=True, given=[*given, *self.parameters]).parameters
        if clashing := {*given, *used} & set(self.parameters):
            raise InputError(f"{min(clashing)} is a fitted parameter of the noise. Rename it in the cost.")
        sized = any(
            np.ndim(value) or isinstance(value, Mapping) for value in (*given.values(), *keywords.values())
        )
        if not sized and keywords.get("n") is None and self.workings.names:
            keywords["names"] = self.workings.names
            for note in staffing_notes(self.panel_size, len(self.workings.names)):
                warnings.warn(note, stacklevel=2)
        if isinstance(curve, LevelNoise):
            if level is not None:
                raise InputError(
                    'Ranges need a formula for the noise, and this fit has noise="levels". Fit one such as '
                    '"floor + s / a", or design without ranges.'
                )
            return curve.sensors(np.array(list(self.parameters.values())), cost, given, **keywords)
        fitted = self.parameters if level is None else self.ranges(level)["value"].to_dict()
        return Sensors(cost, noise, given | fitted, **keywords)

    def _noise_formula(self, pilot_effort: float | None) -> str:
        """The fitted curve or, for a pilot without efforts, the one that is assumed."""
        if not isinstance(self.workings.curve, FlatCurve):
            if pilot_effort is not None:
                raise InputError(
                    "pilot_effort is for a pilot without efforts, and this has them. Leave it out."
                )
            return self.formula
        if pilot_effort is None:
            raise InputError(
                "The pilot has no efforts, so it does not show what effort buys. Fit one with an effort "
                "column, or give Sensors a curve of your own. To assume that noise falls as 1/effort, give "
                "the effort that was taken as pilot_effort (--pilot-effort)."
            )
        return f"{self.formula} * {number(pilot_effort, 'pilot_effort')!r} / a"

    @quiet
    def plot(self, ax: Axes | None = None) -> Axes:
        """The observed variance at each level of effort, beside the curve.

        Many different efforts are pooled, each pool at the effort where the curve has its mean over the pool.

        Parameters
        ----------
        ax
            The axes to draw on; by default, those of a new figure.
        """
        from contract_opt.plots.fit import plot_fit

        curve, values = self.workings.curve, np.array(list(self.parameters.values()))
        return plot_fit(
            ax,
            self.workings.observed,
            partial(curve.value, values),
            self.formula,
            has_effort=not isinstance(curve, FlatCurve),
            in_levels=isinstance(curve, LevelNoise),
        )

    @property
    def headline(self) -> str:
        """The fit in one line."""
        return f"noise = {self.formula}, from {self.reports:,} reports in {self.rounds:,} rounds"

    def __repr__(self) -> str:
        return described(self.headline, self.to_frame(), [*crowd_lines(self), *self.notes], ".5g")


def crowd_lines(fit: NoiseFit) -> list[str]:
    """The prior and the kurtosis, to go below a fit's table."""
    prior = fit.prior
    lines = [
        f"prior: mean {prior['mean']:.5g}, variance {prior['variance']:.4g}; kurtosis {fit.kurtosis:.3g}"
    ]
    if "covariance" in prior:
        lines.append(
            f"truth: mean {prior['truth_mean']:.5g}, variance {prior['truth_variance']:.4g}, covariance "
            f"{prior['covariance']:.4g}; kurtosis {fit.checked_kurtosis:.3g}"
        )
    return lines


def _range_about(name: str, estimate: float, low: float, high: float) -> tuple[float, float, bool]:
    """The value, the relative half-width, and whether the value is not the estimate."""
    if not np.isfinite(high - low):
        raise InputError(
            f"The pilot gives {name} no finite interval. Run a longer one, with more levels of effort, or "
            f"put a number in place of {name} in the formula."
        )
    if high == low:
        return estimate, 0.0, False
    half_width = max(estimate - low, high - estimate)
    if half_width < abs(estimate):
        return estimate, half_width / abs(estimate), False
    sign = float(np.sign(estimate or low + high)) or 1.0
    near, far = sorted((sign * low, sign * high))
    near = max(near, _NEAR_ZERO * far)
    return sign * (near + far) / 2, (far - near) / (far + near), True


def staffing_notes(panel_size: float, sensors: int, enough: float = 0.95) -> list[str]:
    """A note if rounds of `panel_size` reports hold less than the share `enough` of so many sensors."""
    if panel_size >= enough * sensors:
        return []
    return [
        f"{STAFFING} {panel_size:.3g} reports on average, but a design for {sensors:,} "
        "sensors counts on all of them in every round. In rounds like the pilot's, their own part of the mse "
        f"would be about {sensors / panel_size:.3g} times the design's. Fill the rounds, or give the "
        "problem a panel_size, as fit --out does."
    ]
