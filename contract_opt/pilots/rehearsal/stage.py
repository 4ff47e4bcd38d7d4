"""The design's terms in a pilot's rounds, and what they pay for the pilot's reports or for others."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Floats
from contract_opt.payroll.batch_terms import batch_terms
from contract_opt.payroll.batches import Batches, batches_of, is_batched
from contract_opt.payroll.repricing import Attendance

_ALL = slice(None)
# Draws of the checks. With 16, the draw adds a sixteenth of the variance that one payroll's checks would.
_MOST_DRAWS = 16
_ENOUGH_REPORTS = 200_000  # over all draws, beyond which more of them change no printed digit


class Stage:
    """Arrays run over the pilot's reports.

    Attributes
    ----------
    scored
        Whether there is anything to judge it by.
    counted
        Whether its pay is at stake. The others would earn their expected pay whatever was reported.
    batch_size
        How many reports share its payment.
    residual
        What its pay rests on.
    """

    def __init__(self, panels: Attendance, rng: np.random.Generator) -> None:
        self.panels, self.scored, self.residual = panels, panels.scored(_ALL), panels.residuals(_ALL)
        self.counted, self.batch_size = self.scored.copy(), np.ones(len(self.scored))
        self._tariffs: list[Callable[[Floats], Floats]]
        if not is_batched(panels.design):
            contract = panels.terms(_ALL).contract
            self._tariffs = [lambda residual: contract.pay(np.where(self.scored, residual, 0.0))]
            return
        batches = batches_of(panels.claims, panels.design.problem.batch)
        self.batch_size[batches.rows] = batches.size[batches.batch]
        if not panels.score.uses_peers:
            self.counted[batches.rows] = batches.count(self.scored)[batches.batch] > 0
        self._tariffs = [batch_terms(panels, batches, scored).pay for scored in self._checks(batches, rng)]

    def _checks(self, batches: Batches, rng: np.random.Generator) -> list[Flags]:
        """Which reports are scored. A pilot may know more truths than the design buys, so those are drawn."""
        reports, bought = self.panels.reports, self.panels.design.checked
        if bought is None or batches.count(self.scored).max() <= bought:
            return [self.scored]
        known = self.scored[batches.rows]
        rows, batch, draws = batches.rows[known], batches.batch[known], []
        for _ in range(int(np.clip(_ENOUGH_REPORTS // len(self.scored), 1, _MOST_DRAWS))):
            lots = pd.Series(rng.random(len(reports.rounds))[reports.round[rows]])
            checked = np.zeros(len(self.scored), dtype=bool)
            checked[rows] = lots.groupby(batch).rank(method="first") <= bought
            draws.append(checked)
        return draws

    def pay(self, residual: Floats) -> Floats:
        """The payments for these residuals, averaged over the draws of the checks."""
        return np.mean([tariff(residual) for tariff in self._tariffs], axis=0)

    def mean(self, column: Floats | Flags) -> float:
        """Over the reports that count."""
        return float(column[self.counted].mean())

    @cached_property
    def pull(self) -> Floats:
        """How far a residual falls when its own report rises by one."""
        shrinkage = self.panels.forecast(_ALL).shrinkage
        if self.panels.score.uses_peers:
            return shrinkage * np.sqrt(self.panels.rounds.own_share())
        return shrinkage * np.ones(len(self.scored))

    def guessing(self, answer: float) -> Floats:
        """The payments of each sensor if it gives this answer in all its rounds, and the others do not."""
        return self.pay(self.residual - self.pull * (answer - self.panels.reports.value))

    def agreeing(self, answer: float) -> Floats:
        """The payments if everyone gives this answer in every round."""
        panels, answers = self.panels, np.full(len(self.scored), answer)
        forecasts, from_estimate = panels.forecast(_ALL).of(answers), answer * self._unanimous_residual
        own_share, truth = panels.rounds.own_share(), panels.truth(_ALL)
        return self.pay(panels.score.residuals(answers, forecasts, from_estimate, own_share, truth))

    @cached_property
    def _unanimous_residual(self) -> Floats:
        """The estimate less the report, if all report 1. Only a regression with no constant leaves any."""
        roles, reports = self.panels.roles, self.panels.reports
        ones, role = np.ones(len(self.scored)), reports.role
        rounds = roles.estimate.in_rounds(reports.round, role, ones, roles.variance[role], roles.weight[role])
        return rounds.residuals()
