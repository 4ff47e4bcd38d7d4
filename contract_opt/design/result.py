"""The result of every method."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Flags, Floats, frozen, quiet
from contract_opt.design import display
from contract_opt.design.certificate import TOLERANCE, Certificate, Evidence, certify
from contract_opt.design.replay import Replay
from contract_opt.errors import InputError, quoted
from contract_opt.game.contracts import Contract
from contract_opt.game.problem import Problem

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """A contract and what it brings about. Arrays run over all sensors and are read-only."""

    solver: str
    budget: float  # the expected total payment
    certificate: Certificate
    marginal_cost: float  # −d budget / d mse with the discrete choices held; NaN if not optimised
    _played: Replay = field(kw_only=True)
    _evidence: Evidence = field(kw_only=True)

    @property
    def problem(self) -> Problem:
        return self._played.problem

    @property
    def contract(self) -> Contract:
        return self._played.contract

    @property
    def mse(self) -> float:
        """The mean squared error of the estimate, the shared variance included."""
        return self._played.own_error + self.problem.shared_variance

    @property
    def sensor_variance(self) -> float:
        """The mean variance of the recruited sensors."""
        return float(np.mean(self.variance, where=self.recruited))

    @property
    def effort(self) -> Floats:
        return frozen(self._played.effort)

    @property
    def variance(self) -> Floats:
        """Each sensor's own variance at its effort."""
        return frozen(self._played.noise)

    @cached_property
    def payment(self) -> Floats:
        """Each sensor's expected pay."""
        return frozen(self.contract._mean(self._played.residual_variance))

    @cached_property
    def weight(self) -> Floats:
        return frozen(np.full(len(self.effort), self._played.weight))

    @property
    def recruited(self) -> Flags:
        return frozen(self._played.recruited)

    @cached_property
    @quiet
    def opts_out(self) -> Flags:
        """Whose expected pay does not cover their cost."""
        leaves = np.empty(len(self.effort), dtype=bool)
        for accounts in self._played.accounts():
            leaves[accounts.rows] = ~(accounts.shortfall <= TOLERANCE)
        return frozen(leaves)

    @cached_property
    def payment_std(self) -> Floats:
        """The standard deviation of each sensor's pay in one round, under Gaussian errors."""
        return frozen(self.contract._std(self._played.residual_variance))

    @cached_property
    def negative_chance(self) -> Floats:
        """Each sensor's chance of a negative payment in one round, under Gaussian errors."""
        return frozen(self.contract._negative_chance(self._played.residual_variance))

    def to_frame(self) -> pd.DataFrame:
        """A row for each sensor."""
        import pandas as pd

        return pd.DataFrame(self._columns(), index=self.problem.sensors._index())

    def _columns(self) -> dict[str, Any]:
        terms = {name: column for name, column in self.contract._columns().items() if name != "weight"}
        outcomes = ("payment", "payment_std", "negative_chance", "recruited", "opts_out")
        choices = {"effort": self.effort, "variance": self.variance, "weight": self.weight}
        return choices | terms | {name: getattr(self, name) for name in outcomes}

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)


def judged(
    problem: Problem,
    contract: Contract,
    effort: Floats,
    solver: str,
    evidence: Evidence,
    marginal_cost: float = np.nan,
) -> Design:
    """The only way in which a Design is made: by replay, with a certificate that may fail."""
    played = Replay(problem, contract, frozen(effort))
    certificate, budget = certify(played, evidence)
    return Design(solver, budget, certificate, float(marginal_cost), _played=played, _evidence=evidence)


def require_design(design: object) -> None:
    if not isinstance(design, Design):
        raise InputError(f"Expected a Design, not {quoted(design)}. Get one from solve() or load_design().")
