"""The quadratic contract under risk aversion r. A mean fine u has variance 2u², so the premium is r·u²."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import HUGE, TINY, Column, Floats
from contract_opt.contracts.averse.response import Averse
from contract_opt.contracts.kind import Accounts, Allocation, Facing
from contract_opt.contracts.quadratic import START_INSIDE, Quadratic, QuadraticContract, expected_fine
from contract_opt.contracts.terms import assembled
from contract_opt.curves.curves import Curves
from contract_opt.curves.envelope import TIE_MARGIN
from contract_opt.curves.response import regret
from contract_opt.curves.search import affordable
from contract_opt.estimators.estimator import Estimator
from contract_opt.sensors.pool import Pool

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start

_TOKEN = 1e-12  # of a sensor's cost: the mean fine that keeps it at work when effort costs it nothing


def mean_fine(neutral_fine: Floats, risk_aversion: Column) -> Floats:
    """The root u of u + 2r·u² = D, where D is the mean fine that a risk-neutral sensor would need."""
    root = 2 * risk_aversion * neutral_fine
    root += 0.25
    root **= 0.5
    root += 0.5
    return neutral_fine / root


class AverseQuadratic(Averse[QuadraticContract], Quadratic):
    """The paper's contract for sensors who dislike risk."""

    is_smooth = True

    def __init__(self, ample_pay: Callable[[], float] | None = None) -> None:
        """`ample_pay` gives a sum that no one sensor of a good design is paid, which bounds the search."""
        self._find_ample_pay = ample_pay

    @cached_property
    def _ample_pay(self) -> float:
        """Worked out when first needed, since it takes a search."""
        return self._find_ample_pay() if self._find_ample_pay else HUGE

    def worth(self, facing: Facing, risk_aversion: Column, variance: Floats) -> tuple[Floats, Floats]:
        """Less the mean fine and its premium; and less the mean fine."""
        fine = expected_fine(facing.strength, variance)
        return -fine * (1 + np.where(risk_aversion > 0, risk_aversion * fine, 0.0)), -fine

    def log_incentive(self, facing: Facing, risk_aversion: Column, variance: Floats) -> tuple[Floats, Floats]:
        """A unit of variance costs the sensor 1 + 2r·u times its fine."""
        rate = 2 * risk_aversion * facing.strength
        return np.log1p(rate * variance), rate / (1 + rate * variance)

    def first_order_suffices(self, curves: Curves) -> bool:
        """The premium is convex in the noise, so it keeps a convex problem convex."""
        return curves.price_rises()

    def regret(self, accounts: Accounts) -> Floats:
        """Utility is concave in the noise, so its tangent overstates any gain."""
        curves, effort, gamma = accounts.curves, accounts.effort, accounts.contract.gamma
        if not curves.price_rises():
            return super().regret(accounts)
        steeper = 1 + 2 * curves.risk_aversion * expected_fine(gamma, accounts.residual_variance)
        slope, can_move = gamma * accounts.own_share * steeper, (effort > 0, effort < curves.max_effort)
        return regret(accounts.cost, accounts.noise, curves.price(effort), slope, *can_move)

    def most_effort(self, curves: Curves) -> Floats:
        """That which costs more than any sensor of a good design is paid."""
        return curves.once("ample effort", lambda: affordable(curves, self._ample_pay, 14), self._ample_pay)

    def fewest_points(self, pool: Pool) -> int:
        """Convex curves have one local minimum, and need few."""
        return 4 if pool.curves.price_rises() else 16

    def least_pay(self, curves: Curves, effort: Floats, peer_variance: Any) -> tuple[Floats, Floats]:
        """Cost and the premium; infinite if a distant effort would pay better."""
        cost, noise, price = curves.function("cost", "noise", "price")(effort)
        risk, peers = curves.risk_aversion, peer_variance(noise)
        variance = noise + peers
        fine = mean_fine(price * variance, risk)
        pay = cost + risk * fine * fine
        if not curves.price_rises():
            facing, others = (
                Facing(fine / variance, fine, peers, 0.0),
                self.other_efforts(curves, effort, True),
            )
            pay = np.where(self.deters(facing, risk, (cost, noise, fine), others), pay, np.inf)
        return pay, noise

    def inducing(self, estimator: Estimator, allocation: Allocation) -> tuple[QuadraticContract, float]:
        """γ meets the first-order condition, and δ covers cost, the mean fine and its premium."""
        pool, effort, hired = estimator.pool, allocation.effort, allocation.hired
        cost, noise = pool.curves.values(effort)
        estimate = estimator.chosen(noise, hired)
        variance = estimate.residual_variance(noise)
        price = np.maximum(pool.curves.price(effort), _TOKEN * np.fmax(cost, TINY) / noise)
        fine = np.where(effort > 0, mean_fine(price * variance / estimate.own_share, pool.risk_aversion), 0.0)
        delta = np.where(True if hired is None else hired, cost + fine + pool.risk_aversion * fine**2, 0.0)
        terms = {"gamma": np.where(effort > 0, fine / variance, 0.0), "delta": delta}
        return assembled(self.terms, **terms, weight=estimate.stated_weight), allocation.multiplier

    def pose(self, program: Program) -> None:
        """Adds the premium, and its effect on the first-order condition."""
        super().pose(program)
        risk, gamma = program.by_sensor(program.pool.risk_aversion), program.terms["gamma"]
        fine = program.each(lambda i: gamma[i] * program.variance[i])
        program.premium = program.expression("risk_premium", lambda i: risk[i] * fine[i] ** 2)
        program.offered = program.each(lambda i: program.offered[i] * (1 + 2 * risk[i] * fine[i]))

    def place(self, program: Program, start: Start, estimator: Estimator) -> None:
        """Starts from the terms that induce the starting efforts under risk."""
        super().place(program, start, estimator)
        contract, _ = self.inducing(estimator, Allocation(start.effort, 0.0))
        noise = estimator.pool.curves.noise(start.effort)
        relative = np.nan_to_num(contract.gamma / estimator.measure.per_noise(noise))
        program.place(program.terms["gamma"], np.where(relative > 0, relative, relative.max()), relative)
        program.assign(program.model.delta, contract.delta + START_INSIDE * start.money * (start.effort > 0))

    def deter(self, program: Program, rows: Any, deviation: Floats) -> None:
        """Another effort changes the premium too, so a sensor weighs its pay's worth and not its mean."""
        model, (cost, noise) = program.model, program.pool.curves.values(deviation)
        for row in rows:
            i = program.keys[row]
            added_noise = float(noise[row]) - model.noise[i]
            margin = float(1 - 2 * TIE_MARGIN * np.sign(added_noise()))
            variance = program.residual_variance[i]
            elsewhere = variance + margin * program.own_share[i] * added_noise
            loss = self.worth_in_program(program, i, variance) - self.worth_in_program(program, i, elsewhere)
            program.cuts("no_deviation").add(
                program.hired[i] * (loss + float(cost[row]) - model.cost[i]) >= 0
            )

    def worth_in_program(self, program: Program, i: Any, variance: Any) -> Any:
        """δ, less the mean fine and its premium."""
        risk = float(program.pool.risk_aversion[program.keys.index(i)])
        fine = program.model.gamma[i] * variance
        return program.model.delta[i] - fine - risk * fine**2

    def note(self, negative_chance: Floats) -> str:
        """Both that on risk and that on negative pay."""
        return " ".join(filter(None, [super().note(negative_chance), Quadratic.note(self, negative_chance)]))
