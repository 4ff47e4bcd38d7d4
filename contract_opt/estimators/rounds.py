"""The estimate of each round, from the reports that it really holds."""

from abc import ABC, abstractmethod

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices


class Rounds(ABC):
    """Attributes run over rounds, and what the methods return runs over reports."""

    size: Indices  # the reports that are used
    estimated: Flags  # whether they are enough for an estimate
    own_error: Floats

    @property
    @abstractmethod
    def estimates(self) -> Floats:
        """NaN for a round that has none."""

    @property
    def coefficients(self) -> dict[str, Floats]:
        """By feature, if the estimate has any."""
        return {}

    @abstractmethod
    def residuals(self, rows: slice = slice(None)) -> Floats:
        """The estimate less the report."""

    @abstractmethod
    def residual_variance(self, rows: slice = slice(None)) -> Floats:
        """If those present keep to the design."""

    @abstractmethod
    def own_share(self, rows: slice = slice(None)) -> Floats:
        """How much of a report's own noise is in its residual."""

    @abstractmethod
    def lone(self, rows: slice = slice(None)) -> Flags:
        """Which reports have nothing to be judged against."""

    @abstractmethod
    def slips(self, limit: float) -> tuple[Flags, Flags]:
        """Which reports are over `limit` variances from the rest, and where it is unclear who is wrong."""

    def ratios(self) -> Floats:
        """Each squared residual over its variance; NaN for a lone report."""
        return np.where(self.lone(), np.nan, self.residuals() ** 2 / self.residual_variance())


class RoundAverages(Rounds):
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
        self.estimated = self.size > 0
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
        """NaN for a round with no report that is used."""
        return self._anchor + self._shift

    def residuals(self, rows: slice = slice(None)) -> Floats:
        """The estimate less the report."""
        round_of = self._round[rows]
        return self._shift[round_of] - (self._value[rows] - self._anchor[round_of])

    def residual_variance(self, rows: slice = slice(None)) -> Floats:
        """(1 − 2w)·η + Σ w²·η, over those present."""
        return (1 - 2 * self._share(rows)) * self._variance[rows] + self.own_error[self._round[rows]]

    def own_share(self, rows: slice = slice(None)) -> Floats:
        """(1 − w)², with the weight that the report has in its round."""
        return (1 - self._share(rows)) ** 2

    def lone(self, rows: slice = slice(None)) -> Flags:
        """Those in a round of fewer than two."""
        return (self.size < 2).take(self._round[rows])

    def slips(self, limit: float) -> tuple[Flags, Flags]:
        """Distance is from a round's middle report, which a few slips cannot drag."""
        round, value, count = self._round, self._value, np.bincount(self._round)
        middle = np.lexsort((value, round))[(np.cumsum(count) - count + count // 2)[round]]
        slipped = (value - value[middle]) ** 2 > limit * (self._variance + self._variance[middle])
        return slipped, (2 * np.bincount(round, slipped) >= count)[round]

    def _share(self, rows: slice) -> Floats:
        """Each report's weight, as a share of its round's."""
        return self._weight[rows] / self._total[self._round[rows]]
