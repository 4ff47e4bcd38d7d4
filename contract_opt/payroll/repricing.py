"""Each report's residual and terms in its own round, which may hold more or fewer reports than designed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contract_opt.arrays import Column, Flags, Floats, part
from contract_opt.contracts.terms import Contract, assembled, taken
from contract_opt.design.result import Design, replay_of
from contract_opt.estimators.prior import Forecast
from contract_opt.payroll.claims import Claims
from contract_opt.payroll.posted import paid_forecast, paid_roles


@dataclass(frozen=True)
class ReportTerms:
    """Arrays over reports."""

    variance: Floats  # of the residual, if those present keep to the design
    contract: Contract
    weakened: Flags | bool  # the cap leaves no room for the designed incentive
    spread: Column = 1.0  # the standard deviation of the pay, over the designed one
    added_premium: Column = 0.0  # the risk premium, less the designed one


class Attendance:
    """Who is present in each round, and on what terms. A round of the designed size is full.

    The methods take some of the reports, and return an array over those.
    """

    def __init__(self, design: Design, claims: Claims) -> None:
        self.design, self.claims, self.reports = design, claims, claims.corrected
        self.roles, self.kind = paid_roles(design), replay_of(design).kind
        self.score, self._forecast = self.kind.score, paid_forecast(design, self.roles)
        self.rounds = self.roles.in_rounds(self.reports)
        self.open = np.full(len(self.rounds.size), True)  # the rounds with a report that is due
        if not claims.due.all():
            self.open = np.bincount(self.reports.round[claims.due], minlength=len(self.open)) > 0
        hired_without_weight = np.count_nonzero(self.roles.recruited & (self.roles.weight == 0))
        self._full = self.rounds.size == self.roles.panel_size - hired_without_weight

    @cached_property
    def implied_mse(self) -> float:
        """The design's mean squared error, averaged over the open rounds as they were staffed."""
        # Workers' choices from a menu show their efforts, which need not be the designed mix.
        as_designed = self._full & (self.design.problem.offer != "menu")
        if as_designed.all():
            return self.design.mse
        staffed = self.rounds.own_error + self.design.problem.shared_variance
        errors = np.where(as_designed, self.design.mse, staffed)[self.rounds.estimated & self.open]
        return float(errors.mean()) if len(errors) else np.nan

    @cached_property
    def outsider(self) -> Flags:
        """For every report, whether its sensor was not recruited."""
        if self.roles.recruited.all():
            return np.zeros(len(self.reports.role), dtype=bool)
        return ~self.roles.recruited[self.reports.role]

    @cached_property
    def lone(self) -> Flags:
        """For every report, whether its round has nothing to judge it against."""
        return self.rounds.lone()

    def in_full_round(self, rows: slice) -> Flags:
        """Whether the designed terms apply. Against the truth, it does not matter who else is present."""
        return self._full[self.reports.round[rows]] | (not self.score.uses_peers)

    def scored(self, rows: slice) -> Flags:
        """Whether there is anything to judge the report by, and a sensor to be paid for it."""
        if self.score.uses_peers:
            return ~(self.outsider[rows] | self.lone[rows])
        return ~(self.outsider[rows] | np.isnan(self.truth(rows)))

    def truth(self, rows: slice) -> Column:
        """NaN where it is not known."""
        if self.reports.truth is None:
            return np.nan
        return self.reports.truth[rows]

    def forecast(self, rows: slice) -> Forecast:
        """How each report is shrunk before it is scored."""
        return replace(self._forecast, shrinkage=part(self._forecast.shrinkage, self.reports.role[rows]))

    def residuals(self, rows: slice) -> Floats:
        """What pay rests on: the estimate or the truth, less the report or its forecast."""
        from_estimate = self.rounds.residuals(rows)
        if self.score.is_plain:
            return from_estimate
        value = self.reports.value[rows]
        forecasts, own_share = self.forecast(rows).of(value), self.rounds.own_share(rows)
        return self.score.residuals(value, forecasts, from_estimate, own_share, self.truth(rows))

    def variance(self, rows: slice) -> Floats:
        """Of the residual, if those present keep to the design."""
        from_estimate = self.rounds.residual_variance(rows)
        if self.score.is_plain:
            return from_estimate
        noise, own_share = self.roles.variance[self.reports.role[rows]], self.rounds.own_share(rows)
        return self.score.variance(own_share, noise, np.maximum(from_estimate - own_share * noise, 0.0))

    def terms(self, rows: slice) -> ReportTerms:
        """Full rounds keep the contract. In others the slope on own noise and the expected pay are kept."""
        roles, kind, role = self.roles, self.kind, self.reports.role[rows]
        contract, variance, full = taken(roles.contract, role), self.variance(rows), self.in_full_round(rows)
        if full.all():
            return ReportTerms(variance, contract, False)
        lone = self.lone[rows]
        variance[lone] = 0.0
        steeper = np.where(lone, 0.0, roles.own_share[role] / self.rounds.own_share(rows))
        designed = roles.residual_variance[role]
        changes, weakened = kind.repriced(contract, designed, variance, steeper)
        for name, column in changes.items():
            np.copyto(column, getattr(contract, name), where=full)
        repriced, risk = assembled(type(contract), **changes), roles.risk_aversion[role]
        spread = kind.std(repriced, variance) / kind.std(contract, designed)
        added = kind.premium(risk, repriced, variance) - kind.premium(risk, contract, designed)
        return ReportTerms(variance, repriced, weakened & ~full, spread, np.where(full, 0.0, added))
