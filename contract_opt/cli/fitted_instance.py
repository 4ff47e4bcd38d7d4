"""The instance that `fit --out` writes."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

import contract_opt as co
from contract_opt.cli import options as opt
from contract_opt.cli import output
from contract_opt.design.solve import require_feasible


def write_instance(
    fits: list[co.NoiseFit],
    cost: str,
    goal: dict[str, Any],
    out: Path,
    *,
    n: int | None = None,
    panel_size: str | None = None,
    offer: str = "tailored",
) -> None:
    """The keywords are the flags of `fit`."""
    from contract_opt.field.noise_fit import staffing_notes

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # told below, for all the groups together
        sensors = co.Sensors.concat([one.sensors(cost, n=n) for one in fits])

    def pooled(values: list[float]) -> float:
        return float(np.average(values, weights=[one.rounds for one in fits]))

    attendance = pooled([one.panel_size for one in fits])
    drawn, notes = _panel(panel_size, attendance, sensors.n, pilots_own=n is None)
    if drawn is None:
        notes += staffing_notes(attendance, sensors.n)
    shared_variance = pooled([one.shared_variance or 0 for one in fits])
    options = opt.given(shared_variance=shared_variance, offer=offer, panel_size=drawn)
    problem = co.Problem(sensors, **options, **goal)
    require_feasible(problem)
    co.save(problem, out)
    if added := pooled([one.offset_mse for one in fits]):
        notes.append(f"its mse holds once the offsets are subtracted. Otherwise add about {added:.3g}.")
    output.tell(f"Wrote {out}", *(f"{out}: {note}" for note in notes))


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
