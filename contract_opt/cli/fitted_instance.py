"""The instance that `fit --out` writes."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import contract_opt as co
from contract_opt.cli import options as opt
from contract_opt.cli import output
from contract_opt.design.solve import require_feasible

if TYPE_CHECKING:
    from contract_opt.pilots.crowd import Crowd


def write_instance(
    fits: list[co.NoiseFit],
    cost: str,
    goal: dict[str, Any],
    terms: dict[str, Any],
    out: Path,
    *,
    n: int | None = None,
    panel_size: str | None = None,
    offer: str = "tailored",
    robust: float | None = None,
    pilot_effort: float | None = None,
) -> None:
    """The keywords are flags of `fit`, and `terms` has those for the pay's limits and the safeguards."""
    from contract_opt.pilots.noise_fit import staffing_notes

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # told below, for all the groups together
        sensors = co.Sensors.concat(
            [one.sensors(cost, n=n, level=robust, pilot_effort=pilot_effort) for one in fits]
        )

    def pooled(values: list[float]) -> float:
        return float(np.average(values, weights=[one.rounds for one in fits]))

    attendance = pooled([one.panel_size for one in fits])
    drawn, notes = _panel(panel_size, attendance, sensors.n, pilots_own=n is None)
    if drawn is None:
        notes += staffing_notes(attendance, sensors.n)
    shared_variance = pooled([one.shared_variance or 0 for one in fits])
    widths = None
    if robust is not None:
        widths, on_ranges = _half_widths(fits, robust)
        notes += on_ranges
    if robust is not None and fits[0].shared_variance is not None:
        top = pooled([max(one.to_frame(robust).loc["shared_variance", "high"], 0) for one in fits])
        notes.append(f"shared_variance is {top:.4g}, the top of its interval, not {shared_variance:.4g}.")
        shared_variance = top
    options = opt.given(shared_variance=shared_variance, offer=offer, panel_size=drawn, uncertainty=widths)
    problem = _problem(sensors, options | goal, terms, fits[0].workings.whole_pilot)
    require_feasible(problem)
    co.save(problem, out)
    if pilot_effort is not None:
        notes.append(
            "its noise is assumed to fall as 1/effort. Only a pilot with several efforts can show that."
        )
    if problem.checked and problem.prior and "covariance" not in problem.prior:
        notes.append(
            "its checks assume that reports are right on average, and real crowds understate. To measure "
            "that, give --truth a column with varied truths for three or more rounds."
        )
    if added := pooled([one.offset_mse for one in fits]):
        notes.append(f"its mse holds once the offsets are subtracted. Otherwise add about {added:.3g}.")
    output.tell(f"Wrote {out}", *(f"{out}: {note}" for note in notes))


def implied(terms: dict[str, Any], estimate: str) -> bool:
    """Whether to write the fitted "prior" or "kurtosis". Unless its flag says, a batch or checks imply it."""
    return bool(terms.get(estimate, terms.get("batch", 1) != 1 or terms.get("checked")))


def _problem(sensors: co.Sensors, options: dict[str, Any], terms: dict[str, Any], crowd: Crowd) -> co.Problem:
    """The problem, with the estimates that `terms` asks for in place of their flags."""
    keywords = options | {name: value for name, value in terms.items() if name not in ("prior", "kurtosis")}
    if implied(terms, "kurtosis"):
        keywords["kurtosis"] = crowd.checked_kurtosis if terms.get("checked") else crowd.kurtosis
    problem = co.Problem(sensors, **keywords)
    if not implied(terms, "prior"):
        return problem
    try:
        return problem.replace(prior=crowd.prior.moments)
    except co.InputError as conflict:
        raise co.InputError(f"{conflict} --no-prior writes the instance without a prior.") from None


def _half_widths(fits: list[co.NoiseFit], level: float) -> tuple[dict[str, float], list[str]]:
    """A problem has one for each parameter, so the widest of any group serves all. Also notes on them."""
    widths: dict[str, float] = {}
    notes = []
    for one in fits:
        for name, row in one.ranges(level).iterrows():
            widths[name] = max(widths.get(name, 0.0), float(row["half_width"]))
            if row["moved"]:
                notes.append(
                    f"a range about {name} = {one.parameters[name]:.4g} would reach zero, so {name} is "
                    f"{row['value']:.4g}, the middle of its interval, {row['low']:.3g} to {row['high']:.3g}."
                )
    shown = ", ".join(f"{name} ±{100 * width:.3g}%" for name, width in widths.items())
    widest = ", the widest of any group" if len(fits) > 1 else ""
    notes.append(f"a design for it holds with {shown}{widest}. The cost is taken as known.")
    return widths, notes


def _panel(asked: str | None, attendance: float, sensors: int, pilots_own: bool) -> tuple[Any, list[str]]:
    """The problem's `panel_size`, None if all report, and a note if it was taken from the pilot."""
    if asked is not None:
        return opt.scalar(asked), []
    usual = max(round(attendance), 2)
    if usual >= sensors or not pilots_own:  # --n asks for so many in every round
        return None, []
    return usual, [
        f"A round of the pilot holds {attendance:.3g} reports on average, so each round draws {usual:,} of "
        f"the {sensors:,} sensors. --panel-size chooses another number, optimal, or none for all."
    ]
