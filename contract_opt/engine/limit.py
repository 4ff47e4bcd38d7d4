"""The two goals as one: of total pay and total imprecision, one is limited and the other is minimised."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from contract_opt.arrays import HUGE
from contract_opt.engine.tolerances import ROUNDING

_FEW_BITS = 8 * np.finfo(float).eps


class Priced(Protocol):
    """A choice that minimises the Lagrangian, pay + multiplier·imprecision."""

    @property
    def multiplier(self) -> float: ...

    @property
    def total_pay(self) -> float: ...

    @property
    def total_imprecision(self) -> float: ...


def lagrangian_value(pay: Any, imprecision: Any, multiplier: float) -> Any:
    """pay + multiplier·imprecision or, at a multiplier of zero or infinity, the one that counts."""
    if multiplier == 0:
        return pay
    if multiplier == np.inf:
        return imprecision
    value = multiplier * imprecision
    value += pay
    return value


@dataclass(frozen=True)
class Limit:
    """On the total pay, or else on the total imprecision. `amount` may be an array, for `bound` alone."""

    on_pay: bool
    amount: Any

    @property
    def slack_multiplier(self) -> float:
        """The multiplier of a limit that does not bind."""
        return np.inf if self.on_pay else 0.0

    def used(self, choice: Priced) -> float:
        """The total that is limited."""
        return choice.total_pay if self.on_pay else choice.total_imprecision

    def minimised(self, choice: Priced) -> float:
        """The other total."""
        return choice.total_imprecision if self.on_pay else choice.total_pay

    def excess(self, used: float) -> float:
        """How far a total is over the limit: the log of their ratio, or infinite if their signs differ."""
        if used == self.amount:
            return 0.0
        ratio = np.divide(used, self.amount)
        if 0 < ratio < np.inf:
            return float(np.log(ratio) * np.sign(self.amount))
        return -np.inf if used < self.amount else np.inf

    def overshoot(self, choice: Priced) -> float:
        """Zero where the limit is met exactly, and rising with the multiplier."""
        excess = self.excess(self.used(choice))
        return excess if self.on_pay else -excess

    def bound(self, least_value: Any, multiplier: float) -> Any:
        """Weak duality: the least of the minimised total, if no Lagrangian value is below `least_value`."""
        if multiplier == self.slack_multiplier:
            return least_value
        if multiplier in (0, np.inf):  # the value is then the least of the limited total
            is_beyond = least_value > self.amount + ROUNDING * np.abs(self.amount)
            return np.where(is_beyond, np.inf, -np.inf)
        if multiplier > HUGE:  # an infinite value may then be an overflow, and not an empty region
            least_value = np.minimum(least_value, np.finfo(float).max)
        # The subtraction below magnifies the value's rounding, without limit if the multiplier is extreme.
        least_value = least_value * (1 - _FEW_BITS * np.sign(least_value))
        if self.on_pay:
            return (least_value - self.amount) / multiplier
        return least_value - multiplier * self.amount
