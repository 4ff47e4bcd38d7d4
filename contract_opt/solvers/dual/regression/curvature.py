"""Factors of the Hessians in the sensors' precisions. Their rank is at most p(p + 1)/2 for p features."""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.estimators.regression.fit import Fits, moments, whitening_of


def squares_factor(rows: Floats, losses: Floats | None = None) -> Floats:
    """Z [fit, sensor, rank] such that (Z·Zᵀ)_ij = (u_i·u_j)·Σ_k losses_k·u_ik·u_jk. By default, all one."""
    count, width = rows.shape[-2:]
    if losses is None:
        losses = np.ones((len(rows), width))
    if width * (width + 1) // 2 > count:  # the matrix itself is then the smaller
        products = (rows @ rows.mT) * ((rows * losses[:, None]) @ rows.mT)
        values, vectors = np.linalg.eigh(np.nan_to_num(products))
        return vectors * np.sqrt(np.maximum(values, 0.0))[:, None]
    k, m = np.nonzero(np.tri(width))
    factor = rows[..., k] * rows[..., m]
    factor *= np.sqrt((losses[:, k] + losses[:, m]) / (1 + (k == m)))[:, None]
    return factor


def quadratic_factor(rows: Floats, loss: Floats) -> Floats:
    """For the Hessian of trace(loss·M⁻¹), where M = Σ q_i·u_i·u_iᵀ is at present the identity."""
    losses, axes = np.linalg.eigh(np.nan_to_num(loss))
    return squares_factor(rows @ axes, 2 * np.maximum(losses, 0.0))


def error_curvature(
    fits: Fits, in_effect: Floats, precision: Floats, block_noise: Floats, of_error: Floats, of_peers: Floats
) -> Floats:
    """For `of_error` times minus the error's reciprocal, and the like of each fitted value's variance.

    The second part is an overestimate, which only shortens Newton's steps.
    """
    target, rows = fits.whitened_target, in_effect @ fits.whitening
    per_error = of_error / fits.error**2
    loss = per_error[:, None, None] * (target @ target.mT) + moments(fits.rows, of_peers)
    factor = quadratic_factor(rows, loss)
    # Both functions are linear along a ray, so that direction is taken out.
    fall = ((rows @ loss) * rows).sum(axis=-1)
    along = (precision[:, None] @ factor) / (fall * precision).sum(axis=-1)[:, None, None]
    factor -= fall[..., None] * along
    if block_noise.any():
        of_block = (
            _block_factor(fits.basis, block_noise, rows @ target) * np.sqrt(2 * per_error)[:, None, None]
        )
        factor = np.concatenate([factor, of_block], axis=-1)
    return factor


def _block_factor(basis: Floats, block_noise: Floats, pulls: Floats) -> Floats:
    """A block's information is itself concave in its precisions, along the residuals of its own fit."""
    size = int(np.flatnonzero(block_noise.any(axis=0))[-1]) + 1
    spread = np.sqrt(block_noise[:, :size])
    rows = spread[..., None] * (basis[:, :size] @ np.nan_to_num(whitening_of(moments(basis, block_noise))))
    residuals = spread[..., None] * (np.eye(size) - rows @ rows.mT) * rows.any(axis=(1, 2), keepdims=True)
    factor = np.zeros((*block_noise.shape, size * pulls.shape[-1]))
    factor[:, :size] = (residuals[..., None] * pulls[:, :size, None]).reshape(len(factor), size, -1)
    return factor
