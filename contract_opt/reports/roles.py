"""In which role a report is paid: as one of a design's sensors, or as anyone under a posted offer."""

from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.contracts.terms import Contract, columns_of, taken
from contract_opt.design.result import Design, replay_of
from contract_opt.errors import InputError
from contract_opt.estimators.estimate import Estimate
from contract_opt.estimators.rounds import Rounds
from contract_opt.reports.reports import Reports
from contract_opt.sensors.sensors import pool_of

_SAME = 1e-6  # the relative difference that a solver may leave between identical sensors' terms
_AVERAGED = ("weight", "own_share", "risk_aversion", "variance", "residual_variance", "payment")


@dataclass(frozen=True)
class Roles:
    """Arrays over roles, for a round of the designed size."""

    estimate: Estimate
    contract: Contract
    weight: Floats
    own_share: Floats
    risk_aversion: Floats
    variance: Floats
    residual_variance: Floats
    payment: Floats  # expected, for one report
    recruited: Flags
    panel_size: int
    # The least and the most noise that someone in a role may have by design, over the role's `variance`.
    quietest: float = 1.0
    noisiest: float = 1.0

    def in_rounds(self, reports: Reports, rows: Indices | slice = slice(None)) -> Rounds:
        """Each round's estimate from these of the reports."""
        round, role, value = reports.round[rows], reports.role[rows], reports.value[rows]
        return self.estimate.in_rounds(round, role, value, self.variance[role], self.weight[role])


def goes_by_name(design: Design) -> bool:
    """Whether the terms, or the estimate, depend on which of the design's sensors is reporting."""
    return design.problem.offer == "tailored" or replay_of(design).estimate.needs_names


def roles_of(design: Design) -> Roles:
    """A role for each sensor, or under a posted offer one for all."""
    replay = replay_of(design)
    weight = design.weight / replay.attendance  # a drawn panel shares out the pool's weight
    roles = Roles(
        estimate=replay.estimate,
        contract=design.contract,
        weight=weight,
        own_share=np.full(len(weight), replay.estimate.own_share),
        risk_aversion=design.problem.sensors.risk_aversion,
        variance=design.variance,
        residual_variance=replay.residual_variance,
        payment=design.payment,
        recruited=design.recruited,
        panel_size=design.panel_size,
    )
    if design.problem.offer == "posted" and not goes_by_name(design):
        return _typical_member(design, roles)
    return roles


def _typical_member(design: Design, roles: Roles) -> Roles:
    """A worker's type is unknown, so each is taken to have the hired pool's mean noise and mean pay."""
    if not _same_for_all_hired(design, *columns_of(design.contract).values()):
        raise InputError(
            "The offer is posted, but the contract's terms differ between sensors. Give all the same terms, "
            'or use offer="tailored".'
        )
    hired, noise = design.recruited, design.variance[design.recruited]
    return replace(
        roles,
        **{name: getattr(roles, name)[hired].mean(keepdims=True) for name in _AVERAGED},
        contract=taken(design.contract, np.flatnonzero(hired)[:1]),
        recruited=np.array([True]),
        quietest=float(noise.min() / noise.mean()),
        noisiest=float(noise.max() / noise.mean()),
    )


def interchangeable(design: Design) -> bool:
    """Whether the sensors are identical, and all who are hired have the same terms and effort."""
    if replay_of(design).estimate.needs_names or not pool_of(design.problem.sensors).curves.identical:
        return False
    return _same_for_all_hired(design, *columns_of(design.contract).values(), design.variance)


def _same_for_all_hired(design: Design, *columns: Floats) -> bool:
    hired = (column[design.recruited] for column in columns)
    return all(np.isclose(column.min(), column.max(), rtol=_SAME, atol=0) for column in hired)
