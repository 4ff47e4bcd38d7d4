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
    measure, counts_heads = PRECISION, False

    def own_error(self, total: Any, size: Any) -> Any:
        return 1 / np.abs(np.minimum(total, 0.0))

    def total_for(self, own_error: Any, size: Any) -> Any:
        return -1 / np.float64(own_error)

    def total_per_error(self, own_error: float, size: int) -> float:
        return np.float64(own_error) ** -2

    def peer_variance(self, noise: Floats, own_error: float, sizes: tuple[int, int]) -> Floats:
        return 1 / np.maximum(1 / np.float64(own_error) - 1 / noise, 0.0)

    def least_peer_variance(self, least_noise: Floats) -> Floats:
        return 1 / sum_of_others(1 / least_noise)

    def chosen(self, noise: Floats, hired: Flags | None = None) -> Estimate:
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
        [precision] = program.curves("precision")
        counted = program.each(lambda i: program.hired[i] * precision[i])
        total = program.number("total", "the sum of the sensors' precision")
        program.row("pooling", program.total(counted.values()) == total)
        weight = program.expression("weight", lambda i: counted[i] / total)
        program.own_error = 1 / total
        program.others = program.each(lambda i: (1 - weight[i]) / total)
        pose_by_leverage(program, weight, precision)

    def latex(self, over: str, size: str) -> str:
        return rf"w_i \ge 0, \quad {over} w_i = 1"


def pose_by_leverage(program: Program, leverage: Any, precision: Any) -> None:
    """Under optimal weights, a sensor of precision q and leverage h has the residual variance (1 − h)/q."""
    program.own_share = program.each(lambda i: own_share(leverage[i]))
    program.residual_variance = program.each(lambda i: (1 - leverage[i]) * program.model.noise[i])
    program.variance = program.each(lambda i: (1 - leverage[i]) * precision[i])
    program.factor = program.each(lambda i: precision[i] ** 2)
