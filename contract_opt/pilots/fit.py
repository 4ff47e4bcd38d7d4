"""Fitting a noise curve to pilot data."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, overload

import numpy as np

from contract_opt.arrays import Floats, quiet
from contract_opt.curves.formula import formula
from contract_opt.errors import quoted
from contract_opt.pilots import moments
from contract_opt.pilots.crowd import GUESSING, CrowdEstimator, guessing_notes, mean_offset_notes
from contract_opt.pilots.curve import Curve, FallingCurve, FlatCurve
from contract_opt.pilots.levels import LEVELS, LevelNoise
from contract_opt.pilots.noise_fit import NoiseFit, Workings, staffing_notes
from contract_opt.pilots.observed import observed_points
from contract_opt.pilots.offsets import Offsets, offset_notes, offsets_in, team_notes
from contract_opt.pilots.pilot import Pilot
from contract_opt.pilots.pilot_table import has_efforts, pilot_entries, pilot_in, without_thin_groups
from contract_opt.pilots.separation import Separation, separate
from contract_opt.reports.reading import Headings, Missing, Period, Reading, Where
from contract_opt.tables.reader import TableLike

__all__ = ["NoiseFit", "fit_noise"]

_SURE = 2.33  # standard errors, one-sided 1%
_FEW_ROUNDS = 30
_USUAL_ATTENDANCE = 0.75  # above it, absences get a note only once a design is made from the fit
_NO_GAIN = "The data show no clear gain from effort, so a contract built on this curve may buy nothing."
_NO_EFFORT = (
    "The pilot has no effort column, so no curve is fitted: own_variance is a report's noise at the efforts "
    "that were taken. If a column does hold the effort, name it with effort."
)
_NO_TRUTH = (
    "The shared error is unknown, not zero: only a truth column reveals it. The real mse may be far above a "
    "design's."
)


@overload
def fit_noise(
    data: TableLike, noise: str | Callable[..., Any] = ..., *, by: None = None, **columns: Any
) -> NoiseFit: ...
@overload
def fit_noise(
    data: TableLike, noise: str | Callable[..., Any] = ..., *, by: str, **columns: Any
) -> dict[Any, NoiseFit]: ...
def fit_noise(  # type: ignore[misc]
    data: TableLike,
    noise: str | Callable[..., Any] = "floor + s / a",
    *,
    round: Headings = "round",
    sensor: str | None = "sensor",
    value: Headings = "value",
    effort: str | None = "effort",
    truth: str | None = None,
    by: str | None = None,
    where: Where | None = None,
    missing: Missing | None = None,
    every: Period | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> NoiseFit | dict[Any, NoiseFit]:
    """Fits the parameters of `noise` to the spread of reports within rounds, apart from steady offsets.

    It also estimates the prior and the kurtosis, and warns if a guess would beat honest work. Missing values,
    slips and groups with too little data are left out, each with a note.

    Parameters
    ----------
    data
        A DataFrame or a file, in any layout that `settle` reads: a row for each report, or a column for each
        sensor.
    noise
        A formula in the effort `a`, whose other names are fitted; or a function of the effort, whose other
        arguments are fitted unless they have defaults; or "levels", for the noise at each effort.
    round, sensor, value
        The headings of the columns. By default task, worker, label or answer, and the headings of the usual
        platforms are recognised too. With `sensor=None`, offsets count as noise.
    effort
        The heading of the efforts. With None, or no such column, the variances alone are fitted.
    truth
        The heading of the true values, which reveal the shared variance and an offset that all have.
    by
        The heading of a column whose groups get their own parameters.
    where, missing, every
        The rows to use, the codes that mean no report, and the period that makes timestamps into rounds, as
        for `settle`.
    decimal, encoding
        The decimal mark and the text encoding, where the file leaves them in doubt.

    Returns
    -------
    NoiseFit, or with `by` a dict of them

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> pilot = pd.DataFrame({"round": np.arange(4000) // 5, "sensor": np.arange(4000) % 5, "truth": 20})
    >>> pilot["effort"] = rng.choice([1, 4, 16], 4000)
    >>> pilot["value"] = rng.normal(20, np.sqrt(4 / pilot["effort"]))
    >>> fit = co.fit_noise(pilot, "s / a", truth="truth")
    >>> round(fit.parameters["s"])
    4
    """
    others = {"effort": effort, "truth": truth, "by": by}
    entries = pilot_entries(
        data, Reading(round, sensor, value, where, missing, every, decimal, encoding, others)
    )
    written = formula(noise, "noise")
    curve: Curve | None = None
    if not has_efforts(entries, effort):
        curve, effort = FlatCurve(), None
    elif written.text != LEVELS:
        curve = FallingCurve(written)
    pilot, _ = pilot_in(entries, effort, truth, by)
    fits = fit_groups(pilot, curve or LevelNoise(pilot.effort))
    fits = {group: replace(fit, layout=entries.sentence) for group, fit in fits.items()}
    for group, fit in fits.items():
        for note in fit.notes:
            if note.startswith((_NO_GAIN, GUESSING)):
                warnings.warn(note if by is None else f"Group {quoted(group)}: {note}", stacklevel=2)
    return fits[0] if by is None else fits


@quiet
def fit_groups(pilot: Pilot, curve: Curve) -> dict[Any, NoiseFit]:
    """A fit for each group that has enough data."""
    pilot = without_thin_groups(pilot, len(curve.names))
    if isinstance(curve, LevelNoise):
        curve.require_tried(pilot)
    separation = separate(pilot, curve)
    offsets = offsets_in(pilot, separation)
    corrected = separation.pilot, separation.fitted.noise, separation.blur
    observed, effort_notes = moments.observed_noise(*corrected), _effort_notes(curve, *corrected)
    crowds = CrowdEstimator(pilot, separation)
    return {
        label: _fit_of(group, curve, separation, offsets, crowds, observed, effort_notes[group])
        for group, label in enumerate(pilot.groups)
    }


def _effort_notes(curve: Curve, pilot: Pilot, noise: Floats, blur: moments.Blur) -> list[list[str]]:
    """For each group, a note if the pilot does not show that effort buys anything."""
    if isinstance(curve, FlatCurve):
        return [[_NO_EFFORT] for _ in pilot.groups]
    return [[] if gain > _SURE else [_NO_GAIN] for gain in moments.gains_from_effort(pilot, noise, blur)]


def _fit_of(
    group: int,
    curve: Curve,
    separation: Separation,
    offsets: Offsets,
    crowds: CrowdEstimator,
    observed: Floats,
    effort_notes: list[str],
) -> NoiseFit:
    pilot, fitted = separation.pilot, separation.fitted
    member, rounds = pilot.group == group, pilot.compared_rounds(group)
    used, attended = member & (pilot.size > 1), np.unique(pilot.round[member])
    uncertainty = dict(zip(curve.names, fitted.uncertainty[group], strict=True))
    standard_errors = {name: found.standard_error for name, found in uncertainty.items()}
    shared_variance = shared_variance_se = None
    if shared := moments.shared_variance(offsets.corrected, group):
        mean_product, uncertainty["shared_variance"] = shared
        shared_variance = max(mean_product + offsets.level_variance, 0.0)
        shared_variance_se = uncertainty["shared_variance"].standard_error
    sensors = np.flatnonzero(np.isin(np.arange(len(pilot.sensors)), pilot.sensor[member]))
    own_offsets = offsets.table.iloc[sensors] if len(offsets.table) else offsets.table
    offset_mse = float(offsets.added_error[attended].mean())
    panel_size = float(np.bincount(pilot.round)[attended].mean())
    own_variance = float(fitted.noise[used].mean())
    crowd = crowds.whole if len(pilot.groups) == 1 else crowds.of(used)
    notes = [
        *pilot.notes,
        *effort_notes,
        *guessing_notes(crowd.prior, own_variance),
        *crowd.prior.notes,
        *offset_notes(offsets.table, offsets.against_truth, offset_mse),
        *team_notes(pilot, offset_mse),
        *mean_offset_notes(crowd.prior, offsets.mean),
        *staffing_notes(panel_size, len(pilot.sensors), _USUAL_ATTENDANCE),
    ]
    if shared is None:
        notes.append(_NO_TRUTH)
    if len(rounds) < _FEW_ROUNDS:
        notes.append(f"With only {len(rounds)} rounds the intervals are rough, and probably too narrow.")
    names = tuple(map(str, pilot.sensors[sensors]))
    points = observed_points(pilot, used, observed, curve, fitted.parameters[group])
    return NoiseFit(
        curve.text,
        dict(zip(curve.names, fitted.parameters[group].tolist(), strict=True)),
        standard_errors,
        shared_variance,
        shared_variance_se,
        len(rounds),
        int(np.count_nonzero(used)),
        tuple(notes),
        own_variance=own_variance,
        prior=crowd.prior.moments,
        kurtosis=crowd.kurtosis,
        checked_kurtosis=crowd.checked_kurtosis,
        offsets=own_offsets,
        offset_mse=offset_mse,
        panel_size=panel_size,
        workings=Workings(curve, uncertainty, names, points, offsets.expected, crowds.whole),
    )
