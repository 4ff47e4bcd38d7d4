"""The bonus under risk aversion r. A bonus B won with chance H has the premium r·B²·H·(1 − H)/2.

A narrow threshold is cheap to pay but risky to receive, so the threshold is a choice, and found by a search.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Column, Flags, Floats
from contract_opt.contracts.averse.response import Averse
from contract_opt.contracts.bonus import program as posing
from contract_opt.contracts.bonus.kind import Bonus, BonusContract
from contract_opt.contracts.bonus.response import hit_chance
from contract_opt.contracts.gaussian import chance_within, steepness
from contract_opt.contracts.kind import Facing
from contract_opt.curves.curves import Curves
from contract_opt.curves.search import SEARCH_BLOCK, affordable
from contract_opt.sensors.pool import Pool

if TYPE_CHECKING:
    from contract_opt.programs.program import Program

_NARROWEST, _WIDEST = 1e-9, 7.0  # of the threshold: beyond, a hit or a miss has few digits left
_BITS = 44  # to which its log is found, which is twelve digits
_DIFFERENCE = 1e-7  # a relative step in the threshold that shows which way pay is going
_ROUNDING = 1e-12  # of the cap; and of the room, the incentive for an effort that costs nothing
_FEW_EFFORTS = 300  # below which NumPy's cost for a step dominates, so that each tries 15 thresholds


class AverseBonus(Averse[BonusContract], Bonus):
    """A bonus for sensors who dislike risk."""

    def worth(self, facing: Facing, risk_aversion: Column, variance: Floats) -> tuple[Floats, Floats]:
        """The expected bonus less its premium, and the expected bonus."""
        chance = hit_chance(facing.shape, variance)
        paid = facing.strength * chance
        return paid * (1 - risk_aversion / 2 * facing.strength * (1 - chance)), paid

    def log_incentive(self, facing: Facing, risk_aversion: Column, variance: Floats) -> tuple[Floats, Floats]:
        """That of a risk-neutral sensor, times 1 − r·B·(½ − H) for what effort does to the risk."""
        neutral, slope = Bonus.log_incentive(self, facing, risk_aversion, variance)
        t, stake = facing.shape / np.sqrt(variance), risk_aversion * facing.strength
        factor = np.maximum(1 - stake * (0.5 - chance_within(t)), 1e-300)
        return neutral + np.log(factor), slope - stake * steepness(t) / variance / factor

    def first_order_suffices(self, curves: Curves) -> bool:
        """Never, since the premium is not concave in effort."""
        return False

    def most_effort(self, curves: Curves) -> Floats:
        """A fear of losing the bonus can add to its incentive, by at most this factor."""
        room = self.most_payment - self.least_payment
        wider = Bonus(0.0, room * (1 + float(np.max(curves.risk_aversion)) * room / 2))

        def most() -> Floats:
            return np.minimum(wider.most_effort(curves), affordable(curves, self.most_payment, 16))

        return curves.once("most averse effort", most, (self.least_payment, self.most_payment))

    def fewest_points(self, pool: Pool) -> int:
        """Two more than without risk, which can add a local minimum."""
        return 8

    def least_pay(self, curves: Curves, effort: Floats, peer_variance: Any) -> tuple[Floats, Floats]:
        """At the best threshold; infinite if that breaks the cap or lets a deviation pay."""
        search = _Thresholds(self, curves, effort, peer_variance, thorough=False)
        t = search.best()
        bonus, pay, chance = search.at(t)
        return np.where(search.fits(bonus, pay, chance) & search.deters(t, bonus), pay, np.inf), search.noise

    def thresholds(self, pool: Pool, effort: Floats, peer_variance: Floats) -> tuple[Floats, Floats, Floats]:
        """Base, bonus and t for each sensor, with deviations checked on the finer grid."""

        def terms(curves: Curves, effort: Floats, peers: Floats) -> tuple[Floats, ...]:
            search = _Thresholds(self, curves, effort, lambda _: peers, thorough=True)
            bonus, pay, chance = search.at(t := search.best())
            bonus = np.fmin(bonus, self.most_payment - self.least_payment)
            base = np.clip(pay - bonus * chance, self.least_payment, self.most_payment - bonus)
            works = effort > 0
            return (
                np.where(works, base, self.idle_pay(curves)),
                np.where(works, bonus, 0),
                np.where(works, t, 0),
            )

        return pool.curves.map(terms, effort, peer_variance, size=SEARCH_BLOCK)

    def pose(self, program: Program) -> None:
        """Adds the premium, and its effect on the first-order condition."""
        super().pose(program)
        model, risk = program.model, program.by_sensor(program.pool.risk_aversion)
        chance = program.each(lambda i: posing.chance(program, model.threshold[i]))
        stake = program.each(lambda i: risk[i] * model.bonus[i])
        program.premium = program.expression(
            "risk_premium", lambda i: stake[i] / 2 * model.bonus[i] * chance[i] * (1 - chance[i])
        )
        program.offered = program.each(lambda i: program.offered[i] * (1 - stake[i] * (0.5 - chance[i])))

    def worth_in_program(self, program: Program, i: Any, variance: Any) -> Any:
        """The base and the expected bonus, less the premium."""
        model, risk = program.model, float(program.pool.risk_aversion[program.keys.index(i)])
        chance = posing.chance_at(program, i, variance)
        return model.base[i] + model.bonus[i] * chance * (1 - risk / 2 * model.bonus[i] * (1 - chance))


class _Thresholds:
    """For given efforts, the bonus and the pay at each threshold t."""

    def __init__(self, kind: AverseBonus, curves: Curves, effort: Floats, peers: Any, thorough: bool) -> None:
        self.kind, self.risk = kind, curves.risk_aversion
        self.cost, self.noise, price = curves.function("cost", "noise", "price")(effort)
        self.peers = peers(self.noise)
        self.variance = self.noise + self.peers
        self.fine = np.maximum(price * self.variance, _ROUNDING * kind.strongest)
        self.others = kind.other_efforts(curves, effort, thorough)

    def at(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        """The least bonus that meets the first-order condition, the expected pay, and the chance."""
        return self._from(chance_within(t), self.fine / steepness(t))

    def _from(self, chance: Floats, neutral: Floats) -> tuple[Floats, Floats, Floats]:
        """The same, from the chance and the bonus that a risk-neutral sensor would need."""
        bonus = np.fmin(neutral / (0.5 + np.sqrt(0.25 - self.risk * neutral * (0.5 - chance))), np.inf)
        premium = self.risk / 2 * bonus**2 * chance * (1 - chance)
        return (
            bonus,
            np.fmin(np.maximum(self.kind.least_payment + bonus * chance, self.cost + premium), np.inf),
            chance,
        )

    def fits(self, bonus: Floats, pay: Floats, chance: Floats) -> Flags:
        """Whether the base and the bonus together are within the cap."""
        return pay + bonus * (1 - chance) <= self.kind.most_payment * (1 + _ROUNDING)

    def deters(self, t: Floats, bonus: Floats) -> Flags:
        """Whether no other effort pays under these terms."""
        facing = Facing(bonus, t * np.sqrt(self.variance), self.peers, 0.0)
        return self.kind.deters(facing, self.risk, (self.cost, self.noise, self.fine), self.others)

    def best(self) -> Floats:
        """Deviations seldom bind and are costly to check, so they are first left out."""
        t = self._least(deterring=False, bits=4 if self.cost.size < _FEW_EFFORTS else 1)
        bonus, pay, chance = self.at(t)
        tempted = self.fits(bonus, pay, chance) & ~self.deters(t, bonus)
        return self._least(deterring=True, bits=1) if tempted.any() else t

    def _least(self, deterring: bool, bits: int) -> Floats:
        """The least valid t from which a wider one costs more, or else where the bonus outgrows the cap.

        Each step finds so many `bits` of its log.
        """
        low, width = np.full(self.cost.shape, np.log(_NARROWEST)), np.log(_WIDEST / _NARROWEST)
        cuts = np.arange(1, 2**bits).reshape(-1, *[1] * low.ndim)
        for _ in range(_BITS // bits):
            width /= 2**bits
            t = np.exp(low + width * cuts)
            chance, steep = chance_within(t), steepness(t)
            bonus, pay, _ = self._from(chance, neutral := self.fine / steep)
            # A slightly wider threshold, to first order, which spares the error function.
            wider = chance + 2 * _DIFFERENCE * steep, neutral * (1 + _DIFFERENCE * (t * t - 1))
            next_bonus, next_pay, _ = self._from(*wider)
            outgrows = (next_bonus > self.kind.strongest) & (next_bonus > bonus)
            is_least = ((next_pay > pay) | ((next_pay == pay) & (t >= 1))) & self.fits(bonus, pay, chance)
            if deterring:
                is_least &= self.deters(t, bonus)
            low += width * np.logical_and.accumulate(~(outgrows | is_least)).sum(axis=0)
        return np.exp(low + width)
