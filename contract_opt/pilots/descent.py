"""Least squares over positive parameters, for many more rows than parameters."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from contract_opt.arrays import Floats

_LEAST = 1e-12  # a formula may be undefined where a parameter is exactly zero
_STEPS = 60


def descend(misfit: Callable[[Floats], Floats], slopes: Callable[[Floats], Floats], x: Floats) -> Floats:
    """The Levenberg-Marquardt method on the normal equations, whose size does not grow with the rows.

    Parameters
    ----------
    misfit, slopes
        The terms whose squares are summed, and their Jacobian.
    x
        Where to start. Parameters should be of order one.
    """
    damping, current = 1e-9, misfit(x)
    for _ in range(_STEPS):
        jacobian = slopes(x)
        gram, gradient, cost = jacobian.T @ jacobian, jacobian.T @ current, current @ current
        while True:
            trial = _step(gram, gradient, x, damping)
            if np.abs(jacobian @ (trial - x)).max() < 1e-9 or damping > 1e12:
                return x
            tried = misfit(trial)
            if tried @ tried <= cost:
                break
            damping = max(10 * damping, 1e-4)
        x, current, damping = trial, tried, max(damping / 10, 1e-12)
    return x


def _step(gram: Floats, gradient: Floats, x: Floats, damping: float) -> Floats:
    """The best positive point of the damped linear model."""
    scale = np.sqrt(np.maximum(np.diag(gram), 1e-200))
    lower = np.linalg.cholesky(gram / np.outer(scale, scale) + damping * np.eye(len(x)))
    target = lower.T @ (scale * x) - solve_triangular(lower, gradient / scale, lower=True)
    return np.maximum(nnls(lower.T, target, maxiter=30 * len(x))[0] / scale, _LEAST)
