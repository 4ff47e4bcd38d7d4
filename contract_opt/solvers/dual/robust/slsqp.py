"""SciPy's SLSQP, for figures that are worked out many trials at a time."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.engine import watch
from contract_opt.engine.tolerances import CONVERGED

CAP_MARGIN = 2e-9  # of the room under the cap, left for the base that is worked out afterwards

_STEP = 1e-7  # for derivatives by differences: about the root of the error in a reply
_MOST_STEPS = 80  # several times what it needs, unless kinks keep it from converging at all


def slsqp_minimum(
    figures: Callable[[Floats], Floats], start: Floats, bounds: list[tuple[float, float]], loosening: float
) -> Floats:
    """A local minimum, near the start.

    For trials [trial, variable], `figures` gives an array [trial, figure]: the objective, the room in the
    goal, and then the room in every other constraint. The goal gets `loosening` more room.
    """
    from scipy.optimize import minimize

    @lru_cache(maxsize=1)
    def with_derivatives(point: bytes) -> tuple[Floats, Floats]:
        x = np.frombuffer(point)
        values = figures(np.vstack([x, x + _STEP * np.eye(len(x))]))
        values[:, 1] += loosening
        return values[0], np.ascontiguousarray((values[1:] - values[0]).T / _STEP)

    def stop_if_out_of_time(_: Floats) -> None:
        if watch.out_of_time():
            raise _OutOfTimeError

    constraints = {
        "type": "ineq",
        "fun": lambda x: with_derivatives(x.tobytes())[0][1:],
        "jac": lambda x: with_derivatives(x.tobytes())[1][1:],
    }
    try:
        found = minimize(
            lambda x: with_derivatives(x.tobytes())[0][0],
            start,
            jac=lambda x: with_derivatives(x.tobytes())[1][0],
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            callback=stop_if_out_of_time,
            options={"maxiter": _MOST_STEPS, "ftol": CONVERGED},
        )
    except _OutOfTimeError:
        return start
    return np.asarray(found.x)


class _OutOfTimeError(Exception):
    """Ends SLSQP, which in older SciPy has no other way to stop."""
