"""The bonus contract. Effort is a Nash equilibrium, and pay rises with the others' noise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from contract_opt.arrays import Column, Flags, Floats, Indices, part
from contract_opt.contracts import replies
from contract_opt.contracts.batches import GAUSSIAN_KURTOSIS, ONE_ROUND
from contract_opt.contracts.bonus import program as posing
from contract_opt.contracts.bonus.levels import LevelBonus
from contract_opt.contracts.bonus.response import regret, stationary_near
from contract_opt.contracts.bonus.threshold import Limits, Threshold, first_order_suffices, most_effort
from contract_opt.contracts.kind import (
    CANCELLED,
    KINKED_POINTS,
    SMOOTH_POINTS,
    TINY_MONEY,
    Accounts,
    Allocation,
    ContractKind,
    Facing,
)
from contract_opt.contracts.posted.bonuses import BonusForm
from contract_opt.contracts.stating import in_figures, stated
from contract_opt.contracts.terms import Contract, assembled, read_terms, residuals_for
from contract_opt.curves.curves import BLOCK, Curves
from contract_opt.curves.levels import LevelCurves
from contract_opt.curves.population import Population
from contract_opt.curves.search import SEARCH_BLOCK
from contract_opt.curves.shrunk import elasticity_rises
from contract_opt.estimators.estimator import Estimator
from contract_opt.sensors.pool import Pool

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start

_ROUNDING = 1e-12  # of the pay: a base this near the floor is the floor
_WEAKENED = 0.999  # of the bonus that is needed: a repriced one below this is worth a note
_LONG_BATCH = 10  # scored rounds, from which two moments describe a mean square well


@dataclass(frozen=True, init=False, eq=False, repr=False)
class BonusContract(Contract):
    """Pays `base`, plus `bonus` for a report near the estimate. Each is one number, or one for each sensor.

    Parameters
    ----------
    base : float or array_like
        The pay for any report.
    bonus : float or array_like
        What is added if the residual is at most `tolerance` in size.
    tolerance : float or array_like
        That distance, in the unit of the reports.
    weight : array_like, optional
        Each report's weight in the estimate, by default the plain average. A sensor whose weight, base and
        bonus are all zero is not recruited.

    Examples
    --------
    >>> co.BonusContract(base=1, bonus=4, tolerance=1.5).pay([0, 1, -2])
    array([5., 5., 1.])
    """

    base: Floats
    bonus: Floats
    tolerance: Floats
    weight: Floats | None = None

    def __init__(
        self, base: ArrayLike, bonus: ArrayLike, tolerance: ArrayLike, weight: ArrayLike | None = None
    ) -> None:
        read_terms(self, ["base"], base=base, bonus=bonus, tolerance=tolerance, weight=weight)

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
        return self.base + self.bonus * (np.abs(residuals_for(self, residual)) <= self.tolerance)


class Bonus(ContractKind[BonusContract]):
    """The cheapest way to give an incentive when pay has a floor and a cap. See docs/theory/bonus.md."""

    name, terms, is_first_best = "bonus", BonusContract, False

    def __init__(self, least_payment: float = 0.0, most_payment: float = np.inf) -> None:
        self.least_payment, self.most_payment = least_payment, most_payment

    @property
    def limits(self) -> Limits:
        """The floor, the cap and the batch, together."""
        return Limits(self.least_payment, self.most_payment, self.batch)

    def mean(self, contract: BonusContract, variance: Floats) -> Floats:
        """The base, and the bonus times its chance."""
        return contract.base + contract.bonus * self.batch.hit_chance(contract.tolerance, variance)

    def std(self, contract: BonusContract, variance: Floats) -> Floats:
        """That of a bonus which is either won or lost."""
        chance = self.batch.hit_chance(contract.tolerance, variance)
        return contract.bonus * np.sqrt(chance * (1 - chance))

    def negative_chance(self, contract: BonusContract, variance: Floats) -> Floats:
        """Only a negative base, with the bonus missed, gives negative pay."""
        least, most = self.pay_range(contract)
        return np.where(
            most < 0, 1.0, (least < 0) * (1 - self.batch.hit_chance(contract.tolerance, variance))
        )

    def pay_range(self, contract: BonusContract) -> tuple[Floats, Floats]:
        """From the base to the base and the bonus."""
        return contract.base, contract.base + contract.bonus

    def rounding(self, contract: BonusContract) -> Floats:
        """A base may cancel most of the bonus, so pay is known only to rounding in the base."""
        return CANCELLED * np.abs(contract.base) + TINY_MONEY

    def replies(
        self, curves: Population, contract: BonusContract, own_share: Column, others: Floats, near: Floats
    ) -> Floats:
        """A global search, finished by the first-order condition."""
        rough = super().replies(curves, contract, own_share, others, near)
        score = self.score

        def exact(block: Curves, effort: Floats, rows: Indices) -> Floats:
            terms = contract.bonus[rows], contract.tolerance[rows]
            shares = score.own_share(part(own_share, rows)), score.others(others[rows])
            return stationary_near(self.batch, score.curves(block), effort, terms, *shares)

        return curves.map(exact, rough, np.arange(curves.n))

    def regret(self, accounts: Accounts) -> Floats:
        """Nothing for one who idles on flat pay."""
        is_flat = (accounts.contract.bonus == 0) & (accounts.effort == 0)
        return np.where(is_flat, 0.0, regret(self.batch, accounts))

    def most_effort(self, curves: Curves) -> Floats:
        """That beyond which the cap leaves too little room for the incentive."""
        return most_effort(self.score.curves(curves), self.limits)

    def fewest_points(self, pool: Pool) -> int:
        """More where a deviation may bind, since each one that does puts a kink in the pay."""
        return SMOOTH_POINTS if self._needs_no_grid(pool) else KINKED_POINTS

    def _needs_no_grid(self, pool: Pool) -> bool:
        """Whether the efforts that could tempt a sensor are known without a search."""
        groups = [curves for _, curves in pool.curves.groups]
        if self.batch.is_concave:
            return all(map(self.first_order_suffices, groups))
        return all(elasticity_rises(self.score.curves(curves)) for curves in groups)

    def least_pay(self, curves: Curves, effort: Floats, peer_variance: Any) -> tuple[Floats, Floats]:
        """At the narrowest threshold that meets every demand."""
        [noise], score = curves.function("noise")(effort), self.score
        peers = score.peer_variance(peer_variance(noise) if score.uses_peers else 0.0)
        threshold = Threshold(self.limits, score.curves(curves), effort, score.own_noise(noise), peers)
        return threshold.least_pay(), noise

    def level_pay(self, curves: LevelCurves, level: Indices, peers: tuple[Floats, Floats]) -> Floats:
        """At the narrowest threshold that makes the level strictly best."""
        least, most = map(self.score.peer_variance, peers)
        return LevelBonus(self.limits, self.score.levels(curves), level, (least, most)).least_pay()

    def inducing(self, estimator: Estimator, allocation: Allocation) -> tuple[BonusContract, float]:
        """Each sensor's cheapest bonus, with its threshold turned into a tolerance."""
        population, effort = estimator.pool.curves, allocation.effort
        noise = population.noise(effort)
        estimate = estimator.chosen(noise, allocation.hired)
        base, bonus, t = self.thresholds(estimator.pool, effort, estimate.peer_variance(noise))
        tolerance = np.where(t > 0, t * np.sqrt(self.score.residual_variance(estimate, noise)), 0.0)
        if allocation.hired is not None:
            base, bonus = np.where(allocation.hired, [base, bonus], 0.0)
        terms = {"base": base, "bonus": bonus, "tolerance": tolerance, "weight": estimate.stated_weight}
        return assembled(self.terms, **terms), allocation.multiplier

    def thresholds(self, pool: Pool, effort: Floats, peer_variance: Floats) -> tuple[Floats, Floats, Floats]:
        """Base, bonus and t for each sensor. One that idles is paid flat."""

        def terms(curves: Curves, effort: Floats, peers: Floats) -> tuple[Floats, ...]:
            if isinstance(curves, LevelCurves):
                return LevelBonus(self.limits, curves, curves.level_of(effort), (peers, peers)).terms()
            columns = self.idle_pay(curves), np.zeros(curves.n), np.zeros(curves.n)
            if len(rows := np.flatnonzero(effort > 0)):
                working = curves if len(rows) == curves.n else curves.take(rows)
                noise = working.value("noise", effort[rows])
                found = Threshold(self.limits, working, effort[rows], noise, peers[rows]).terms()
                for column, values in zip(columns, found, strict=True):
                    column[rows] = values
            return columns

        size = BLOCK if self._needs_no_grid(pool) else SEARCH_BLOCK
        scored = self.score.pool(pool).curves
        return scored.map(terms, effort, self.score.peer_variance(peer_variance), size=size)

    def repriced(
        self, contract: BonusContract, variance: Floats, new_variance: Floats, steeper: Floats
    ) -> tuple[dict[str, Floats], Flags]:
        """The chance of the bonus is kept. Its size follows the incentive, as far as the limits allow."""
        pay, chance = self.mean(contract, variance), self.batch.hit_chance(contract.tolerance, variance)
        floor, cap = np.minimum(self.least_payment, contract.base), self.most_payment
        widening = np.nan_to_num(new_variance / variance, nan=1.0)
        needed = contract.bonus * steeper * widening
        bonus = np.fmin(np.fmin(needed, (pay - floor) / chance), (cap - pay) / (1 - chance)).clip(
            0, cap - floor
        )
        base = (pay - bonus * chance).clip(floor, cap - bonus)
        base = np.where(base - floor < _ROUNDING * np.abs(pay), floor, base)
        terms = {"base": base, "bonus": bonus, "tolerance": contract.tolerance * np.sqrt(widening)}
        return terms, bonus < _WEAKENED * needed

    def posted_form(self, reference: float) -> BonusForm:
        """A bonus and a tolerance, for this batch."""
        return BonusForm(reference, self.batch)

    def posted_reply(self, curves: Curves, facing: Facing, start: Floats) -> tuple[Floats, ...]:
        """From the first-order condition, among the peaks of the sensor's utility."""
        return replies.best_reply(self, curves, facing, start)

    def worth(self, facing: Facing, risk_aversion: Column, variance: Floats) -> tuple[Floats, Floats]:
        """The expected bonus, which is also its worth to a sensor who is neutral to risk."""
        paid = facing.strength * self.batch.hit_chance(facing.shape, variance)
        return paid, paid

    def log_incentive(self, facing: Facing, risk_aversion: Column, variance: Floats) -> tuple[Floats, Floats]:
        """The log of g(t) over the variance, and its slope in the variance."""
        squared = facing.shape**2 / variance
        slope = (self.batch.shape * (squared - 1) - 1) / variance
        return self.batch.log_steepness(squared) - np.log(variance), slope

    def first_order_suffices(self, curves: Curves) -> bool:
        """Whether a stationary effort is the best."""
        return first_order_suffices(self.score.curves(curves), self.batch)

    def posted_terms(self, base: float, strength: float, shape: float, own_share: float) -> dict[str, float]:
        """The shape is a tolerance on the distance from the others, of which the residual is a share."""
        tolerance = shape * np.sqrt(self.score.own_share(own_share)) if strength else 0.0
        return {"base": base, "bonus": min(strength, self.most_payment - base), "tolerance": tolerance}

    def strength_and_shape(self, contract: BonusContract, own_share: Column) -> tuple[Floats, Floats]:
        """The bonus, and the tolerance on the distance from what the sensor is judged against."""
        return contract.bonus, contract.tolerance / np.sqrt(self.score.own_share(own_share))

    def in_another_panel(self, strength: Floats, shape: Floats, share_ratio: float) -> tuple[Floats, Floats]:
        """The same tolerance on the residual is another on the distance from the others."""
        return strength, shape / np.sqrt(self.score.share_ratio(share_ratio))

    def as_posted(self, **terms: float) -> dict[str, float]:
        """The least and the most pay are what is rounded, so that the bonus still ends at the cap."""
        most = stated(terms["base"] + terms["bonus"], beside=terms["base"])
        base = stated(terms["base"], beside=most)
        bonus = stated(most - base, beside=most)
        return {"base": base, "bonus": bonus, "tolerance": stated(terms["tolerance"])}

    def in_words(self, **terms: float) -> str:
        """A base or a bonus of nothing is left out."""
        base, bonus, tolerance = (in_figures(terms[name]) for name in ("base", "bonus", "tolerance"))
        if not terms["bonus"]:
            return f"each report earns {base}"
        if not terms["base"]:
            return f"each report earns {bonus} if it is within {tolerance} of the estimate, or else nothing"
        return f"each report earns {base}, plus {bonus} if it is within {tolerance} of the estimate"

    def in_words_of_errors(self, **terms: float) -> str:
        """A root mean square is called a typical error, and explained."""
        base, bonus, tolerance = (in_figures(terms[name]) for name in ("base", "bonus", "tolerance"))
        pay = f"each report earns {base}, plus {bonus}"
        otherwise = ""
        if not terms["base"]:
            pay, otherwise = f"each report earns {bonus}", ", or else nothing"
        if self.batch.rounds == 1:
            return f"{pay} if its error is at most {tolerance}{otherwise}"
        return (
            f"{self.batch.in_words}, and {pay} if the batch's typical error is at most {tolerance}"
            f"{otherwise}. The typical error is the square root of the average of the squared errors"
        )

    def why_no_program(self) -> str | None:
        """Most shapes of the Gamma distribution have no formula."""
        return posing.why_unwritable(self.batch)

    def pose(self, program: Program) -> None:
        """A base, a bonus and a threshold for each sensor."""
        self.score.pose(program)
        posing.pose(program, self.least_payment)

    def place(self, program: Program, start: Start, estimator: Estimator) -> None:
        """Starts from the cheapest terms for the starting efforts."""
        noise = estimator.pool.curves.noise(start.effort)
        terms = self.thresholds(estimator.pool, start.effort, estimator.chosen(noise).peer_variance(noise))
        posing.place(program, start, *terms, self.least_payment)

    def read(self, program: Program) -> dict[str, Floats]:
        """The bonus is trimmed to the cap, which the program meets only to rounding."""
        model = program.model
        base, bonus = program.values(model.base), program.values(model.bonus)
        tolerance = np.nan_to_num(program.values(model.tolerance), posinf=0.0)
        return {"base": base, "bonus": np.minimum(bonus, self.most_payment - base), "tolerance": tolerance}

    def deter(self, program: Program, rows: Any, deviation: Floats) -> None:
        """Also adds the second-order condition."""
        posing.deter(program, rows, deviation)

    def rest(self, program: Program, i: Any) -> None:
        """With no bonus, the threshold is left undecided, and so is fixed."""
        program.hold(program.model.bonus[i], 0.0)
        program.model.threshold[i].fix()
        posing.rest(program, i)

    def worth_in_program(self, program: Program, i: Any, variance: Any) -> Any:
        """The base, and the bonus times its chance at this variance."""
        return program.model.base[i] + program.model.bonus[i] * posing.chance_at(program, i, variance)

    def pose_case(self, program: Program, case: int, i: Any, variance: Any) -> tuple[Any, Any, Any]:
        """With the case's own threshold as a variable."""
        return posing.pose_case(program, case, i, variance)

    def with_bounded_terms(self, program: Program, room: float, run: Callable[[], bool]) -> bool:
        """Bonuses and thresholds are bounded, since far out neither has a slope to lead back."""
        posing.limit_bonuses(program, self.most_payment)
        return posing.with_bounded_terms(program, room, run)

    def latex(self) -> str:
        """The base, and the bonus times its chance."""
        if (shape := self.batch.shape) != ONE_ROUND.shape:
            chance = r"\mathrm{GammaCDF}\left(\nu,\ \nu\, \tau_i^2 / s_i^2(a)\right)"
            return rf"p_i(a) = b_i + B_i\, {chance}, \quad \nu = {shape:.6g}"
        return r"p_i(a) = b_i + B_i \left(2 \Phi(\tau_i / s_i(a)) - 1\right)"

    def note(self, negative_chance: Floats) -> str:
        """What the efforts and the chance of the bonus rest on."""
        efforts = "Each effort is best only if the others keep to theirs (a Nash equilibrium),"
        if not self.score.uses_peers:
            efforts = "Each effort is best whatever the others do,"
        scored, kurtosis = self.batch.scored, self.batch.kurtosis
        if kurtosis == GAUSSIAN_KURTOSIS and scored < _LONG_BATCH:
            return f"{efforts} and the chance of the bonus assumes Gaussian errors."
        note = f"{efforts} and the chance of the bonus assumes errors with a kurtosis of {kurtosis:.3g}."
        if scored < _LONG_BATCH:
            note += f" That chance is rough with fewer than {_LONG_BATCH} scored reports to a batch."
        return note
