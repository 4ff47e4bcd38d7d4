"""In which role a report is paid: as one of a design's sensors, or as anyone under a posted offer."""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.contracts.terms import Contract, columns_of
from contract_opt.design.result import Design, replay_of
from contract_opt.sensors.sensors import pool_of

_SAME = 1e-6  # the relative difference that a solver may leave between identical sensors' terms


@dataclass(frozen=True)
class Roles:
    """Arrays over roles, for a round of the designed size."""

    contract: Contract
    weight: Floats
    variance: Floats
    residual_variance: Floats
    payment: Floats  # expected, for one report
    recruited: Flags
    panel_size: int
    # The least and the most noise that someone in a role may have by design, over the role's `variance`.
    quietest: float = 1.0
    noisiest: float = 1.0


def roles_of(design: Design) -> Roles:
    """A role for each sensor, or under a posted offer one for all."""
    hired, size = design.recruited, int(np.count_nonzero(design.recruited))
    weight = design.weight * (np.count_nonzero(hired) / size)  # a drawn panel shares out the pool's weight
    residual_variance = replay_of(design).residual_variance
    return Roles(design.contract, weight, design.variance, residual_variance, design.payment, hired, size)


def interchangeable(design: Design) -> bool:
    """Whether the sensors are identical, and all who are hired have the same terms and effort."""
    [(_, curves), *other_formulas] = pool_of(design.problem.sensors).curves.groups
    if other_formulas or not all(map(_constant, [*curves.parameters.values(), curves.max_effort])):
        return False
    outcomes = [*columns_of(design.contract).values(), design.variance]
    return all(_constant(column[design.recruited], _SAME) for column in outcomes)


def _constant(column: Floats | float, tolerance: float = 0.0) -> bool:
    return bool(np.isclose(np.min(column), np.max(column), rtol=tolerance, atol=0))
