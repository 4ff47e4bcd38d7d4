"""The weighted average: its error, and how far each report lies from it."""

import numpy as np

from contract_opt.arrays import Column, Flags, Floats


def best_weights(noise: Floats, recruited: Flags) -> Floats:
    """w_i ∝ 1/η_i, which gives the least error."""
    precision = np.where(recruited, 1 / noise, 0.0)
    return precision / precision.sum()


def error_shares(weight: Column, noise: Floats) -> Floats:
    """w_i² η_i, which sum to the sensors' own part of the error. No weight means no share."""
    shares = weight * weight * noise
    return shares if np.isfinite(shares.sum()) else np.where(np.greater(weight, 0), shares, 0.0)


def sum_of_others(shares: Floats) -> Floats:
    """For each sensor, the sum of everyone else's shares."""
    total, largest = shares.sum(), shares.argmax()
    others = total - shares
    if not shares[largest] < total / 2:  # the subtraction would lose its digits, or be ∞ − ∞
        others[np.isnan(others)] = np.inf
        others[largest] = np.delete(shares, largest).sum()
    return others


def own_error(weight: Column, noise: Floats) -> float:
    """The sensors' own part of the error of the estimate."""
    return float(
        error_shares(weight, noise).sum() if isinstance(weight, np.ndarray) else weight**2 * noise.sum()
    )


def residual_variance(weight: Column, noise: Floats) -> Floats:
    """s_i² = (1 − w_i)² η_i + Σ_{j≠i} w_j² η_j. An error that all reports share cancels."""
    if isinstance(weight, np.ndarray) or (error := own_error(weight, noise)) == np.inf:
        return (1 - weight) ** 2 * noise + sum_of_others(error_shares(weight, noise))
    variance = (1 - 2 * weight) * noise
    variance += error
    return variance
