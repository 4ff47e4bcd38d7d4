"""The error that a fit predicts for rounds with a known truth, beside the error that they had."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.errors import InputError, listed
from contract_opt.estimators.rounds import RoundAverages
from contract_opt.pilots.noise_fit import NoiseFit
from contract_opt.pilots.pilot import Pilot
from contract_opt.reports.names import Roster


def predictable(pilot: Pilot, fits: Mapping[Any, NoiseFit]) -> Pilot:
    """The rounds that have a truth, and a fit for the group of each report. The others get a note."""
    unfitted = _fit_of_groups(pilot, fits) < 0
    reason = f"a group that has no fit ({listed(pilot.groups[unfitted])})"
    pilot = _without_rounds_of(pilot, unfitted[pilot.group], reason, "Fit those groups too")
    return _without_rounds_of(pilot, np.isnan(pilot.truth), "no truth", "Fill it in")


def fitted_noise(pilot: Pilot, fits: Mapping[Any, NoiseFit]) -> Floats:
    """Each report's own variance, by its group's curve."""
    parameters = np.array([list(fit.parameters.values()) for fit in fits.values()])
    of_report = parameters[_fit_of_groups(pilot, fits)[pilot.group]]
    return next(iter(fits.values())).workings.curve.value(of_report.T, pilot.effort)


def errors_by_round(pilot: Pilot, fits: Mapping[Any, NoiseFit], noise: Floats) -> pd.DataFrame:
    """For the plain average of each round: panel_size, and the independent, predicted and actual mse."""
    averages = RoundAverages(pilot.round, pilot.value - pilot.truth, noise, np.ones(len(noise)))
    shared = np.array([fit.shared_variance or 0.0 for fit in fits.values()])
    shared_error = pilot.by_round(shared[_fit_of_groups(pilot, fits)[pilot.group]]) / averages.size
    offsets = next(iter(fits.values())).workings.offsets  # groups are fitted together, and share them
    sensor = np.full(len(noise), -1)
    if len(pilot.sensors):
        sensor = Roster(offsets.names).find([str(name) for name in pilot.sensors])[pilot.sensor]
    return pd.DataFrame(
        {
            "panel_size": averages.size,
            "independent_mse": averages.own_error,
            "predicted_mse": averages.own_error + shared_error + offsets.added_error(pilot.round, sensor),
            "actual_mse": averages.estimates**2,
        }
    )


def _fit_of_groups(pilot: Pilot, fits: Mapping[Any, NoiseFit]) -> Indices:
    """For each of the pilot's groups, its position in `fits`, or −1."""
    return Roster([str(group) for group in fits]).find([str(group) for group in pilot.groups])


def _without_rounds_of(pilot: Pilot, reports: Flags, reason: str, remedy: str) -> Pilot:
    if not reports.any():
        return pilot
    rounds = np.unique(pilot.round[reports])
    rows = np.isin(pilot.round, rounds)
    if rows.all():
        raise InputError(f"Every round to be tested has {reason}. {remedy}.")
    return pilot.without(rows, f"Rounds with {reason}, which are not tested: {len(rounds):,}.")
