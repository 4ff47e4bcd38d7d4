"""The chance that a Gaussian error lies within t standard deviations, and how fast it changes."""

from typing import Any

import numpy as np

from contract_opt.arrays import Floats

STEEPEST = np.exp(-0.5) / np.sqrt(2 * np.pi)  # φ(1), the largest value of t·φ(t)


def chance_within(t: Any) -> Floats:
    """2Φ(t) − 1."""
    from scipy.special import erf

    return erf(t / np.sqrt(2))


def density(t: Any) -> Floats:
    """φ(t)."""
    return np.exp(-t * t / 2) / np.sqrt(2 * np.pi)


def steepness(t: Any) -> Floats:
    """t·φ(t): how fast that chance falls with the log of the error's variance."""
    return t * density(t)


def threshold_at(slope: Floats, wide: bool = False) -> Floats:
    """The smaller or the larger root of t·φ(t) = slope; 1 where there is none."""
    from scipy.special import lambertw

    argument = np.clip(2 * np.pi * slope * slope, 1e-300, np.exp(-1) - 1e-16)
    root = np.sqrt(-lambertw(-argument, -1 if wide else 0).real)
    return root if wide else np.where(slope < 1e-9, np.sqrt(2 * np.pi) * slope, root)
