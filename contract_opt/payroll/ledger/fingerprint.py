"""A short text by which a ledger knows a design again. Ledgers store it, so its recipe must not change."""

import hashlib
import json
from typing import Any

import numpy as np

from contract_opt.arrays import Column
from contract_opt.contracts.terms import columns_of
from contract_opt.design.result import Design, replay_of
from contract_opt.payroll.posted import paid_forecast, paid_roles
from contract_opt.reports.roles import goes_by_name
from contract_opt.sensors.sensors import pool_of

_DIGITS = 5  # fewer than a solver gets right, so that solving a problem again gives the same design


def fingerprint(design: Design) -> str:
    """It stands for what the sensors are offered, not for how the design was found or saved."""
    roles = paid_roles(design)
    offer: dict[str, Any] = {name: _roughly(column) for name, column in columns_of(roles.contract).items()}
    offer |= {"kind": replay_of(design).kind.name, "offer": design.problem.offer, "panel": design.panel_size}
    if goes_by_name(design):
        offer["names"] = list(pool_of(design.problem.sensors).names)
    if design.problem.batch > 1 or design.checked:
        offer["batch"] = [design.problem.batch, design.checked]
    if design.problem.prior is not None:
        forecast = paid_forecast(design, roles)
        offer["forecast"] = [_roughly(x) for x in (forecast.report_mean, forecast.mean, forecast.shrinkage)]
    return hashlib.sha256(json.dumps(offer, sort_keys=True).encode()).hexdigest()[:16]


def _roughly(column: Column) -> list[str]:
    """Each term as text, to a few digits."""
    return [f"{term:.{_DIGITS}g}" for term in np.ravel(column).tolist()]
