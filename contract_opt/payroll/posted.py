"""The terms that are paid: those that the sensors were told."""

from dataclasses import replace

import numpy as np

from contract_opt.contracts.stating import stated_forecast
from contract_opt.contracts.terms import assembled, columns_of
from contract_opt.design.result import Design, replay_of
from contract_opt.estimators.prior import Forecast
from contract_opt.reports.roles import Roles, roles_of

# A report that is exactly at the tolerance is within it, however its round's average rounds in binary.
_AT_THE_LIMIT = 1 + 1e-9


def paid_roles(design: Design) -> Roles:
    """The design's roles, with a posted offer's terms to the digits of its sentence."""
    roles = roles_of(design)
    columns = columns_of(roles.contract)
    if design.problem.offer == "posted":
        member = roles.recruited.argmax()
        terms = {name: float(column[member]) for name, column in columns.items() if name != "weight"}
        for name, term in replay_of(design).kind.as_posted(**terms).items():
            columns[name] = np.where(roles.recruited, term, columns[name])
    if "tolerance" in columns:
        columns["tolerance"] = columns["tolerance"] * _AT_THE_LIMIT
    return replace(roles, contract=assembled(type(roles.contract), **columns))


def paid_forecast(design: Design, roles: Roles) -> Forecast:
    """How each role's reports are shrunk, under a posted offer to the digits of its sentence."""
    forecast = replay_of(design).kind.score.forecast(roles.variance)
    if design.problem.offer == "posted":
        return stated_forecast(forecast)
    return forecast
