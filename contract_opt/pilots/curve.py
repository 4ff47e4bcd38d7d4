"""The noise curves that can be fitted, and where each fit starts."""

from itertools import product
from typing import Any

import numpy as np
import sympy
from scipy.optimize import least_squares

from contract_opt.arrays import TINY, Floats
from contract_opt.curves.formula import CONSTANTS, Formula, require_effort
from contract_opt.curves.kernel import Kernel
from contract_opt.errors import InputError, quoted
from contract_opt.pilots.levels import LevelNoise

MAX_PARAMETERS = 6


class FallingCurve:
    """A noise formula whose parameters are unknown."""

    def __init__(self, formula: Formula) -> None:
        require_effort(formula, "noise")
        self._formula, self.text = formula, formula.text
        self.names = formula.unknowns
        if not 1 <= len(self.names) <= MAX_PARAMETERS:
            raise InputError(
                f"noise = {quoted(formula.text)} must have from 1 to {MAX_PARAMETERS} parameters to fit, "
                'as "floor + s / a" has two.'
            )
        self._value = Kernel(formula.expression)
        self._slopes = Kernel(*(formula.expression.diff(sympy.Symbol(name)) for name in self.names))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._formula,)  # kernels are compiled again

    def value(self, parameters: Floats, effort: Floats) -> Floats:
        """The first axis of `parameters` runs over names."""
        return self._value.bind(self._by_name(parameters))(effort)[0]

    def slopes(self, parameters: Floats, effort: Floats) -> Floats:
        """A row for each effort, and a column for each parameter."""
        return np.column_stack(self._slopes.bind(self._by_name(parameters))(np.maximum(effort, TINY)))

    def _by_name(self, parameters: Floats) -> dict[str, Any]:
        return CONSTANTS | dict(zip(self.names, parameters, strict=True))

    def start(self, effort: Floats, variance: Floats, least: float, most: float) -> tuple[Floats, Floats]:
        """Each parameter's unit, with the sign that makes the curve fall, and a first fit in those units.

        Parameters
        ----------
        effort, variance
            A few rough points of the curve, in order of effort.
        least, most
            The efforts between which the curve must be finite and positive.
        """
        usual_effort, count = effort[len(effort) // 2] or effort[-1] or 1.0, len(self.names)
        magnitudes = _magnitudes(float(np.median(variance)), usual_effort, count)
        span = np.array([least, max(most, 1.5 * usual_effort)])
        for signs in sorted(product((1, -1), repeat=count), key=sum, reverse=True):
            if best := self._best_start(magnitudes * signs, effort, variance, span):
                return best
        raise InputError(
            f"noise = {quoted(self.text)} is not finite, positive and falling for efforts from "
            f"{span[0]:g} to {span[1]:g}. Change the formula, or drop the rows where it is infinite."
        )

    def _best_start(
        self, guesses: Floats, effort: Floats, variance: Floats, span: Floats
    ) -> tuple[Floats, Floats] | None:
        ends = self.value(guesses.T, span[:, None])
        misses = (np.log(self.value(guesses.T, effort[:, None]) / variance[:, None]) ** 2).sum(axis=0)
        usable = np.flatnonzero((ends[0] > ends[1]) & (ends[1] > 0) & np.isfinite(ends[0] + misses))
        best, least_cost = None, np.inf
        for unit in guesses[usable[np.argsort(misses[usable])[:4]]]:
            found = least_squares(
                lambda x, unit: np.log(self.value(x * unit, effort) / variance),
                np.ones(len(self.names)),
                bounds=(0, np.inf),
                args=(unit,),
                max_nfev=50,
            )
            valid = np.isfinite(np.log(self.value(np.maximum(found.x, 1e-3) * unit, span))).all()
            if valid and found.cost < 0.9 * least_cost - 1e-6:
                best, least_cost = (unit, found.x), found.cost
        return best


class FlatCurve:
    """One variance for every report: all that a pilot without efforts can show."""

    text = "own_variance"
    names = (text,)

    def value(self, parameters: Floats, effort: Floats) -> Floats:
        return parameters[0] + np.zeros_like(effort)

    def slopes(self, parameters: Floats, effort: Floats) -> Floats:
        return np.ones((len(effort), 1))

    def start(self, effort: Floats, variance: Floats, least: float, most: float) -> tuple[Floats, Floats]:
        return variance[:1], np.ones(1)


Curve = FallingCurve | FlatCurve | LevelNoise


def _magnitudes(v: float, a: float, count: int) -> Floats:
    """Rows of `count` sizes that a parameter may have, given a usual variance `v` and effort `a`."""
    sizes = np.array([1, v, v * a, v * a * a, v / a, v * np.sqrt(a), a, 1 / a, np.sqrt(v), np.log(v)])
    rng = np.random.default_rng(0)
    picks = np.array(list(product(sizes, repeat=count))) if count <= 4 else rng.choice(sizes, (20_000, count))
    return np.abs(picks) * rng.uniform(0.9, 1.1, count)  # so that no two parameters coincide
