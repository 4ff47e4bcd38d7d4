"""Each report's terms in its own round, where some sensors may be absent."""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.contracts.terms import Contract, assembled, taken
from contract_opt.design.result import Design, replay_of
from contract_opt.estimators.estimate import own_share
from contract_opt.field.reports import Reports


@dataclass(frozen=True)
class Terms:
    """Arrays over reports."""

    variance: Floats  # of the residual, as designed
    contract: Contract
    weakened: Flags | bool  # the cap leaves no room for the designed incentive


class Panels:
    """Who is present in each round, and their weighted average."""

    def __init__(self, design: Design, reports: Reports) -> None:
        self.design, self.reports = design, reports
        round_of, weight = reports.round, design.weight[reports.sensor]
        counted = slice(None) if design.weight.all() else weight > 0
        present = np.bincount(round_of[counted], minlength=len(reports.rounds))
        self.lone, self._full = present < 2, present == np.count_nonzero(design.weight)
        self._weight, self._error = np.ones(len(present)), np.zeros(len(present))
        if not self._full.all():
            self._weight = np.bincount(round_of, weight).astype(float)
            shares = replay_of(design).estimate.error_shares(design.variance)
            self._error = np.bincount(round_of, shares[reports.sensor]) / self._weight**2
        # Sums are taken about one report of each round, so that large values keep their small differences.
        self._anchor = np.full(len(present), np.nan)
        self._anchor[round_of[counted]] = reports.value[counted]
        offset = self._anchor[round_of]
        weight *= np.subtract(reports.value, offset, out=offset)
        self._shift = np.bincount(round_of, weight) / self._weight

    @property
    def estimates(self) -> Floats:
        return self._anchor + self._shift

    @property
    def implied_mse(self) -> float:
        """The design's mean squared error, averaged over the rounds with an estimate as they were staffed."""
        if self._full.all():
            return self.design.mse
        errors = self._error[self._weight > 0]
        if not len(errors):
            return np.nan
        return float(errors.mean()) + self.design.problem.shared_variance

    def residuals(self, rows: slice) -> Floats:
        round_of = self.reports.round[rows]
        return self._shift[round_of] - (self.reports.value[rows] - self._anchor[round_of])

    def terms(self, rows: slice) -> Terms:
        """Full rounds keep the contract. In others the slope on own noise and the expected pay are kept."""
        design, sensor, round_of = self.design, self.reports.sensor[rows], self.reports.round[rows]
        replay = replay_of(design)
        contract, variance = taken(design.contract, sensor), replay.residual_variance[sensor]
        if (full := self._full[round_of]).all():
            return Terms(variance, contract, False)
        designed, lone = design.weight[sensor], self.lone[round_of]
        weight = designed / self._weight[round_of]
        spread = np.where(lone, 0.0, (1 - 2 * weight) * design.variance[sensor] + self._error[round_of])
        steeper = np.where(lone, 0.0, own_share(designed) / own_share(weight))
        changes, weakened = replay.kind.repriced(contract, variance, spread, steeper)
        for name, column in changes.items():
            np.copyto(column, getattr(contract, name), where=full)
        return Terms(spread, assembled(type(contract), **changes), weakened & ~full)
