"""The average with w_i ∝ 1/η_i. No weights give less error, or judge any sensor against less noise."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.curves.measure import PRECISION
from contract_opt.errors import NotApplicableError
from contract_opt.estimators.estimate import Estimate, own_share, sum_of_others
from contract_opt.estimators.estimator import Estimator

if TYPE_CHECKING:
    from contract_opt.programs.program import Program


class WeightedAverage(Estimator):
    """Inverse-variance weights. A sensor's imprecision is its precision, with a minus sign."""

    measure, counts_heads = PRECISION, False

    def own_error(self, total: Any, size: Any) -> Any:
        """One over the sum of precision."""
        return 1 / np.abs(np.minimum(total, 0.0))

    def total_for(self, own_error: Any, size: Any) -> Any:
        """−1 over the error."""
        return -1 / np.float64(own_error)

    def total_per_error(self, own_error: float, size: int) -> float:
        """One over the error squared."""
        return np.float64(own_error) ** -2

    def peer_variance(self, noise: Floats, own_error: float, sizes: tuple[int, int]) -> Floats:
        """One over the precision that the others must supply."""
        return 1 / np.maximum(1 / np.float64(own_error) - 1 / noise, 0.0)

    def least_peer_variance(self, least_noise: Floats) -> Floats:
        """One over the most precision that the others can supply."""
        return 1 / sum_of_others(1 / least_noise)

    def chosen(self, noise: Floats, hired: Flags | None = None) -> Estimate:
        """Refused if one sensor would have all of the weight."""
        precision = np.where(True if hired is None else hired, 1 / noise, 0.0)
        weight = precision / precision.sum()
        if not weight.max() < 1 - 1e-9:
            raise NotApplicableError(
                f"The best weights rest wholly on sensor {self.pool.label(int(precision.argmax()))}, whose "
                "report then has nothing to be judged against. Give it a lower max_effort or a noise floor, "
                'or use weights="equal".'
            )
        return Estimate(weight)

    def pose(self, program: Program) -> None:
        """One variable for the sum of precision keeps the program sparse."""
        [precision] = program.curves("precision")
        counted = program.each(lambda i: program.hired[i] * precision[i])
        total = program.number("total", "the sum of the sensors' precision")
        program.row("pooling", program.total(counted.values()) == total)
        weight = program.expression("weight", lambda i: counted[i] / total)
        program.own_error = 1 / total
        program.others = program.each(lambda i: (1 - weight[i]) / total)
        pose_by_leverage(program, weight, precision)

    def latex(self, over: str, size: str) -> str:
        """Any weights that sum to one."""
        return rf"w_i \ge 0, \quad {over} w_i = 1"


def pose_by_leverage(program: Program, leverage: Any, precision: Any) -> None:
    """Under optimal weights, a sensor of precision q and leverage h has the residual variance (1 − h)/q."""
    program.own_share = program.each(lambda i: own_share(leverage[i]))
    program.residual_variance = program.each(lambda i: (1 - leverage[i]) * program.model.noise[i])
    program.variance = program.each(lambda i: (1 - leverage[i]) * precision[i])
    program.factor = program.each(lambda i: precision[i] ** 2)
