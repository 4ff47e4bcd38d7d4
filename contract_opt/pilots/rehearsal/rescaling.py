"""A pilot's reports as they would have been at the design's efforts.

A report is a level that its round shares, plus an error of its own, and effort changes only the error. The
level is unknown, so it is drawn from what the round shows of it. Under Gaussian errors the two parts then
have just the distribution of the real ones, and the error can be scaled by itself.
"""

from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.curves.curves import Curves
from contract_opt.curves.levels import LevelCurves
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError, listed
from contract_opt.reports.reports import Reports
from contract_opt.reports.roles import Roles

_SAME_NOISE = 0.01  # the relative difference in noise that is not worth rescaling
_MOST_TYPES = 50  # of a posted offer's pool, whose mean noise stands for a worker of unknown type
_FEWEST_TRUTHS = 10  # rounds from which the level's line on the truth is fitted


def at_designed_effort(
    design: Design, roles: Roles, reports: Reports, effort: Floats, rng: np.random.Generator
) -> tuple[Reports, bool, list[str]]:
    """The reports, whether they were rescaled, and notes. `effort` is each one's, or NaN."""
    designed, known = roles.variance[reports.role], ~np.isnan(effort)
    noise = designed.copy()
    noise[known] *= _relative_noise(design, roles, reports.role[known], effort[known])
    hired = roles.recruited[reports.role]
    wrong = hired & ~((noise > 0) & (noise < np.inf))
    if wrong.any():
        raise InputError(
            f"The design's curve gives no noise at the pilot's efforts {listed(np.unique(effort[wrong]))}. "
            "Leave those rows out with where, or give effort=None to take the reports as they are."
        )
    notes = []
    if not known.all():
        notes.append(f"Reports with no effort, which are taken as made at the design's: {np.sum(~known):,}.")
    scale = np.where(hired, np.sqrt(designed / noise), 1.0)
    if np.abs(scale**2 - 1).max() < _SAME_NOISE:
        return reports, False, notes
    level = _levels(roles, reports, np.where(hired, noise, np.inf), rng)
    value = np.where(hired, level + scale * (reports.value - level), reports.value)
    notes.append(
        f"The pilot's efforts ({_span(effort[known])}) are not the design's "
        f"({_span(design.effort[design.recruited])}), so each report's own error is rescaled by the design's "
        f"curve, by a factor of {_span(scale[hired])}. That trusts the curve, and blurs answers that pile up "
        "on round numbers. A pilot at the design's effort is the better test."
    )
    return replace(reports, value=value), True, notes


def _relative_noise(design: Design, roles: Roles, role: np.ndarray, effort: Floats) -> Floats:
    """The noise at these efforts, over that at the design's."""
    curves = replay_of(design).pool.curves
    if len(roles.variance) == curves.n:
        return curves.take(role).map(_noise_at, effort) / roles.variance[role]
    hired = np.flatnonzero(design.recruited)
    types = hired[np.unique(np.linspace(0, len(hired) - 1, _MOST_TYPES).astype(int))]
    efforts, which = np.unique(effort, return_inverse=True)
    noise = sum(curves.take(np.full(len(efforts), row)).map(_noise_at, efforts) for row in types)
    relative = np.asarray(noise) / design.variance[types].sum()
    # A worker whose effort is that of some type is taken to be of that type.
    designed = np.unique(design.effort[hired].astype(np.float32))
    return np.where(np.isin(efforts.astype(np.float32), designed), 1.0, relative)[which]


def _noise_at(curves: Curves, effort: Floats) -> Floats:
    """NaN at an effort that is not one of a sensor's levels."""
    noise = curves.value("noise", effort)
    if isinstance(curves, LevelCurves):
        return np.where(curves.allows(effort), noise, np.nan)
    return noise


def _levels(roles: Roles, reports: Reports, noise: Floats, rng: np.random.Generator) -> Floats:
    """For each report, a draw of what a sensor without noise would have reported in its place."""
    weight, used = 1 / noise, noise < np.inf
    variance = np.where(used, noise, 0.0)

    def fitted(values: Floats) -> Floats:
        """Each round's precision-weighted estimate, at each of its reports."""
        return (
            values
            + roles.estimate.in_rounds(reports.round, reports.role, values, variance, weight).residuals()
        )

    estimate = fitted(reports.value)
    # The curve gives the noise its shape, and the pilot gives its size.
    own_share = roles.estimate.in_rounds(reports.round, reports.role, estimate, variance, weight).own_share()
    freedom = np.sum(np.sqrt(own_share), where=used)
    size = np.sum(weight * (estimate - reports.value) ** 2, where=used) / freedom
    estimate_error = fitted(rng.normal(0, np.sqrt(size * variance)))
    if roles.estimate.needs_names:  # a regression's level differs by site, and only its round can show it
        return estimate + estimate_error
    error_variance = size / np.bincount(reports.round, weight)
    usual, spread = _usual_level(reports, estimate, error_variance)
    trust = np.nan_to_num(spread / (spread + error_variance), nan=1.0)[reports.round]
    usual = usual[reports.round]
    return usual + trust * (estimate - usual) + np.sqrt(trust) * estimate_error


def _usual_level(reports: Reports, estimate: Floats, error_variance: Floats) -> tuple[Floats, Floats]:
    """For each round, the mean and variance of its level before its reports are seen, by moments."""
    of_round, truth = np.full((2, len(error_variance)), np.nan)
    of_round[reports.round] = estimate
    seen = np.isfinite(of_round)
    usual = np.full(len(seen), of_round[seen].mean())
    spread = np.full(len(seen), of_round[seen].var() - error_variance[seen].mean())
    if reports.truth is not None:
        truth[reports.round] = reports.truth
    known = seen & ~np.isnan(truth)
    if np.count_nonzero(known) >= _FEWEST_TRUTHS:
        line = np.column_stack([np.ones(known.sum()), truth[known] - truth[known].mean()])
        usual[known] = line @ np.linalg.lstsq(line, of_round[known])[0]
        spread[known] = np.var((of_round - usual)[known], ddof=2) - error_variance[known].mean()
    return usual, np.maximum(spread, 0.0)


def _span(numbers: Floats) -> str:
    """The least and the most, or the one number."""
    return " to ".join(dict.fromkeys(f"{number:.3g}" for number in (numbers.min(), numbers.max())))
