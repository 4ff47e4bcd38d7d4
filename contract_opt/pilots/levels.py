"""The noise at each of a pilot's few settings of effort, with no formula, and the levels it gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats
from contract_opt.errors import InputError, listed, quoted
from contract_opt.pilots.pilot import Pilot
from contract_opt.sensors.columns import number
from contract_opt.sensors.sensors import Sensors, pool_of

LEVELS = "levels"  # what `fit_noise` takes in place of a formula
MAX_SETTINGS = 12
_FEWEST_ROUNDS = 3  # that hold a setting beside another report


class LevelNoise:
    """A curve whose parameters are its own values, one for each setting. It has none between them."""

    text = LEVELS

    def __init__(self, effort: Floats) -> None:
        self.settings = np.unique(effort)
        if len(self.settings) > MAX_SETTINGS:
            raise InputError(
                f'noise="levels" takes at most {MAX_SETTINGS} settings of effort, and the pilot has '
                f"{len(self.settings):,}. Round the efforts to a few, or fit a formula."
            )
        self.names = [f"noise at {_written(setting)}" for setting in self.settings]

    def value(self, parameters: Floats, effort: Floats) -> Floats:
        """The first axis of `parameters` runs over settings."""
        return np.select([effort == setting for setting in self.settings], list(parameters), np.nan)

    def slopes(self, parameters: Floats, effort: Floats) -> Floats:
        return 1.0 * (effort[:, None] == self.settings)

    def start(self, effort: Floats, variance: Floats, least: float, most: float) -> tuple[Floats, Floats]:
        return np.interp(self.settings, effort, variance), np.ones(len(self.settings))

    def require_tried(self, pilot: Pilot) -> None:
        """No formula carries one setting's noise to another, so each needs its own rounds in every group."""
        for group in range(len(pilot.groups)):
            compared = (pilot.group == group) & (pilot.size > 1)
            for setting in self.settings:
                rounds = len(np.unique(pilot.round[compared & (pilot.effort == setting)]))
                if rounds < _FEWEST_ROUNDS:
                    who = pilot.naming(group, "of")
                    raise InputError(
                        f"Effort {_written(setting)}{who} is compared with other reports in {rounds} of the "
                        f"rounds, and its noise needs at least {_FEWEST_ROUNDS}. Drop the rows at that "
                        "effort, collect more, or fit a formula."
                    )

    def sensors(self, noise: Floats, cost: Any, parameters: Mapping[str, Any], **keywords: Any) -> Sensors:
        """`cost` lists each setting's cost, or is a curve as for `Sensors`, which reads the keywords too."""
        listed_costs = self._listed_costs(cost)
        # These are only to line up the names, alpha and the cost's parameters. Their noise is not used.
        described = Sensors(cost if listed_costs is None else "a", "1 / (1 + a)", parameters, **keywords)
        if described.risk_aversion.any():
            raise InputError("Sensors in levels are neutral to risk. Drop risk_aversion, or fit a formula.")
        idle = described.max_effort < self.settings[0]
        if idle.any():
            raise InputError(
                f"max_effort of sensor {pool_of(described).label(int(idle.argmax()))} is below the "
                f"pilot's lowest effort, {_written(self.settings[0])}, so it has no level. Raise it."
            )
        sensor, level = np.nonzero(self.settings <= described.max_effort[:, None])
        if listed_costs is None:
            own_cost = (described.cost_at(self.settings[:, None]) * described.alpha)[level, sensor]
        else:
            own_cost = listed_costs[level]
        columns = {"effort": self.settings[level], "cost": own_cost, "noise": noise[level]}
        table = pd.DataFrame({"sensor": sensor, **columns, "alpha": described.alpha[sensor]})
        return Sensors.from_levels(table, names=described.names if pool_of(described).named else None)

    def _listed_costs(self, cost: Any) -> Floats | None:
        """From {effort: cost}, a list in order of effort, or text such as "1=5, 2=8". None for a curve."""
        if isinstance(cost, str) and "=" in cost:
            cost = _pairs_in(cost)
        efforts = listed(self.settings, MAX_SETTINGS, _written)
        if isinstance(cost, Mapping | pd.Series):
            by_effort = {
                number(effort, "An effort in cost", zero=True): value for effort, value in cost.items()
            }
            if len(cost) != len(self.settings) or set(by_effort) != set(self.settings):
                given = listed(sorted(by_effort), MAX_SETTINGS, _written)
                raise InputError(f"cost is given at efforts {given}. Give it once for each of {efforts}.")
            cost = [by_effort[setting] for setting in self.settings]
        if not isinstance(cost, list | tuple | np.ndarray):
            return None
        if len(cost) != len(self.settings):
            raise InputError(f"cost has {len(cost)} entries. Give one for each of the efforts {efforts}.")
        pairs = zip(self.settings, cost, strict=True)
        costs = np.array([number(value, f"cost at effort {_written(a)}", zero=True) for a, value in pairs])
        falls = np.diff(costs) < 0
        if falls.any():
            raise InputError(
                f"cost at effort {_written(self.settings[1:][falls][0])} is less than at a lower effort. "
                "Correct it, or number the pilot's efforts in order of cost."
            )
        return costs


def _pairs_in(text: str) -> pd.Series:
    try:
        efforts, costs = zip(*(map(float, pair.split("=")) for pair in text.split(",")), strict=True)
    except ValueError:
        raise InputError(
            f'cost = {quoted(text)} cannot be read. Write effort=cost pairs, as in "1=0.5, 2=0.8".'
        ) from None
    return pd.Series(costs, efforts)


def _written(effort: float) -> str:
    """With all the digits that tell it from another."""
    return repr(float(effort)).removesuffix(".0")
