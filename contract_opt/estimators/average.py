"""The plain average of those who are hired."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.curves.measure import NOISE
from contract_opt.estimators.estimate import Estimate, own_share
from contract_opt.estimators.estimator import Estimator

if TYPE_CHECKING:
    from contract_opt.programs.program import Program


class Average(Estimator):
    """Equal weights. A sensor's imprecision is its noise."""

    measure, counts_heads = NOISE, True

    def own_error(self, total: Any, size: Any) -> Any:
        """Σ η / n²."""
        return total / size / size

    def total_for(self, own_error: Any, size: Any) -> Any:
        """n² times the error."""
        return own_error * size * size

    def total_per_error(self, own_error: float, size: int) -> float:
        """n²."""
        return float(size) ** 2

    def shares(self, size: Any) -> tuple[Any, Any]:
        """(1 − 1/n)² and 1/n²."""
        return own_share(1 / size), 1 / size**2

    def peer_variance(self, noise: Floats, own_error: float, sizes: tuple[int, int]) -> Floats:
        """(Σ η − η_i)/(n − 1)², with each part at the size that makes it least."""
        fewest, most = sizes
        return np.clip(own_error / own_share(1 / most) - noise * (fewest - 1.0) ** -2, 0.0, np.inf)

    def chosen(self, noise: Floats, hired: Flags | None = None) -> Estimate:
        """Noise does not matter to equal weights."""
        return Estimate(1 / len(noise) if hired is None else hired / np.count_nonzero(hired))

    def faults(self, estimate: Estimate, hired: Flags) -> list[str]:
        """Weights that a contract states must be equal among the hired."""
        if estimate.stated_weight is not None and np.ptp(estimate.stated_weight[hired]) > 1e-12:
            return ["the weights are not equal, as the problem asks"]
        return []

    def pose(self, program: Program) -> None:
        """One variable for Σ η keeps the program sparse."""
        n, noise, hired = program.size, program.model.noise, program.hired
        total = program.number("total", "the sum of the sensors' noise")
        program.row("pooling", program.total(hired[i] * noise[i] for i in program.keys) == total)
        own, others = self.shares(n)
        program.own_error = self.own_error(total, n)
        program.own_share = dict.fromkeys(program.keys, own)
        program.others = program.each(lambda i: others * (total - noise[i]))
        program.variance = program.residual_variance = program.each(
            lambda i: (own - others) * noise[i] + others * total
        )

    def latex(self, over: str, size: str) -> str:
        """w = 1/n."""
        return f"w_i = 1 / {size}"
