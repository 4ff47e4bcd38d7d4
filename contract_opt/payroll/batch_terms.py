"""Each batch's terms. One with other than the designed number of scored reports is repriced.

The aim is that of a repriced round: the same expected pay, and as far as the cap allows the same incentive.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import gammaincinv

from contract_opt.arrays import Flags, Floats
from contract_opt.contracts.batches import batch_of
from contract_opt.contracts.bonus.kind import BonusContract
from contract_opt.contracts.terms import assembled, columns_of, taken
from contract_opt.payroll.batches import Batches
from contract_opt.payroll.repricing import Attendance

_ALL = slice(None)


class BatchTerms(ABC):
    """Attributes run over batches.

    Attributes
    ----------
    scored
        How many reports its pay rests on.
    weakened
        Whether the cap leaves no room for the designed incentive.
    std
        The standard deviation of the pay for each of its reports, under the design.
    """

    weakened: Flags
    std: Floats

    def __init__(self, panels: Attendance, batches: Batches, scored: Flags) -> None:
        self.panels, self.batches, self.scored = panels, batches, batches.count(scored)
        self._scored_rows = batches.rows[scored[batches.rows]]
        self._scored_batch = batches.batch[scored[batches.rows]]
        self._role = panels.reports.role[batches.rows[batches.last]]
        # A checked report speaks for its whole batch. A report without peers says nothing, so it is left out.
        self._at_stake = scored[batches.rows]
        if not panels.score.uses_peers:
            self._at_stake = self.scored[batches.batch] > 0

    def pay(self, residual: Floats) -> Floats:
        """Every report's share of its batch's pay. One on which nothing rests earns its expected pay."""
        panels, rows = self.panels, self.batches.rows
        payment = np.zeros(len(residual))
        expected = panels.roles.payment[panels.reports.role[rows]]
        earned = self._rate(residual[self._scored_rows])[self.batches.batch]
        payment[rows] = np.where(self._at_stake, earned, expected)
        return payment

    @property
    def pay_variance(self) -> float:
        """Of the total, if batches were independent."""
        at_stake = np.bincount(self.batches.batch, self._at_stake)
        return float(np.sum((at_stake * self.std) ** 2, where=self.scored > 0))

    @abstractmethod
    def _rate(self, residual: Floats) -> Floats:
        """Each batch's pay for a report, from the residuals of the scored reports."""

    def _mean(self, column: Floats) -> Floats:
        """Each batch's mean of a column that runs over the scored reports."""
        return np.bincount(self._scored_batch, column, len(self.scored)) / self.scored


class _MeanPay(BatchTerms):
    """Pay that is linear in the squared residual has the same mean and slope however many are averaged."""

    def __init__(self, panels: Attendance, batches: Batches, scored: Flags) -> None:
        super().__init__(panels, batches, scored)
        terms = panels.terms(_ALL)
        self._contract = taken(terms.contract, self._scored_rows)
        self.weakened = np.zeros(len(self.scored), dtype=bool)
        full_batch = panels.kind.std(self._contract, terms.variance[self._scored_rows])
        self.std = np.sqrt(self._mean(full_batch**2) * panels.kind.batch.scored / self.scored)

    def _rate(self, residual: Floats) -> Floats:
        return self._mean(self._contract.pay(residual))


class _Threshold(BatchTerms):
    """A bonus for a small mean square. A residual from a repriced round is first scaled to a full one's."""

    def __init__(self, panels: Attendance, batches: Batches, scored: Flags) -> None:
        super().__init__(panels, batches, scored)
        roles, rows = panels.roles, self._scored_rows
        role, full = panels.reports.role[rows], panels.in_full_round(_ALL)[rows]
        self._scale = np.where(full, 1.0, roles.residual_variance[role] / panels.variance(_ALL)[rows])
        own_share = np.where(full, 1.0, panels.rounds.own_share()[rows] / roles.own_share[role])
        steeper = 1 / self._mean(self._scale * own_share)  # exactly 1 if all its rounds are full

        self._contract = taken(roles.contract, self._role)
        columns = {name: column.copy() for name, column in columns_of(self._contract).items()}
        self.weakened = np.zeros(len(self.scored), dtype=bool)
        self.std = panels.kind.std(self._contract, roles.residual_variance[self._role])
        repriced = (self.scored > 0) & ((self.scored != panels.kind.batch.scored) | (steeper != 1))
        for count in np.unique(self.scored[repriced]).tolist():
            alike = repriced & (self.scored == count)
            changes, self.weakened[alike] = self._repriced(alike, count, steeper[alike])
            for name, column in changes.items():
                columns[name][alike] = column
        self._contract = assembled(BonusContract, **columns)

    def _repriced(self, alike: Flags, count: int, steeper: Floats) -> tuple[dict[str, Floats], Flags]:
        """The tolerance keeps the chance of the bonus, and the bonus makes up for a flatter chance."""
        kind, contract = self.panels.kind, taken(self._contract, alike)
        assert isinstance(contract, BonusContract)
        variance = self.panels.roles.residual_variance[self._role[alike]]
        designed, actual = kind.batch, batch_of(count, count, kind.batch.kurtosis)
        threshold = contract.tolerance / np.sqrt(variance)
        chance = designed.chance_within(threshold)
        # Flat pay, and a bonus that is certain, have no incentive to keep.
        in_doubt = (chance > 0) & (chance < 1)
        new_threshold = np.sqrt(gammaincinv(actual.shape, chance) / actual.shape)
        flatter = np.where(in_doubt, designed.steepness(threshold) / actual.steepness(new_threshold), 1.0)
        widened = assembled(
            BonusContract, **columns_of(contract) | {"tolerance": new_threshold * np.sqrt(variance)}
        )
        return kind.under(kind.score, actual).repriced(widened, variance, variance, steeper * flatter)

    def _rate(self, residual: Floats) -> Floats:
        return self._contract.pay(np.sqrt(self._mean(self._scale * residual**2)))


def batch_terms(panels: Attendance, batches: Batches, scored: Flags) -> BatchTerms:
    """The terms for these batches, whose pay rests on the reports that are `scored`."""
    if isinstance(panels.roles.contract, BonusContract):
        return _Threshold(panels, batches, scored)
    return _MeanPay(panels, batches, scored)
