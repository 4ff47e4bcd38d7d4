"""Fitting a noise curve to pilot data."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from contract_opt.arrays import Floats, quiet
from contract_opt.curves.formula import formula
from contract_opt.errors import InputError, quoted
from contract_opt.field import moments
from contract_opt.field.pilot import Pilot, pilot_in
from contract_opt.sensors.sensors import Sensors
from contract_opt.tables.reader import TableLike, read_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SURE = 2.33  # standard errors, one-sided 1%
_FEW_ROUNDS = 30
_NO_GAIN = "The data show no clear gain from effort, so a contract built on this curve may buy nothing."


@dataclass(frozen=True, repr=False, eq=False)
class NoiseFit:
    """A fitted noise curve. Standard errors are clustered by round."""

    formula: str
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    shared_variance: float | None  # None without truth: it is then unknown, not zero
    shared_variance_se: float | None
    rounds: int  # those with two or more reports
    reports: int
    notes: tuple[str, ...]
    _curve: moments.Curve = field(kw_only=True)
    _names: tuple[str, ...] = field(kw_only=True)
    _observed: tuple[Floats, Floats, Floats] = field(kw_only=True)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each parameter: estimate, standard_error, and the low and high ends of its interval."""
        if not isinstance(level, float) or not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95, not {quoted(level)}.")
        rows = [(name, value, self.standard_errors[name]) for name, value in self.parameters.items()]
        if self.shared_variance is not None and self.shared_variance_se is not None:
            rows.append(("shared_variance", self.shared_variance, self.shared_variance_se))
        frame = pd.DataFrame(rows, columns=["parameter", "estimate", "standard_error"]).set_index("parameter")
        reach = stdtrit(self.rounds - 1, (1 + level) / 2) * frame["standard_error"]
        return frame.assign(low=frame["estimate"] - reach, high=frame["estimate"] + reach)

    def sensors(self, cost: str, parameters: Mapping[str, Any] | None = None, **keywords: Any) -> Sensors:
        """Sensors with this noise: the pilot's own, unless `n`, `names` or a list says otherwise."""
        given = dict(parameters if parameters is not None else {})
        if clashing := (set(given) | set(formula(cost, "cost").parameters)) & set(self.parameters):
            raise InputError(f"{min(clashing)} is a fitted parameter of the noise. Rename it in the cost.")
        sized = any(
            np.ndim(value) or isinstance(value, Mapping) for value in (*given.values(), *keywords.values())
        )
        if not sized and keywords.get("n") is None and self._names:
            keywords["names"] = self._names
        return Sensors(cost, self.formula, given | self.parameters, **keywords)

    @quiet
    def plot(self, ax: Axes | None = None) -> Axes:
        """The observed variance at each level of effort, beside the curve."""
        from contract_opt.studies.canvas import axes, legend, log_scale

        ax, (effort, variance, error) = axes(ax), self._observed
        logarithmic = effort[0] > 0 and effort[-1] > 5 * effort[0]
        grid = (np.geomspace if logarithmic else np.linspace)(effort[0], effort[-1], 200)
        [line] = ax.plot(grid, self._curve.value(np.array(list(self.parameters.values())), grid))
        points = ax.errorbar(effort, variance, 2 * error, fmt="o", color="black", capsize=3, markersize=4)
        ax.set(xlabel="effort", ylabel="variance of a report")
        if logarithmic:
            log_scale(ax, "x")
        ax.set_ylim(bottom=0)
        legend(ax, [points, line], ["observed, ± 2 standard errors", f"fitted: {self.formula}"])
        return ax

    def _headline(self) -> str:
        return f"noise = {self.formula}, from {self.reports:,} reports in {self.rounds:,} rounds"

    def __repr__(self) -> str:
        return "\n".join(
            [self._headline(), self.to_frame().to_string(float_format="{:.5g}".format), *self.notes]
        )


@overload
def fit_noise(data: TableLike, noise: str = ..., *, by: None = None, **columns: str | None) -> NoiseFit: ...
@overload
def fit_noise(
    data: TableLike, noise: str = ..., *, by: str, **columns: str | None
) -> dict[Any, NoiseFit]: ...
def fit_noise(  # type: ignore[misc]
    data: TableLike,
    noise: str = "floor + s / a",
    *,
    round: str = "round",
    sensor: str | None = "sensor",
    value: str = "value",
    effort: str = "effort",
    truth: str | None = None,
    by: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> NoiseFit | dict[Any, NoiseFit]:
    """Fits the parameters of `noise` to the spread of reports within rounds.

    `data` is a DataFrame or a CSV, TSV or xlsx file with a row for each report, and the keywords name its
    columns. `truth` is needed only for the shared variance. With `by`, each group gets its own parameters,
    and the result is a dict of fits.
    """
    curve = moments.Curve(formula(noise, "noise"))
    columns = {"round": round, "sensor": sensor, "value": value, "effort": effort, "truth": truth, "by": by}
    labels, numbers = (
        [str(name) for name in kind if name] for kind in ((round, sensor, by), (value, effort, truth))
    )
    table = read_table(data, labels, numbers, decimal, encoding)
    fits = _fits(pilot_in(table, columns), curve)
    for group, fit in fits.items():
        if _NO_GAIN in fit.notes:
            warnings.warn(_NO_GAIN if by is None else f"Group {quoted(group)}: {_NO_GAIN}", stacklevel=2)
    return fits[0] if by is None else fits


@quiet
def _fits(pilot: Pilot, curve: moments.Curve) -> dict[Any, NoiseFit]:
    fitted = moments.estimate(pilot, curve)
    errors = np.linalg.norm(fitted.influence, axis=0).reshape(fitted.parameters.shape)
    gains = moments.gains_from_effort(pilot, fitted)
    # A report's square, less what the others in its round add to it, estimates its own noise.
    own = fitted.noise + (pilot.squares - pilot.expected_squares(fitted.noise)) / (1 - 1 / pilot.size) ** 2
    fits = {}
    for number, group in enumerate(pilot.groups):
        member = pilot.group == number
        used, shared = member & (pilot.size > 1), moments.shared_variance(pilot, number)
        rounds = len(np.unique(pilot.round[used]))
        fits[group] = NoiseFit(
            curve.formula.text,
            dict(zip(curve.names, fitted.parameters[number].tolist(), strict=True)),
            dict(zip(curve.names, errors[number].tolist(), strict=True)),
            shared and max(shared[0], 0.0),
            shared and shared[1],
            rounds,
            int(np.count_nonzero(used)),
            (*pilot.notes, *_notes(shared is not None, gains[number], rounds)),
            _curve=curve,
            _names=tuple(map(str, pilot.sensors[np.unique(pilot.sensor[member])]))
            if len(pilot.sensors)
            else (),
            _observed=moments.binned(pilot, used, own, 10),
        )
    return fits


def _notes(has_truth: bool, gain: float, rounds: int) -> list[str]:
    notes = [] if gain > _SURE else [_NO_GAIN]
    if not has_truth:
        notes.append(
            "The shared error is unknown, not zero: only a truth column reveals it. The real mse may be far "
            "above a design's."
        )
    if rounds < _FEW_ROUNDS:
        notes.append(f"With only {rounds} rounds the intervals are rough, and probably too narrow.")
    return notes
