"""Linear limits on a regression's error, and on the precision of each sensor's peers.

Neither separates by sensor. But each has a *tangent* at any reference design: an inequality that is linear in
the sensors' noise or precision, holds for every design, and is exact at the reference. See "Tangents" in
docs/theory/estimators.md. Arrays are [region, sensor].
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.curves.measure import NOISE, PRECISION, Measure
from contract_opt.engine.limit import Limit
from contract_opt.engine.tolerances import CONVERGED, ROUNDING
from contract_opt.estimators.regression.fit import Fits, moments, whitening_of
from contract_opt.problem.game import Game


@dataclass(frozen=True)
class Tangents:
    """With q for precision, and the rows u of the `fits`, every design obeys both of these.

    total_for(its error) ≥ Σ_i weight_i·(imprecision of i in the measure)
    (1/peer variance of i)^power ≤ received_i·Σ_{j≠i} (u_i·u_j)²·given_j·q_j^power
    """

    measure: Measure
    weight: Floats
    fits: Fits
    received: Floats
    given: Floats

    @property
    def power(self) -> float:
        return peers_power(self.measure)

    def peer_prices(self, multipliers: Floats) -> Floats:
        """What a unit of each sensor's precision is worth to the others, at these prices of their peers'."""
        amounts = np.where(multipliers > 0, multipliers * self.received, 0.0)
        # The allowance covers the rounding in the subtraction. Too high a price only weakens a bound.
        everyone = (1 + ROUNDING) * self.fits.through_the_fit(amounts)
        return self.given * np.maximum(everyone - self.fits.fit_variance**2 * amounts, 0.0)


def peers_power(measure: Measure) -> float:
    """Any positive power gives a true limit for known weights.

    A small one is the stronger where precision grows much faster than its cost.
    """
    return 0.25 if measure is NOISE else 1.0


def total_for(measure: Measure, error: Any) -> Any:
    """An own error as a total imprecision: itself, or else minus its reciprocal."""
    return measure.imprecision(np.asarray(error, dtype=float))[()]


def limit_in(game: Game, measure: Measure) -> Limit:
    """The goal as a limit on the total pay, or on the total imprecision of a tangent."""
    if game.goal.has_a_budget:
        return Limit(True, game.goal.limit)
    return Limit(False, total_for(measure, game.goal.limit))


def objective_in(game: Game, measure: Measure, minimised: Any) -> Any:
    """The objective, from the total that is not limited."""
    if game.goal.has_a_budget and measure is PRECISION:
        return 1 / np.abs(np.minimum(minimised, 0.0))
    return minimised


def least_squares_tangents(equal: Fits, hired: Flags, noise: Floats) -> Tangents:
    """For a known panel with equal weights. The error is exact, and the peers' limit is so at this noise."""
    noise = np.where(hired, noise, 0.0)
    others, power = _others(equal, noise), peers_power(NOISE)
    received = ((1 - equal.fit_variance) ** 2 / others) ** power / others
    received = np.where(hired, received, np.nan)  # an outsider has no peers
    return Tangents(NOISE, hired * equal.influence, equal, received, noise ** (1 + power))


def least_squares_peers(equal: Fits, noise: Floats) -> Floats:
    """The peer variance of each who is hired. Give the others a noise of zero."""
    return _others(equal, noise) / (1 - equal.fit_variance) ** 2


def best_fit_tangents(reference: Fits, in_effect: Floats) -> Tangents:
    """For any panel and any weights. They hold for any whitening at all, and are exact where it is the fit's.

    `in_effect` is the basis, or else its `block_rows`.
    """
    fall = np.square(in_effect @ (reference.whitening @ reference.whitened_target)).sum(axis=-1)
    weight = fall / reference.error[:, None] ** 2
    return Tangents(PRECISION, weight, reference, reference.fit_variance**-2.0, np.ones_like(weight))


def block_rows(basis: Floats, block_noise: Floats) -> Floats:
    """Rows of features with which the best weights would do just what equal weights do within a block.

    A *block* is those with a positive `block_noise`, who must all be hired. Their rows are η_i·x_iᵀS⁻¹G, with
    G = Σ x xᵀ and S = Σ η x xᵀ over the block. The tangent needs only that their products with the true rows
    sum to G. Where rounding spoils that, the true rows are kept.
    """
    if not (in_block := block_noise > 0).any():
        return basis
    plain, whitening = moments(basis, in_block), whitening_of(moments(basis, block_noise))
    rows = block_noise[..., None] * (basis @ whitening @ whitening.mT @ plain)
    miss = np.abs(basis.mT @ rows - plain).max(axis=(-2, -1))
    is_exact = miss <= CONVERGED * np.abs(plain).max(axis=(-2, -1))
    return np.where((in_block & is_exact[:, None])[..., None], rows, basis)


def _others(equal: Fits, noise: Floats) -> Floats:
    """Σ_{j≠i} h_ij² η_j; NaN where the subtraction has lost too many digits to be of use."""
    everyone = equal.through_the_fit(noise)
    others = everyone - equal.fit_variance**2 * noise
    return np.where(others >= np.sqrt(ROUNDING) * everyone, others, np.nan)
