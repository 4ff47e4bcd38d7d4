"""What a method hands back, before it is priced and certified."""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats


@dataclass(frozen=True)
class Allocation:
    effort: Floats
    multiplier: float  # money per unit of load, at the margin
    recruited: Flags | None = None  # None is everyone
    witnesses: tuple[float, ...] = ()  # other multipliers, at which the certificate finds a good bound
    at_multiplier: bool = False  # each effort is the best response to the multiplier, to rounding
    exhaustive: bool = False  # every discrete choice was tried or ruled out
    marginal_cost: float = np.nan  # given where it does not follow from the multiplier
