"""Newton's equations for a program over lotteries, once the chances are eliminated.

The mean attributes then move by `drift − covariance·(change in the prices)`, sensor by sensor. What links the
sensors has low rank: a few shared constraints, a factor of the Hessian, and what each gives to its peers. So
each sensor's own constraint is eliminated too, and the system that is left does not grow with the crowd.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Floats

PAY, PRECISION, COUNTED, PEERS = range(4)  # an option's attributes; the last only if pay depends on it

_EQUILIBRATIONS = 2  # passes of Ruiz's scaling; each takes the square root of what imbalance is left


@dataclass(frozen=True)
class Linearised:
    """A program near some mean attributes. Row 0 is the objective.

    The constraints are the other rows and then, if there is a PEERS attribute, one for each sensor:
    mean[PEERS]_i + own_i·mean[PRECISION]_i ≤ receiving_i·Σ_j giving_j·mean[PRECISION]_j.
    """

    rows: Floats  # [program, sensor, attribute, row]
    excess: Floats  # [program, constraint]: by how much each is broken
    sizes: Floats  # of what each allows
    price: Floats  # [program, sensor, attribute]: the slope of the Lagrangian
    stiffness: Floats  # [program, sensor]: the diagonal part of its Hessian in the precisions
    own: Floats
    curvature: Floats  # [program, sensor, rank]: a factor of the rest of that Hessian
    receiving: Floats
    giving: Floats

    @classmethod
    def of_rows(cls, rows: Floats, excess: Floats, sizes: Floats, price: Floats) -> "Linearised":
        """With no curvature, and nothing given."""
        zero, no_factor = np.zeros(price.shape[:2]), np.zeros((*price.shape[:2], 0))
        return cls(rows, excess, sizes, price, zero, zero, no_factor, no_factor, no_factor)


def newton_step(
    near: Linearised, covariance: Floats, drift: Floats, softness: Floats, wanted: Floats
) -> tuple[Floats, Floats]:
    """The changes in the multipliers and in the prices.

    For each constraint, its row times the move in the means is softness·(change in its multiplier) − wanted.
    """
    # The diagonal of the Hessian acts on one sensor alone, so it only damps that sensor's response.
    of_precision, free_drift = covariance[..., PRECISION], drift[..., PRECISION]
    damping = near.stiffness / (1 + near.stiffness * of_precision[..., PRECISION])
    drift = drift - (damping * free_drift)[..., None] * of_precision
    covariance = covariance - (damping[..., None] * of_precision)[..., None] * of_precision[..., None, :]

    system = _System(near, covariance, drift, softness, wanted)
    if drift.shape[-1] > PEERS:
        multipliers, price = system.solved_with_own_constraints()
    else:
        multipliers, price = system.changes(_solved(system.matrix, system.side))
    price[..., PRECISION] += damping * (free_drift - (of_precision * price).sum(axis=-1))
    return multipliers, price


class _System:
    """The unknowns are, in order, the changes in: the shared multipliers, the prices that act along the
    columns of the curvature and of `giving`, and the sums that are given.
    """

    def __init__(
        self, near: Linearised, covariance: Floats, drift: Floats, softness: Floats, wanted: Floats
    ) -> None:
        self._near, self._covariance, self._drift = near, covariance, drift
        self._rows, self._factor = near.rows[..., 1:], np.concatenate([near.curvature, near.giving], axis=-1)
        count, shared, given = len(drift), self._rows.shape[-1], near.giving.shape[-1]
        priced = shared + self._factor.shape[-1]
        self._own_softness, self._own_wanted = softness[:, shared:], wanted[:, shared:]
        self._of_rows, self._of_factor = of_rows, of_factor = slice(0, shared), slice(shared, priced)

        responses, flat_rows = covariance @ self._rows, self._rows.reshape(count, -1, shared).mT
        matrix, side = np.zeros((count, priced + given, priced + given)), np.zeros((count, priced + given))
        matrix[:, of_rows, of_rows] = flat_rows @ responses.reshape(count, -1, shared)
        matrix[:, of_factor, of_rows] = self._factor.mT @ responses[:, :, PRECISION]
        matrix[:, of_rows, of_factor] = matrix[:, of_factor, of_rows].mT
        matrix[:, of_factor, of_factor] = self._factor.mT @ (
            covariance[..., PRECISION, PRECISION, None] * self._factor
        )
        diagonal = np.einsum("bii->bi", matrix)
        diagonal[:, of_rows] += softness[:, of_rows]
        diagonal[:, shared : priced - given] += 1.0
        matrix[:, priced - given : priced, priced:] = matrix[:, priced:, priced - given : priced] = np.eye(
            given
        )
        side[:, of_rows] = (flat_rows @ drift.reshape(count, -1, 1))[..., 0] + wanted[:, of_rows]
        side[:, of_factor] = (self._factor.mT @ drift[..., PRECISION, None])[..., 0]
        self.matrix, self.side = matrix, side

    def changes(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """In the shared multipliers, and in the prices."""
        price = (self._rows @ unknowns[:, None, self._of_rows, None])[..., 0]
        price[..., PRECISION] += (self._factor @ unknowns[:, self._of_factor, None])[..., 0]
        return unknowns[:, self._of_rows], price

    def solved_with_own_constraints(self) -> tuple[Floats, Floats]:
        """By the Schur complement of their block, which is diagonal."""
        own_row = np.zeros(self._drift.shape)
        own_row[..., PRECISION], own_row[..., PEERS] = self._near.own, 1.0
        response = (self._covariance @ own_row[..., None])[..., 0]
        diagonal = (response * own_row).sum(axis=-1) + self._own_softness
        own_side = (own_row * self._drift).sum(axis=-1) + self._own_wanted
        to_rows = (response[..., None, :] @ self._rows)[..., 0, :]
        to_factor = response[..., PRECISION, None] * self._factor
        link = np.concatenate([to_rows, to_factor, self._near.receiving], axis=-1)

        matrix = self.matrix - link.mT @ (link / diagonal[..., None])
        unknowns = _solved(matrix, self.side - (link.mT @ (own_side / diagonal)[..., None])[..., 0])
        of_peers = (own_side - (link @ unknowns[..., None])[..., 0]) / diagonal
        of_shared, price = self.changes(unknowns)
        return np.c_[of_shared, of_peers], price + of_peers[..., None] * own_row


def _solved(matrix: Floats, side: Floats) -> Floats:
    """Symmetric systems, scaled so that the unit of money does not matter. NaN for one that is not finite."""
    scale = np.ones(side.shape)
    for _ in range(_EQUILIBRATIONS):
        largest = np.abs(matrix * scale[:, None]).max(axis=-1) * scale
        scale /= np.sqrt(largest)
    scaled = matrix * scale[:, None] * scale[..., None]
    is_sound = np.isfinite(scaled).all(axis=(1, 2), keepdims=True)
    scaled = np.where(is_sound, scaled, np.eye(side.shape[1]))
    try:
        found = np.linalg.solve(scaled, (side * scale)[..., None])
    except np.linalg.LinAlgError:
        found = np.linalg.pinv(scaled) @ (side * scale)[..., None]
    return np.where(is_sound, found, np.nan)[..., 0] * scale
