"""The chance that a Gaussian error lies within t standard deviations, and how fast it changes."""

from typing import Any

import numpy as np

from contract_opt.arrays import Floats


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
