"""Running sums over a simulation's blocks of rounds, so that no round needs to be kept."""

from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.batches import Batch


class Tally:
    """Running moments along the first axis, merged a block at a time without cancellation. NaN is skipped."""

    def __init__(self) -> None:
        self.count: Any = 0
        self._mean: Any = 0.0
        self.least: Any = np.nan
        self.most: Any = np.nan
        self.negative: Any = 0
        self._squares: Any = 0.0

    def add(self, values: Floats) -> None:
        """Takes in a block, by the pairwise formulas of Chan, Golub and LeVeque."""
        known = ~np.isnan(values)
        added = known.sum(axis=0)
        mean, count = values.sum(axis=0, where=known) / np.maximum(added, 1), self.count + added
        share = added / np.maximum(count, 1)
        between = (mean - self._mean) ** 2 * self.count * share
        self._squares = self._squares + ((values - mean) ** 2).sum(axis=0, where=known) + between
        self._mean, self.count = self._mean + (mean - self._mean) * share, count
        self.least = np.fmin(self.least, np.fmin.reduce(values))
        self.most = np.fmax(self.most, np.fmax.reduce(values))
        self.negative = self.negative + (values < 0).sum(axis=0)

    @property
    def mean(self) -> Any:
        """NaN where nothing was added."""
        return np.where(self.count > 0, self._mean, np.nan)

    @property
    def std(self) -> Any:
        """The sample's standard deviation."""
        return np.sqrt(self._squares / np.maximum(self.count - 1, 0))

    @property
    def standard_error(self) -> Any:
        """That of the mean."""
        return self.std / np.sqrt(self.count)


class OpenBatches:
    """Gathers each sensor's consecutive reports into batches, of which the first few are scored."""

    def __init__(self, batch: Batch, n: int) -> None:
        self._batch = batch
        self._filled = np.zeros(n, dtype=np.intp)  # the reports in each sensor's unfinished batch
        self._squares = np.zeros(n)  # the sum of their scored residuals' squares

    def completed_by(self, residuals: Floats) -> Floats:
        """[batch, sensor]: the root mean square of each batch that these rounds complete, or else NaN.

        A residual is NaN where the sensor was not asked. The last row is never complete.
        """
        rounds, n = self._batch.rounds, len(self._filled)
        asked, sensors = ~np.isnan(residuals), np.arange(n)
        row, place = np.divmod(self._filled + np.cumsum(asked, axis=0) - 1, rounds)
        scored = asked & (place < self._batch.scored)
        complete, self._filled = np.divmod(self._filled + asked.sum(axis=0), rounds)
        rows = int(complete.max()) + 1
        sums = np.bincount((row * n + sensors)[scored], residuals[scored] ** 2, rows * n)
        squares = sums.astype(float).reshape(rows, n)
        squares[0] += self._squares
        self._squares = squares[complete, sensors]
        return np.where(np.arange(rows)[:, None] < complete, np.sqrt(squares / self._batch.scored), np.nan)
