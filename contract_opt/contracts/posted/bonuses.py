"""Posted bonuses. The scale is the mean bonus at the reference, and the shape is the tolerance τ.

Write H for the chance of a hit and g for its steepness, at the threshold t = τ/√variance. A bonus B has the
mean B·H and the incentive B·g/variance. The ranges here rest on H and g being log-concave in log t, as they
are for every batch. See "Boxes of offers" in docs/theory/offers.md.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_opt.arrays import Column, Flags, Floats
from contract_opt.contracts.batches import Batch
from contract_opt.contracts.posted.form import PostedForm, Prospect, Span, TermBoxes

_LEAST_CHANCE = 1e-200  # a smaller one is about to underflow, and says nothing about the bonus
_NARROWEST = 1e-9  # a box's width in log τ², below which a chord's slope would be lost in rounding


class BonusForm(PostedForm):
    """A bonus for a hit, whose chance the batch gives."""

    has_shape = True

    def __init__(self, reference: float, batch: Batch) -> None:
        super().__init__(reference)
        self.batch = batch
        self.shape_unit = min(
            1 / np.sqrt(2 * batch.shape), 1.0
        )  # a batch's mean square is that much steadier

    def strength(self, scale: Any, shape: Any) -> Any:
        return scale / self._chance(shape)

    def with_incentive(self, incentive: float, strength: float) -> tuple[float, float]:
        """The least bonus that will do is at a threshold of one. A larger one allows a wider threshold."""
        bonus = max(strength, incentive * self.reference / self.batch.steepest)
        threshold = self.batch.threshold_at(incentive * self.reference / bonus, wide=True)
        return float(bonus * self.batch.chance_within(threshold)), float(threshold * np.sqrt(self.reference))

    def boxes(self, scale: Span, shape: Span, room: Floats) -> "BonusBoxes":
        # The chances of a hit at the two ends of the shape. The bonus is the scale over the chance.
        narrow, wide = self._chance(shape.low), np.maximum(self._chance(shape.high), _LEAST_CHANCE)
        narrow = np.where(narrow > _LEAST_CHANCE, narrow, 0.0)
        scale = Span(scale.low, np.minimum(scale.high, room * wide))
        bonus = Span(scale.low / wide, np.fmin(scale.high / narrow, room))

        # The log of the chance at the reference is concave in log τ². So it lies above its chord, and by at
        # most twice what it does in the middle. That puts B·τ^(2·power) in a narrow range.
        log_narrow, log_wide = 2 * np.log(shape.low), 2 * np.log(shape.high)
        has_chord = (narrow > 0) & (log_wide - log_narrow > _NARROWEST) & (log_wide < np.inf)
        power = np.where(has_chord, np.log(wide / narrow) / (log_wide - log_narrow), 0.0)
        middle = self._chance(np.sqrt(shape.low) * np.sqrt(shape.high))
        bulge = 2 * np.maximum(np.log(middle) - (np.log(narrow) + np.log(wide)) / 2, 0.0)
        shift = power * log_wide - np.log(wide)  # log(B·τ^(2·power)) less log(scale), if H were its chord
        log_product = Span(
            np.where(has_chord, np.log(scale.low) + shift - bulge, np.log(bonus.low)),
            np.where(has_chord, np.log(scale.high) + shift, np.log(bonus.high)),
        )

        # With the scale held, a wider tolerance pays more to those noisier than the reference, and less to
        # those quieter. Without a chord, the plain corners serve both.
        def corner(with_chord: Floats, without: Floats) -> Floats:
            return np.where(has_chord, with_chord, without)

        return BonusBoxes(
            scale=scale,
            strength=bonus,
            batch=self.batch,
            reference=self.reference,
            shape=shape,
            power=power,
            log_product=log_product,
            quiet_bonus=Span(bonus.low, corner(scale.high / narrow, bonus.high)),
            quiet_shape=Span(corner(shape.high, shape.low), corner(shape.low, shape.high)),
            noisy_bonus=Span(corner(scale.low / narrow, bonus.low), corner(scale.high / wide, bonus.high)),
        )

    def _chance(self, shape: Floats) -> Floats:
        """Of a hit, at the reference."""
        return self.batch.chance_within(shape / np.sqrt(self.reference))


@dataclass(frozen=True)
class BonusBoxes(TermBoxes):
    """Pay is bounded by corners of a box, and the incentive by a strip along its length."""

    batch: Batch
    reference: float
    shape: Span
    power: Floats
    log_product: Span  # of B·τ^(2·power)
    # The corners that pay the least and the most, to sensors quieter and noisier than the reference.
    quiet_bonus: Span
    quiet_shape: Span
    noisy_bonus: Span

    def prospect(self, risk_aversion: Column, variance: Span) -> Prospect:
        least = np.fmax(self._paid(0, variance.high), 0.0)
        paid = Span(least, np.fmin(self._paid(1, variance.low), self.strength.high))
        if not np.any(risk_aversion):
            return Prospect(paid, paid)

        def worth(mean: Floats, bonus: Floats) -> Floats:
            """It is convex in the mean, and falls with the bonus."""
            return mean * (1 - risk_aversion / 2 * (bonus - mean))

        smallest, largest = self.strength
        worst_mean = np.clip(largest / 2 - np.divide(1, risk_aversion), *paid)
        most = np.minimum(np.maximum(worth(paid.low, smallest), worth(paid.high, smallest)), paid.high)
        return Prospect(Span(worth(worst_mean, largest), most), paid)

    def log_incentive(self, risk_aversion: Column, variance: Span, prospect: Prospect) -> Span:
        """It is the product, times g/t^(2·power), which has one peak, over variance^(1 + power)."""

        def log_height(squared: Floats) -> Floats:
            return self.batch.log_steepness(squared) - self.power * np.log(squared)

        squared = Span(self.shape.low**2 / variance.high, self.shape.high**2 / variance.low)
        peak = np.minimum(np.maximum(1 - self.power / self.batch.shape, squared.low), squared.high)
        least = np.minimum(log_height(squared.low), log_height(squared.high))
        least += self.log_product.low - (1 + self.power) * np.log(variance.high)
        most = log_height(peak) + self.log_product.high - (1 + self.power) * np.log(variance.low)
        if np.any(risk_aversion):  # a hit adds to the risk while it is unlikely, and then takes from it
            least += np.log(np.maximum(1 + risk_aversion * (prospect.paid.low - self.strength.high / 2), 0))
            most += np.log(np.maximum(1 + risk_aversion * (prospect.paid.high - self.strength.low / 2), 0))
        return Span(least, most)

    def most_shortfall(self, most_variance: Floats) -> Floats:
        return self.strength.high * (1 - self.batch.hit_chance(self.shape.low, most_variance))

    def incentive_falls(self, risk_aversion: Column, least_variance: Floats) -> Flags:
        """g/variance falls while t² < 1 + 1/ν. The factor for risk falls too, and must stay positive."""
        is_narrow = self.shape.high**2 < (1 + 1 / self.batch.shape) * least_variance
        return np.asarray(is_narrow & (risk_aversion * self.strength.high <= 2))

    def _paid(self, end: int, variance: Floats) -> Floats:
        """The least (end 0) or the most (end 1) mean bonus, at this variance."""
        is_quiet = variance < self.reference
        bonus = np.where(is_quiet, self.quiet_bonus[end], self.noisy_bonus[end])
        shape = np.where(is_quiet, self.quiet_shape[end], self.shape[end])
        return bonus * self.batch.hit_chance(shape, variance)
