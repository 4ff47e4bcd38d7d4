"""What happens when sensors exert given efforts under a given contract, from the formulas alone."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from contract_opt.arrays import Flags, Floats, part
from contract_opt.contracts.kind import Accounts, ContractKind
from contract_opt.contracts.terms import Contract, assembled, columns_of, taken
from contract_opt.estimators.estimator import Estimator
from contract_opt.problem.extremes import Extremes, Replies, extremes_of
from contract_opt.sensors.ranges import Ranges


class Replay:
    """Efforts under a contract, with the noise, the estimate and the residuals that follow."""

    def __init__(
        self,
        estimator: Estimator,
        kind: ContractKind[Any],
        contract: Contract,
        effort: Floats,
        hired: Flags | None,
        ranges: Ranges | None = None,
    ) -> None:
        self.ranges = ranges
        self.pool, self.kind, self.contract, self.effort = estimator.pool, kind, contract, effort
        self._hired, self.attendance = hired, estimator.attendance
        self.size = estimator.panel_size or (len(effort) if hired is None else int(hired.sum()))
        self.noise = self.pool.curves.noise(effort)
        self.estimate = estimator.given(contract.weight)
        self.own_error = self.estimate.own_error(self.noise)
        self.residual_variance = kind.score.residual_variance(self.estimate, self.noise)

    @cached_property
    def hired(self) -> Flags:
        """Who takes part."""
        return np.full(self.pool.n, True) if self._hired is None else self._hired

    @cached_property
    def paying(self) -> Contract:
        """The contract, with nothing for those who are out."""
        if self._hired is None:
            return self.contract
        columns = {
            name: np.where(self._hired, column, 0.0) for name, column in columns_of(self.contract).items()
        }
        return assembled(type(self.contract), **columns)

    @cached_property
    def worst(self) -> Extremes:
        """Only where parameters are uncertain."""
        assert self.ranges is not None
        replies = Replies(self.kind, self.contract, self.estimate, self.effort)
        return extremes_of(self.ranges, replies, self.noise)

    def accounts(self) -> Iterator[Accounts]:
        """A block at a time, so that a large crowd is checked within the cache."""
        score = self.kind.score
        for rows, curves in score.pool(self.pool).curves.blocks:
            contract, effort = taken(self.paying, rows), self.effort[rows]
            variance, cost = self.residual_variance[rows], curves.value("cost", effort)
            if self._hired is not None:
                cost = np.where(self.hired[rows], cost, 0.0)
            yield Accounts(
                rows=rows,
                curves=curves,
                kind=self.kind,
                contract=contract,
                own_share=score.own_share(part(self.estimate.own_share, rows)),
                effort=effort,
                noise=score.own_noise(self.noise[rows]),
                residual_variance=variance,
                cost=cost,
                payment=self.kind.mean(contract, variance),
                premium=self.kind.premium(curves.risk_aversion, contract, variance),
            )
