"""What IPOPT found, and how it goes into a model's variables and suffixes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.staleflag import StaleFlagManager

from contract_opt.arrays import Floats
from contract_opt.solvers.bridge.program import FlatProgram
from contract_opt.solvers.bridge.terms import Auxiliary


@dataclass(frozen=True)
class NlpMultipliers:
    """With AMPL's signs: each is the slope of the optimal objective in a limit or a bound."""

    rows: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Answer:
    """IPOPT's last point, in the user's units, and how the run ended."""

    program: FlatProgram
    status: int  # IPOPT's ApplicationReturnStatus
    message: str
    iterations: int
    point: Floats
    multipliers: NlpMultipliers

    def values(self) -> Iterable[tuple[Any, float]]:
        """Each of the model's free variables, with its value."""
        return self._by_variable(self.point)

    def suffix(self, name: str) -> Iterable[tuple[Any, float]]:
        """The entries of the suffix of that name, which are none if IPOPT does not know it."""
        if name == "dual":
            return zip(self.program.constraints, self.multipliers.rows[1:].tolist(), strict=False)
        if name == "ipopt_zL_out":
            return self._by_variable(self.multipliers.lower)
        if name == "ipopt_zU_out":
            return self._by_variable(self.multipliers.upper)
        return []

    def _by_variable(self, numbers: Floats) -> Iterable[tuple[Any, float]]:
        pairs = zip(self.program.variables, numbers.tolist(), strict=True)
        return (pair for pair in pairs if not isinstance(pair[0], Auxiliary))


def import_suffixes(model: Any) -> list[Any]:
    """The suffixes that a solve refills."""
    suffixes = model.component_objects(pyo.Suffix, active=True, descend_into=False)
    return [s for s in suffixes if s.import_enabled() and s.local_name != "scaling_factor"]


def load_values(program: FlatProgram, point: Floats) -> None:
    """Gives each of the model's free variables its value at a point."""
    for variable, found in zip(program.variables, point.tolist(), strict=True):
        if not isinstance(variable, Auxiliary):
            variable.set_value(found, skip_validation=True)


def load(model: Any, answer: Answer) -> None:
    """Variables that took no part become stale, and nothing of an earlier solve stays in the suffixes."""
    StaleFlagManager.mark_all_as_stale()
    load_values(answer.program, answer.point)
    StaleFlagManager.mark_all_as_stale(delayed=True)
    for suffix in import_suffixes(model):
        suffix.clear_all_values()
        suffix.update(answer.suffix(suffix.local_name))


def given_multipliers(model: Any, program: FlatProgram) -> NlpMultipliers:
    """The multipliers that the model's suffixes offer for a warm start, and zero for the others."""
    rows = [None, *program.constraints, *program.auxiliaries]
    return NlpMultipliers(
        _exported(model, "dual", rows),
        _exported(model, "ipopt_zL_in", program.variables),
        _exported(model, "ipopt_zU_in", program.variables),
    )


def _exported(model: Any, name: str, components: list[Any]) -> Floats:
    suffix = model.component(name)
    if not (isinstance(suffix, pyo.Suffix) and suffix.active and suffix.export_enabled()):
        return np.zeros(len(components))
    return np.array([suffix.get(component) or 0.0 for component in components], dtype=float)
