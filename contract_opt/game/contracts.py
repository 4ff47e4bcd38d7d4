"""Payment rules. Each pays on the residual: the estimate less the sensor's own report."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from contract_opt.arrays import Column, Floats, frozen, quiet
from contract_opt.errors import InputError
from contract_opt.sensors.columns import as_column, line_up, require
from contract_opt.sensors.sensors import Sensors


@dataclass(frozen=True, init=False, eq=False)
class _Rule:
    def _read(self, **given: Any) -> None:
        for name, value in given.items():
            column = as_column(value, name)
            demand = "a finite number" if name == "delta" else "a finite number, zero or more"
            require(np.isfinite(column) & ((column >= 0) | (name == "delta")), column, name, demand, str)
            self.__dict__[name] = frozen(np.asarray(column))
        # Labels are kept until the contract meets its sensors.
        self.__dict__["_labelled"] = {k: v.copy() for k, v in given.items() if hasattr(v, "keys")}

    @classmethod
    def _of(cls, **columns: Floats | None) -> Self:
        """From arrays that the package made, with no checks or copies."""
        rule = object.__new__(cls)
        rule.__dict__.update({k: v if v is None else frozen(v) for k, v in columns.items()}, _labelled={})
        return rule

    def _columns(self) -> dict[str, Floats]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) is not None}

    def _for(self, sensors: Sensors) -> Self:
        """The same rule with a value for each of these sensors, in their order."""
        labelled = self.__dict__["_labelled"]
        columns, n, _ = line_up(self._columns() | labelled, sensors.n, sensors.names if labelled else None)
        return self._of(**{name: np.full(n, column) for name, column in columns.items()})

    def _residuals(self, residual: ArrayLike) -> Floats:
        try:
            array = np.asarray(residual, dtype=float)
            np.broadcast_shapes(array.shape, *(column.shape for column in self._columns().values()))
        except (TypeError, ValueError):
            raise InputError(
                "The last axis of residual must run over the sensors. To pay every sensor at each of several "
                "residuals, give residual[:, None]."
            ) from None
        return array

    def _take(self, rows: Any) -> Self:
        return self._of(**{name: column[rows] for name, column in self._columns().items()})


@dataclass(frozen=True, init=False, eq=False)
class QuadraticContract(_Rule):
    """Pays `delta - gamma * residual**2`.

    `weight` is each report's weight in the estimate; None means the plain average. A sensor whose
    weight and delta are both zero is not recruited. Each argument is one number or one per sensor.
    """

    gamma: Floats
    delta: Floats
    weight: Floats | None = None

    def __init__(self, gamma: ArrayLike, delta: ArrayLike, weight: ArrayLike | None = None) -> None:
        self._read(gamma=gamma, delta=delta, **({} if weight is None else {"weight": weight}))

    def pay(self, residual: ArrayLike) -> Floats:
        """The payments for these residuals, whose last axis runs over sensors."""
        return self._mean(np.square(self._residuals(residual)))

    def _range(self) -> tuple[Floats, Floats]:
        return np.where(self.gamma > 0, -np.inf, self.delta), self.delta

    def _mean(self, residual_variance: Floats) -> Floats:
        return self.delta - expected_fine(self.gamma, residual_variance)

    def _std(self, residual_variance: Floats) -> Floats:
        return np.sqrt(2) * expected_fine(self.gamma, residual_variance)

    @quiet
    def _negative_chance(self, residual_variance: Floats) -> Floats:
        penalty = expected_fine(self.gamma, residual_variance)
        beyond = 1 - chance_within(np.sqrt(np.maximum(self.delta, 0) / penalty))
        return np.where(penalty > 0, beyond, self.delta < 0)


@dataclass(frozen=True, init=False, eq=False)
class BonusContract(_Rule):
    """Pays `base`, plus `bonus` if the report is within `tolerance` of the plain average.

    Each argument is one number or one per sensor.
    """

    base: Floats
    bonus: Floats
    tolerance: Floats

    def __init__(self, base: ArrayLike, bonus: ArrayLike, tolerance: ArrayLike) -> None:
        self._read(base=base, bonus=bonus, tolerance=tolerance)

    def pay(self, residual: ArrayLike) -> Floats:
        """The payments for these residuals, whose last axis runs over sensors."""
        return self.base + self.bonus * (np.abs(self._residuals(residual)) <= self.tolerance)

    def _range(self) -> tuple[Floats, Floats]:
        return self.base, self.base + self.bonus

    @quiet
    def _hit_chance(self, residual_variance: Floats) -> Floats:
        return np.where(
            residual_variance > 0, chance_within(self.tolerance / np.sqrt(residual_variance)), 1.0
        )

    def _mean(self, residual_variance: Floats) -> Floats:
        return self.base + self.bonus * self._hit_chance(residual_variance)

    def _std(self, residual_variance: Floats) -> Floats:
        chance = self._hit_chance(residual_variance)
        return self.bonus * np.sqrt(chance * (1 - chance))

    def _negative_chance(self, residual_variance: Floats) -> Floats:
        return np.zeros_like(residual_variance)


Contract = QuadraticContract | BonusContract


@quiet
def expected_fine(gamma: Floats, residual_variance: Floats) -> Floats:
    """γ·s². Flat pay has no fine, even when the noise is infinite."""
    fine = gamma * residual_variance
    return fine if np.isfinite(fine.sum()) else np.where(gamma > 0, fine, 0.0)


def chance_within(deviations: Any) -> Floats:
    """2Φ(t) − 1: the chance that a Gaussian error lies within t standard deviations."""
    from scipy.special import erf

    return erf(deviations / np.sqrt(2))


def weights_of(contract: Contract, n: int) -> Column:
    """The weights of the estimate that the contract pays against."""
    weight = getattr(contract, "weight", None)
    if weight is None:
        return 1 / n
    if abs(weight.sum() - 1) > 1e-9 or np.count_nonzero(weight) < 2:
        raise InputError(
            f"weight must sum to 1, not {weight.sum():.10g}, over at least two sensors. Rescale it."
        )
    return weight
