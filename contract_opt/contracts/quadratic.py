"""The paper's contract, δ − γ·residual². The others only shift a sensor's pay, so effort is dominant."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from contract_opt.arrays import Column, Flags, Floats, part, quiet
from contract_opt.contracts.kind import CANCELLED, TINY_MONEY, Accounts, Allocation, ContractKind, Facing
from contract_opt.contracts.posted.fines import FineForm
from contract_opt.contracts.slopes import inducing_slopes
from contract_opt.contracts.stating import in_figures
from contract_opt.contracts.terms import Contract, assembled, read_terms, residuals_for
from contract_opt.curves.curves import Curves
from contract_opt.curves.envelope import TIE_MARGIN, best_efforts, lower_envelope
from contract_opt.curves.population import Population
from contract_opt.curves.response import regret, respond
from contract_opt.curves.search import best_affordable
from contract_opt.estimators.estimate import Estimate
from contract_opt.estimators.estimator import Estimator
from contract_opt.sensors.pool import Pool

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start

MATERIAL_CHANCE = 0.01  # of a negative payment
START_INSIDE = 0.1  # of a typical cost, added to δ so that an interior-point method starts inside


@dataclass(frozen=True, init=False, eq=False, repr=False)
class QuadraticContract(Contract):
    """Pays `delta - gamma * residual**2`. Each argument is one number, or one for each sensor.

    Parameters
    ----------
    gamma : float or array_like
        The fine for each unit of the squared residual.
    delta : float or array_like
        The pay for a report that equals the estimate.
    weight : array_like, optional
        Each report's weight in the estimate, by default the plain average. A sensor whose weight and
        delta are both zero is not recruited.

    Examples
    --------
    >>> co.QuadraticContract(gamma=2, delta=5).pay([0, 1, -2])
    array([ 5.,  3., -3.])
    """

    gamma: Floats
    delta: Floats
    weight: Floats | None = None

    def __init__(self, gamma: ArrayLike, delta: ArrayLike, weight: ArrayLike | None = None) -> None:
        read_terms(self, ["delta"], gamma=gamma, delta=delta, weight=weight)

    def pay(self, residual: ArrayLike) -> Floats:
        """The payments for these residuals, whose last axis runs over sensors.

        Parameters
        ----------
        residual : array_like
            The estimate less each sensor's report.

        Returns
        -------
        numpy.ndarray
            Of the same shape.
        """
        return self.delta - expected_fine(self.gamma, np.square(residuals_for(self, residual)))


@quiet
def expected_fine(gamma: Floats, variance: Floats) -> Floats:
    """γ·s². Flat pay has no fine, even when the noise is infinite."""
    fine = gamma * variance
    return fine if np.isfinite(fine.sum()) else np.where(gamma > 0, fine, 0.0)


class Quadratic(ContractKind[QuadraticContract]):
    """The paper's contract. It can induce an effort for no more than its cost."""

    name, terms, is_first_best = "quadratic", QuadraticContract, True

    def mean(self, contract: QuadraticContract, variance: Floats) -> Floats:
        """δ − γ·s²."""
        return contract.delta - expected_fine(contract.gamma, variance)

    def std(self, contract: QuadraticContract, variance: Floats) -> Floats:
        """The mean square has the standard deviation s²/√ν, which for one round is √2·s²."""
        return expected_fine(contract.gamma, variance) / np.sqrt(self.batch.shape)

    def negative_chance(self, contract: QuadraticContract, variance: Floats) -> Floats:
        """That the mean square exceeds δ/γ."""
        fine = expected_fine(contract.gamma, variance)
        beyond = self.batch.chance_beyond(np.sqrt(np.maximum(contract.delta, 0) / fine))
        return np.where(fine > 0, beyond, contract.delta < 0)

    def pay_range(self, contract: QuadraticContract) -> tuple[Floats, Floats]:
        """A fine has no limit."""
        return np.where(contract.gamma > 0, -np.inf, contract.delta), contract.delta

    def rounding(self, contract: QuadraticContract) -> Column:
        """Pay is δ less a fine, so it is known only to rounding in δ."""
        return CANCELLED * np.abs(contract.delta) + TINY_MONEY

    def equilibrium(
        self, pool: Pool, contract: QuadraticContract, estimate: Estimate, believed: Floats
    ) -> Floats:
        """Effort is dominant, so beliefs about the others do not matter."""
        scored = self.score.pool(pool)
        return best_efforts(scored.curves, scored.envelope, self._slope(contract, estimate.own_share))

    def _slope(self, contract: QuadraticContract, own_share: Column) -> Floats:
        """The fine for each unit of a sensor's own scored noise."""
        return contract.gamma * self.score.own_share(own_share)

    def regret(self, accounts: Accounts) -> Floats:
        """On convex curves, from the gap between the slope and the price of accuracy."""
        curves, effort = accounts.curves, accounts.effort
        if not curves.price_rises():
            return np.full(curves.n, np.inf)
        slope = accounts.contract.gamma * accounts.own_share
        can_move = effort > 0, effort < curves.max_effort
        return regret(accounts.cost, accounts.noise, curves.price(effort), slope, *can_move)

    def best_deviation(self, accounts: Accounts, rows: Any) -> tuple[Floats, Floats]:
        """The effort with the least C + slope·η, and what it saves."""
        curves, effort = accounts.curves.take(rows), accounts.effort[rows]
        slope = accounts.contract.gamma[rows] * part(accounts.own_share, rows)
        promised = _loss(curves, effort, slope)
        if curves.price_rises():
            best = respond(curves, np.log(slope), effort, np.zeros(curves.n), curves.top)
            return best, promised - _loss(curves, best, slope)
        best, least = best_affordable(curves, lambda a: _loss(curves, a, slope), promised)
        return best, promised - least

    def best_utility(
        self, curves: Population, contract: QuadraticContract, own_share: Column, others: Floats
    ) -> Floats:
        """δ, less the fine for the others' noise, less the least C + slope·η."""

        def least(curves: Curves, slope: Floats) -> Floats:
            scored = self.score.curves(curves)
            return _loss(scored, _best_effort(scored, slope, np.ones(curves.n)), slope)

        unavoidable = expected_fine(contract.gamma, self.score.others(others))
        return contract.delta - unavoidable - curves.map(least, self._slope(contract, own_share))

    def ties(
        self, pool: Pool, contract: QuadraticContract, estimate: Estimate, effort: Floats
    ) -> Flags | None:
        """Whose slope is that of a chord of the envelope."""
        if (envelope := self.score.pool(pool).envelope) is None:
            return None
        return envelope.tied(effort, self._slope(contract, estimate.own_share))

    def inducing(self, estimator: Estimator, allocation: Allocation) -> tuple[QuadraticContract, float]:
        """γ meets the first-order condition, and δ just covers cost and the mean fine."""
        curves, effort, hired = estimator.pool.curves, allocation.effort, allocation.hired
        noise = curves.noise(effort)
        estimate = estimator.chosen(noise, hired)
        slope, multiplier = inducing_slopes(estimator, self.score, allocation, noise)
        gamma = slope / self.score.own_share(estimate.own_share)
        gamma = np.broadcast_to(gamma if hired is None else np.where(hired, gamma, 0.0), effort.shape)
        delta = self.score.residual_variance(estimate, noise)
        for rows, block in curves.blocks:  # participation binds: δ = C + γ·s²
            delta[rows] = block.value("cost", effort[rows]) + expected_fine(gamma[rows], delta[rows])
        if hired is not None:
            delta[~hired] = 0.0
        return assembled(self.terms, gamma=gamma, delta=delta, weight=estimate.stated_weight), multiplier

    def repriced(
        self, contract: QuadraticContract, variance: Floats, new_variance: Floats, steeper: Floats
    ) -> tuple[dict[str, Floats], Flags]:
        """It never fails, since δ can make up any fine."""
        gamma = contract.gamma * steeper
        delta = self.mean(contract, variance) + expected_fine(gamma, new_variance)
        return {"gamma": gamma, "delta": delta}, np.zeros(len(gamma), dtype=bool)

    def posted_form(self, reference: float) -> FineForm:
        """One slope, with no shape."""
        return FineForm(reference)

    def worth(self, facing: Facing, risk_aversion: Column, variance: Floats) -> tuple[Floats, Floats]:
        """What the terms are worth to the sensor, and their expected pay, both without the base."""
        paid = -expected_fine(facing.strength, variance)
        return paid, paid

    def log_incentive(self, facing: Facing, risk_aversion: Column, variance: Floats) -> tuple[Floats, Floats]:
        """The incentive is the slope itself, whatever the variance."""
        return np.zeros_like(variance), np.zeros_like(variance)

    def first_order_suffices(self, curves: Curves) -> bool:
        """It does if cost is convex in the scored noise."""
        return self.score.curves(curves).price_rises()

    def posted_terms(self, base: float, strength: float, shape: float, own_share: float) -> dict[str, float]:
        """γ is the slope over the sensor's share of its own residual."""
        return {"gamma": strength / self.score.own_share(own_share), "delta": base}

    def strength_and_shape(self, contract: QuadraticContract, own_share: Column) -> tuple[Floats, Floats]:
        """The slope on a sensor's own noise. A fine has no shape."""
        return contract.gamma * self.score.own_share(own_share), np.ones_like(contract.gamma)

    def in_another_panel(self, strength: Floats, shape: Floats, share_ratio: float) -> tuple[Floats, Floats]:
        """The same γ is a slope in proportion to that share."""
        return strength * self.score.share_ratio(share_ratio), shape

    def in_words(self, **terms: float) -> str:
        """A fine of nothing is left out."""
        flat_pay = f"each report earns {in_figures(terms['delta'])}"
        if not terms["gamma"]:
            return flat_pay
        return f"{flat_pay}, less {in_figures(terms['gamma'])} times its squared distance from the estimate"

    def in_words_of_errors(self, **terms: float) -> str:
        """The fine is on the squared error, or on its mean over the batch."""
        pay = f"each report earns {in_figures(terms['delta'])}, less {in_figures(terms['gamma'])} times"
        if self.batch.rounds == 1:
            return f"{pay} the square of its error"
        return f"{self.batch.in_words}, and {pay} the batch's mean squared error"

    def pose(self, program: Program) -> None:
        """γ and δ for each sensor."""
        self.score.pose(program)
        factor, least = program.factor, 0 if program.extendable else None
        gamma = program.variable("relative_gamma" if factor else "gamma", least)
        delta = program.variable("delta")
        program.terms = {"gamma": gamma, "delta": delta}
        program.most_pay = delta
        if factor:
            program.expression("gamma", lambda i: gamma[i] * factor[i])
        program.expression(
            "payment", lambda i: program.hired[i] * (delta[i] - gamma[i] * program.variance[i])
        )
        # C′ + γ(1 − w)²η′ = 0, over −η′.
        program.offered = program.each(lambda i: program.own_share[i] * gamma[i])
        program.per_price = program.steepening

    def place(self, program: Program, start: Start, estimator: Estimator) -> None:
        """γ starts at the price of accuracy, and δ a little above what covers cost."""
        model, curves, score = program.model, estimator.pool.curves, self.score
        cost, noise = curves.values(start.effort)
        estimate = estimator.chosen(noise)
        price = score.pool(estimator.pool).curves.price(program.effort_unit)
        gamma = np.where(curves.top > 0, price / score.own_share(estimate.own_share), 0.0)
        relative = np.nan_to_num(gamma / estimator.measure.per_noise(score.own_noise(noise)))
        unit = np.where(relative > 0, relative, relative.max())
        program.place(program.terms["gamma"], unit, relative)
        program.incentive_unit = np.where(unit > 0, unit, 1.0)
        delta = cost + expected_fine(gamma, score.residual_variance(estimate, noise))
        program.place(model.delta, start.money, delta + START_INSIDE * start.money)

    def read(self, program: Program) -> dict[str, Floats]:
        """γ and δ."""
        return {"gamma": program.values(program.model.gamma), "delta": program.values(program.model.delta)}

    def deter(self, program: Program, rows: Any, deviation: Floats) -> None:
        """The fine for the added noise must exceed the cost that is saved, with a margin."""
        model, (cost, noise) = program.model, self.score.pool(program.pool).curves.values(deviation)
        cuts = program.cuts("no_deviation")
        for row in rows:
            i = program.keys[row]
            added_noise = float(noise[row]) - program.own_noise[i]
            margin = 1 - 2 * TIE_MARGIN * np.sign(added_noise())
            fine = float(margin) * model.gamma[i] * program.own_share[i] * added_noise
            cuts.add(program.hired[i] * (fine + float(cost[row]) - model.cost[i]) >= 0)

    def break_ties(self, program: Program, rows: Any) -> None:
        """Each slope stays in the range that keeps its sensor on its piece of the envelope."""
        assert program.pool.envelope is not None
        model = program.model
        least, most = program.pool.envelope.slopes_for(program.values(model.effort))
        for row in rows:
            i = program.keys[row]
            slope = model.gamma[i] * program.own_share[i]
            program.cuts("no_deviation").add((float(least[row]), slope, float(most[row])))

    def rest(self, program: Program, i: Any) -> None:
        """With no fine."""
        program.hold(program.terms["gamma"][i], 0.0)

    def worth_in_program(self, program: Program, i: Any, variance: Any) -> Any:
        """δ − γ·s²."""
        return program.model.delta[i] - program.model.gamma[i] * variance

    def pose_case(self, program: Program, case: int, i: Any, variance: Any) -> tuple[Any, Any, Any]:
        """The first-order condition does not depend on the others, and so is that of every case."""
        return self.worth_in_program(program, i, variance), program.offered[i], program.per_price[i]

    def latex(self) -> str:
        """δ − γ·s²."""
        return r"p_i(a) = \delta_i - \gamma_i\, s_i^2(a)"

    def note(self, negative_chance: Floats) -> str | None:
        """The chance of negative pay, if it is material."""
        if (worst := negative_chance.max()) < MATERIAL_CHANCE:
            return None
        what = "Pay" if self.batch.rounds == 1 else "A batch's total pay"
        return f"{what} is negative with chance up to {worst:.1%}; set max_payment to rule out fines."


def _best_effort(curves: Curves, slope: Floats, start: Floats) -> Floats:
    """The global minimiser of C + slope·η."""
    if curves.price_rises():
        return respond(curves, np.log(slope), start, np.zeros(curves.n), curves.top)
    population = curves.once("population", lambda: Population([(slice(0, curves.n), curves)]))
    envelope = curves.once("envelope", lambda: lower_envelope(population))
    return best_efforts(population, envelope, slope, start)


def _loss(curves: Curves, effort: Floats, slope: Floats) -> Floats:
    """C + slope·η. With no slope, even infinite noise costs nothing."""
    cost, noise = curves.values(effort)
    return cost + slope * np.where(slope > 0, noise, 0.0)
