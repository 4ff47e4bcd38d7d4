"""The estimate of each round from the reports that it holds: the one place that knows the estimator."""

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.estimators.estimate import own_share


class RoundAverages:
    """The weighted average of those present.

    Parameters
    ----------
    round, value, variance
        One entry for each report.
    weight
        Each report's weight, on any scale. A report with none is not used.
    """

    def __init__(self, round: Indices, value: Floats, variance: Floats, weight: Floats) -> None:
        self._round, self._value, self._variance, self._weight = round, value, variance, weight
        self._total = np.bincount(round, weight).astype(float)
        used = slice(None) if weight.all() else weight > 0
        rounds, used_round, used_weight = len(self._total), round[used], weight[used]
        self.size = np.bincount(used_round, minlength=rounds)
        error_shares = used_weight * variance[used]
        error_shares *= used_weight
        self.own_error = np.bincount(used_round, error_shares, rounds) / self._total**2
        # Sums are taken about one report of each round, so that large values keep their small differences.
        self._anchor = np.full(rounds, np.nan)
        self._anchor[used_round] = value[used]
        from_anchor = self._anchor[round]
        np.subtract(value, from_anchor, out=from_anchor)
        from_anchor *= weight
        self._shift = np.bincount(round, from_anchor) / self._total

    @property
    def estimates(self) -> Floats:
        return self._anchor + self._shift

    def residuals(self, rows: slice = slice(None)) -> Floats:
        """The estimate less the report."""
        round_of = self._round[rows]
        return self._shift[round_of] - (self._value[rows] - self._anchor[round_of])

    def residual_variance(self, rows: slice = slice(None)) -> Floats:
        """(1 − 2w)·η + Σ w²·η, over those present."""
        return (1 - 2 * self._share(rows)) * self._variance[rows] + self.own_error[self._round[rows]]

    def own_share(self, rows: slice = slice(None)) -> Floats:
        """How much of a report's own noise is in its residual."""
        return np.asarray(own_share(self._share(rows)))

    def _share(self, rows: slice) -> Floats:
        return self._weight[rows] / self._total[self._round[rows]]
