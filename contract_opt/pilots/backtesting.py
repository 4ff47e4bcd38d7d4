"""Does the predicted error come true, on rounds that the fit never saw?"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from contract_opt.arrays import quiet
from contract_opt.errors import InputError, quoted
from contract_opt.pilots.backtest_result import Backtest
from contract_opt.pilots.curve import FlatCurve
from contract_opt.pilots.fit import NoiseFit, fit_groups
from contract_opt.pilots.holdout import Holdout, label_of_rounds
from contract_opt.pilots.pilot import Pilot
from contract_opt.pilots.pilot_table import pilot_entries, pilot_in
from contract_opt.pilots.prediction import errors_by_round, fitted_noise, predictable
from contract_opt.reports.entries import Entries
from contract_opt.reports.reading import Headings, Missing, Period, Reading, Where
from contract_opt.tables.reader import TableLike

__all__ = ["Backtest", "backtest"]

_FEW_CLUSTERS = 10


@quiet
def backtest(
    fit: NoiseFit | Mapping[Any, NoiseFit],
    data: TableLike,
    *,
    round: Headings = "round",
    sensor: str | None = "sensor",
    value: Headings = "value",
    effort: str | None = "effort",
    truth: str = "truth",
    by: str | None = None,
    cluster: str | None = None,
    holdout: str | None = None,
    share: float = 0.5,
    seed: int = 0,
    order: str | None = None,
    where: Where | None = None,
    missing: Missing | None = None,
    every: Period | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Backtest:
    """Sets the error that a fit predicts for the average of each round beside the error that it had.

    Missing values and slips are left out as `fit_noise` leaves them out, each with a note.

    Parameters
    ----------
    fit
        What `fit_noise` returned.
    data
        A DataFrame or a file, as for `fit_noise`. Without `holdout`, rounds that the fit never saw.
    round, sensor, value, effort, truth, by
        The headings of the columns, as for `fit_noise`. The truth is needed.
    cluster
        The heading of a column whose groups of rounds may share an error. It affects only the intervals.
    holdout
        Fits the same formula again on part of `data`, and tests it on the rest: rounds drawn at "random",
        the "latest" rounds, those with some values in a column ("year=2012,2014"), or those with values
        drawn at random ("year").
    share, seed
        The share of the rounds, or of the column's values, to hold out, and the seed of the draw.
    order
        The heading of the numbers or dates that say which rounds are the latest; by default, the round's.
    where, missing, every
        The rows to use, the codes that mean no report, and the period that makes timestamps into rounds, as
        for `settle`.
    decimal, encoding
        The decimal mark and the text encoding, where the file leaves them in doubt.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> pilot = pd.DataFrame({"round": np.arange(4000) // 5, "sensor": np.arange(4000) % 5, "truth": 20})
    >>> pilot["effort"] = rng.choice([1, 4, 16], 4000)
    >>> pilot["value"] = rng.normal(20, np.sqrt(4 / pilot["effort"]))
    >>> fit = co.fit_noise(pilot[:2000], "s / a", truth="truth")
    >>> tried = co.backtest(fit, pilot[2000:], truth="truth")
    >>> print(f"predicted {tried.predicted_mse:.2f}, actual {tried.actual_mse:.2f}")
    predicted 0.35, actual 0.35
    """
    fits = _by_group(fit, by)
    curve = next(iter(fits.values())).workings.curve
    split = None
    others: dict[str, str | None] = {}
    if holdout is not None:
        split = Holdout(holdout, share, seed, order)
        others = split.headings
    elif (share, seed, order) != (0.5, 0, None):
        raise InputError("share, seed and order choose the rounds of a holdout. Give holdout too.")
    if isinstance(curve, FlatCurve):
        effort = None
    elif effort is None:
        raise InputError("The fit predicts noise from effort. Say which column holds it, with effort.")
    if truth is None:
        raise InputError("A backtest measures errors from the truth. Say which column holds it, with truth.")
    others |= {"effort": effort, "truth": truth, "by": by, "cluster": cluster}
    entries = pilot_entries(
        data, Reading(round, sensor, value, where, missing, every, decimal, encoding, others)
    )
    pilot, entries = pilot_in(entries, effort, truth, by)
    if split:
        held, note = split.rounds(entries, pilot)
        fits = fit_groups(pilot.without(held[pilot.round], note), curve)
        pilot = pilot.without(~held[pilot.round], note)
    pilot = predictable(pilot, fits)
    by_round = _tested(entries, pilot, fits, effort, cluster)
    result = Backtest(fits[0] if by is None else fits, by_round, pilot.notes)
    return replace(result, notes=(*pilot.notes, *_findings(result, fits, cluster)))


def _by_group(fit: NoiseFit | Mapping[Any, NoiseFit], by: str | None) -> dict[Any, NoiseFit]:
    """A pilot without groups is the one group 0."""
    fits = dict(fit) if isinstance(fit, Mapping) else {0: fit}
    if not fits or not all(isinstance(one, NoiseFit) for one in fits.values()):
        raise InputError(f"fit must be what fit_noise returns, not {quoted(fit)}.")
    if isinstance(fit, Mapping) != (by is not None):
        raise InputError(
            "`by` must be as it was for fit_noise: a column for fits by group, and otherwise None."
        )
    if len({one.formula for one in fits.values()}) > 1:
        raise InputError("The groups' fits have different formulas. Fit them together, with by.")
    return fits


def _tested(
    entries: Entries, pilot: Pilot, fits: dict[Any, NoiseFit], effort: str | None, cluster: str | None
) -> pd.DataFrame:
    """`Backtest.by_round`."""
    noise = fitted_noise(pilot, fits)
    unusable = ~(np.isfinite(noise) & (noise >= 0))
    if unusable.any():
        complaint = "is an effort at which the fitted curve gives no variance. Correct it, or drop the row"
        raise entries.fault(pilot.row[unusable], complaint, entries.table.find(effort or "effort"))
    first = pilot.row[np.unique(pilot.round, return_index=True)[1]]
    code, labels = entries.rounds.code[first], entries.rounds.labels
    by_round = errors_by_round(pilot, fits, noise).set_axis(labels[code].rename("round"))
    if cluster is not None:
        code, labels = label_of_rounds(entries, pilot, cluster, "cluster")
    return by_round.assign(cluster=labels[code].to_numpy())


def _findings(result: Backtest, fits: dict[Any, NoiseFit], cluster: str | None) -> list[str]:
    notes = []
    if any(fit.shared_variance is None for fit in fits.values()):
        notes.append("The fit had no truth, so its prediction leaves out any shared error. Fit with truth.")
    clusters = result.by_round["cluster"].nunique()
    if clusters < _FEW_CLUSTERS:
        units = "rounds" if cluster is None else f"values of {quoted(cluster)}"
        notes.append(
            f"The intervals rest on few {units} ({clusters}), so they are rough. One alone gives none."
        )
    if _misses(result, max(fit.shared_variance_se or 0.0 for fit in fits.values())):
        notes.append(
            f"The actual mse of {result.actual_mse:.4g} is further from the predicted "
            f"{result.predicted_mse:.4g} than chance explains. See which panel sizes differ."
        )
        if cluster is None:
            notes[-1] += " If groups of rounds share an error, name their column with cluster."
    return notes


def _misses(result: Backtest, shared_variance_se: float) -> bool:
    """Both figures are estimates. The shared variance is the least certain part of the predicted one."""
    low, high = result.to_frame().loc["all", ["low", "high"]]
    gap = result.predicted_mse - result.actual_mse
    margin = high - result.actual_mse if gap > 0 else result.actual_mse - low
    return bool(abs(gap) > np.hypot(margin, 2 * shared_variance_se))
