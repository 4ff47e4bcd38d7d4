"""The cheapest bonus that induces a given effort.

A bonus B is paid within t standard deviations of the average. It induces an effort when
B·t·φ(t) equals the *pull* γ⁰s², so t settles the whole contract. A larger t costs more, and makes
every other effort less tempting: each demand on the contract is a least t.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from contract_opt.arrays import Column, Flags, Floats, first_where
from contract_opt.curves.curves import Curves
from contract_opt.curves.envelope import TIE_MARGIN
from contract_opt.curves.search import affordable, least_loss
from contract_opt.game.contracts import chance_within

STEEPEST = np.exp(-0.5) / np.sqrt(2 * np.pi)  # φ(1), the largest value of t·φ(t)
_ROUNDING = 1e-12


def steepness(t: Floats) -> Floats:
    """t·φ(t): how fast the chance of the bonus falls with the log of the residual's variance."""
    return t * np.exp(-t * t / 2) / np.sqrt(2 * np.pi)


def threshold_at(slope: Floats, wide: bool = False) -> Floats:
    """The smaller or the larger root of t·φ(t) = slope; 1 where there is none."""
    from scipy.special import lambertw

    argument = np.clip(2 * np.pi * slope * slope, 1e-300, np.exp(-1) - 1e-16)
    root = np.sqrt(-lambertw(-argument, -1 if wide else 0).real)
    return root if wide else np.where(slope < 1e-9, np.sqrt(2 * np.pi) * slope, root)


class Standing:
    """Sensors at some efforts, in a crowd of `n` whose noise sums to `total`, under a cap on pay."""

    def __init__(self, curves: Curves, effort: Floats, total: Column, n: int, cap: float) -> None:
        self.curves, self.effort, self.cap = curves, effort, cap
        self.cost, self.noise = curves.values(effort)
        self._own, self._others = (1 - 1 / n) ** 2, np.fmax(total - self.noise, 0) / n**2
        self.variance = self._own * self.noise + self._others
        self.pull = curves.price(effort) * self.variance / self._own

    @cached_property
    def narrowest(self) -> Floats:
        return threshold_at(self.pull / self.cap)

    @cached_property
    def widest(self) -> Floats:
        return threshold_at(self.pull / self.cap, wide=True)

    def bonus(self, t: Floats) -> Floats:
        return np.fmin(self.pull / steepness(t), self.cap)

    def pay(self, t: Floats) -> Floats:
        """Expected pay, with the base that participation needs."""
        return np.maximum(self.cost, self.bonus(t) * chance_within(t))

    def within_cap(self) -> Flags:
        """Whether any payment in [0, cap] meets the first-order condition and covers the cost."""
        able = (self.pull <= STEEPEST * self.cap) & (self.cost <= self.cap)
        if (able & (self.cost > chance_within(1.0) * self.cap)).any():
            able &= self.cost <= self.cap * chance_within(self.widest)
        return able

    def least_pay(self) -> Floats:
        """No payment rule on the residual induces the effort for less."""
        return np.where(self.within_cap(), self.pay(self.narrowest), np.inf)

    def inducible(self, deviations: Sequence[Floats] | Floats) -> Flags:
        """Whether some bonus induces the effort, as far as these deviations show."""
        return self.within_cap() & self._deters(self.widest, self._tempting(deviations))

    def threshold(self, deviations: Sequence[Floats] | Floats, steps: int = 63) -> Floats:
        """The t of the cheapest bonus that deters these deviations; among equals, the least bonus."""
        tempting = self._tempting(deviations)

        def suffices(t: Floats) -> Flags:
            top_pay = self.cost + self.bonus(t) * (1 - chance_within(t))
            return (top_pay <= self.cap * (1 + _ROUNDING)) & self._deters(t, tempting)

        covering = first_where(lambda t: self.pay(t) > self.cost, self.narrowest, np.ones(1), steps)
        return first_where(suffices, covering, np.maximum(self.widest, covering), steps)

    def best_deviation(self, t: Floats) -> tuple[Floats, Flags]:
        """Each sensor's most tempting effort, by a global search, and whether it is deterred."""

        def loss(effort: Floats) -> Floats:
            return -self._gain(t, *self._tempting([effort])[0])

        most_pay = self.bonus(t) * (
            chance_within(t * np.sqrt(self.variance / self._others)) - chance_within(t)
        )
        effort, least = least_loss(loss, affordable(self.curves, self.cost + most_pay + self.pull))
        return effort, ~(-least > 100 * _ROUNDING * self.pay(t))

    @cached_property
    def _concave_from(self) -> Floats:
        """The second-order condition, as a least t²."""
        growth, fall = self.curves.function("growth", "noise_fall")(self.effort)
        return 3 + TIE_MARGIN - 2 * self.variance * growth / (self._own * fall)

    def _tempting(self, deviations: Sequence[Floats] | Floats) -> list[tuple[Floats, Floats]]:
        """For each deviation: s/s′, and the cost it saves, with a margin so that no design rests on a tie."""
        found = []
        for effort in deviations:
            cost, noise = self.curves.values(effort)
            ratio = np.sqrt(self.variance / (self._own * noise + self._others))
            found.append((ratio, self.cost - cost + TIE_MARGIN * self.pull * np.fmin((1 - ratio) ** 2, 1)))
        return found

    def _gain(self, t: Floats, ratio: Floats, saved: Floats) -> Floats:
        return saved + self.bonus(t) * (chance_within(t * ratio) - chance_within(t))

    def _deters(self, t: Floats, tempting: list[tuple[Floats, Floats]]) -> Flags:
        deterred, rounding = ~(t * t < self._concave_from), _ROUNDING * self.pay(t)
        for ratio, saved in tempting:
            deterred &= ~(self._gain(t, ratio, saved) > rounding)
        return deterred

    def settled_threshold(self) -> tuple[Floats, Floats]:
        """The threshold that deters every deviation, and the deviation that it was hardest to deter."""
        deviations = [np.zeros_like(self.effort)]
        for _ in range(12):
            t = self.threshold(deviations)
            effort, deterred = self.best_deviation(t)
            if (done := deterred | (self.effort == 0) | (t >= self.widest)).all():
                break
            deviations.append(np.where(done, deviations[-1], effort))
        return t, np.where(deterred, deviations[-1], effort)
