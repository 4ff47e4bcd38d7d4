"""Each report's terms in its own round, which may hold more or fewer reports than designed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contract_opt.arrays import Column, Flags, Floats
from contract_opt.contracts.terms import Contract, assembled, taken
from contract_opt.design.result import Design, replay_of
from contract_opt.payroll.claims import Claims
from contract_opt.payroll.posted import paid_roles


@dataclass(frozen=True)
class Terms:
    """Arrays over reports."""

    variance: Floats  # of the residual, if those present keep to the design
    contract: Contract
    weakened: Flags | bool  # the cap leaves no room for the designed incentive
    spread: Column = 1.0  # the standard deviation of the pay, over the designed one
    added_premium: Column = 0.0  # the risk premium, less the designed one


class Panels:
    """Who is present in each round, and on what terms. A round of the designed size is full."""

    def __init__(self, design: Design, claims: Claims) -> None:
        self._design, self.claims, self.reports = design, claims, claims.corrected
        self.roles = paid_roles(design)
        self.rounds = self.roles.in_rounds(self.reports)
        self.open = np.zeros(len(self.rounds.size), dtype=bool)  # the rounds with a report that is due
        self.open[self.reports.round[claims.due_rows]] = True
        hired_without_weight = np.count_nonzero(self.roles.recruited & (self.roles.weight == 0))
        self._full = self.rounds.size == self.roles.panel_size - hired_without_weight

    @cached_property
    def implied_mse(self) -> float:
        """The design's mean squared error, averaged over the open rounds as they were staffed."""
        # Workers' choices from a menu show their efforts, which need not be the designed mix.
        as_designed = self._full & (self._design.problem.offer != "menu")
        if as_designed.all():
            return self._design.mse
        staffed = self.rounds.own_error + self._design.problem.shared_variance
        errors = np.where(as_designed, self._design.mse, staffed)[self.rounds.estimated & self.open]
        return float(errors.mean()) if len(errors) else np.nan

    def terms(self, rows: slice) -> Terms:
        """Full rounds keep the contract. In others the slope on own noise and the expected pay are kept."""
        roles, role, round_of = self.roles, self.reports.role[rows], self.reports.round[rows]
        contract, variance = taken(roles.contract, role), self.rounds.residual_variance(rows)
        full = self._full[round_of]
        if full.all():
            return Terms(variance, contract, False)
        lone = self.rounds.lone(rows)
        variance[lone] = 0.0
        steeper = np.where(lone, 0.0, roles.own_share[role] / self.rounds.own_share(rows))
        kind, designed = replay_of(self._design).kind, roles.residual_variance[role]
        changes, weakened = kind.repriced(contract, designed, variance, steeper)
        for name, column in changes.items():
            np.copyto(column, getattr(contract, name), where=full)
        repriced, risk = assembled(type(contract), **changes), roles.risk_aversion[role]
        spread = kind.std(repriced, variance) / kind.std(contract, designed)
        added = kind.premium(risk, repriced, variance) - kind.premium(risk, contract, designed)
        return Terms(variance, repriced, weakened & ~full, spread, np.where(full, 0.0, added))
