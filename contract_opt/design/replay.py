"""What happens when sensors exert given efforts under a given contract, from the formulas alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contract_opt.arrays import Column, Flags, Floats, part
from contract_opt.curves.curves import Curves, Rows
from contract_opt.game.contracts import Contract, QuadraticContract, weights_of
from contract_opt.game.estimate import own_error, residual_variance
from contract_opt.game.problem import Problem


@dataclass(frozen=True)
class Accounts:
    """One block of sensors' side of the bargain."""

    rows: Rows
    curves: Curves
    contract: Contract
    weight: Column
    effort: Floats
    noise: Floats
    residual_variance: Floats
    cost: Floats  # zero for a sensor that is not recruited
    payment: Floats

    @cached_property
    def scale(self) -> Floats:
        """What violations are relative to. Pay is δ less a fine, so it is known only to rounding in δ."""
        rounding = 1e-6 * np.abs(getattr(self.contract, "delta", 0.0)) + 1e-300
        return np.maximum(self.cost, np.abs(self.payment)) + rounding

    @property
    def shortfall(self) -> Floats:
        return (self.cost - self.payment) / self.scale


class Replay:
    def __init__(self, problem: Problem, contract: Contract, effort: Floats) -> None:
        self.problem, self.contract, self.effort = problem, contract, effort
        self.noise = problem.sensors._curves.noise(effort)
        self.weight = weights_of(contract, problem.sensors.n)
        self.own_error = own_error(self.weight, self.noise)
        self.residual_variance = residual_variance(self.weight, self.noise)

    @cached_property
    def recruited(self) -> Flags:
        if self.problem.recruit and isinstance(self.contract, QuadraticContract):
            return (self.weight > 0) | (self.contract.delta != 0)
        return np.full(len(self.effort), True)

    def accounts(self) -> Iterator[Accounts]:
        """A block at a time, so that a large crowd is checked within the cache."""
        for rows, curves in self.problem.sensors._curves.blocks:
            contract, effort, spread = (
                self.contract._take(rows),
                self.effort[rows],
                self.residual_variance[rows],
            )
            cost = curves.value("cost", effort)
            cost = np.where(self.recruited[rows], cost, 0.0) if self.problem.recruit else cost
            weight, payment = part(self.weight, rows), contract._mean(spread)
            yield Accounts(rows, curves, contract, weight, effort, self.noise[rows], spread, cost, payment)
