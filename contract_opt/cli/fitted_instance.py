"""The instance that `fit --out` writes."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

import contract_opt as co
from contract_opt.cli import output
from contract_opt.design.solve import require_feasible


def write_instance(
    fits: list[co.NoiseFit], cost: str, n: int | None, goal: dict[str, Any], out: Path
) -> None:
    from contract_opt.field.noise_fit import staffing_notes

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # told below, for all the groups together
        sensors = co.Sensors.concat([one.sensors(cost, n=n) for one in fits])
    rounds = [one.rounds for one in fits]

    def pooled(values: list[float]) -> float:
        return float(np.average(values, weights=rounds))

    problem = co.Problem(sensors, shared_variance=pooled([one.shared_variance or 0 for one in fits]), **goal)
    require_feasible(problem)
    co.save(problem, out)
    output.tell(f"Wrote {out}")
    for note in staffing_notes(pooled([one.panel_size for one in fits]), sensors.n):
        output.tell(f"{out}: {note}")
    if added := pooled([one.offset_mse for one in fits]):
        output.tell(f"{out}: its mse holds once the offsets are subtracted. Otherwise add about {added:.3g}.")
