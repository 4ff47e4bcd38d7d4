"""The estimator: squared distances from the round's mean, matched to what the curve predicts.

Each is weighted by the inverse square of its prediction, which suits Gaussian errors and is
consistent for any. Rounds are independent, so each round's influence gives the standard errors.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy
from scipy.optimize import least_squares

from contract_opt.arrays import TINY, Flags, Floats
from contract_opt.curves.formula import CONSTANTS, Formula, require_effort
from contract_opt.curves.kernel import Kernel
from contract_opt.errors import InputError, SolverError, quoted
from contract_opt.field.pilot import Pilot

MAX_PARAMETERS = 6
MAX_SIZE = 50_000_000  # reports × parameters × groups


class Curve:
    """A noise formula whose parameters are unknown."""

    def __init__(self, formula: Formula) -> None:
        require_effort(formula, "noise")
        self.formula, self.names = formula, [name for name in formula.parameters if name not in CONSTANTS]
        if not 1 <= len(self.names) <= MAX_PARAMETERS:
            raise InputError(
                f"noise = {quoted(formula.text)} must have from 1 to {MAX_PARAMETERS} parameters to fit, "
                'as "floor + s / a" has two.'
            )
        self._value = Kernel(formula.expression)
        self._slopes = Kernel(*(formula.expression.diff(sympy.Symbol(name)) for name in self.names))

    def value(self, parameters: Floats, effort: Floats) -> Floats:
        """The first axis of `parameters` runs over names."""
        return self._value.bind(CONSTANTS | dict(zip(self.names, parameters, strict=True)))(effort)[0]

    def slopes(self, parameters: Floats, effort: Floats) -> Floats:
        bound = self._slopes.bind(CONSTANTS | dict(zip(self.names, parameters, strict=True)))
        return np.column_stack(bound(np.maximum(effort, TINY)))


@dataclass(frozen=True)
class Estimate:
    parameters: Floats  # [group, name]
    noise: Floats  # each report's, as fitted
    influence: Floats  # [round, group·name]: its sum of squares is the variance of the estimate


def estimate(pilot: Pilot, curve: Curve) -> Estimate:
    groups, reports = len(pilot.groups), np.arange(len(pilot.round))
    if len(reports) * groups * len(curve.names) > MAX_SIZE:
        raise InputError(
            f"Reports × parameters × groups is above the limit of {MAX_SIZE:,}. Use fewer groups."
        )
    units, starts = np.array(
        [_start(pilot, curve, pilot.group == group) for group in range(groups)]
    ).swapaxes(0, 1)

    def noise(x: Floats) -> Floats:
        return curve.value((x.reshape(units.shape) * units)[pilot.group].T, pilot.effort)

    def slopes(x: Floats) -> Floats:
        table = np.zeros((len(reports), *units.shape))
        own = curve.slopes((x.reshape(units.shape) * units)[pilot.group].T, pilot.effort)
        table[reports, pilot.group] = own * units[pilot.group]
        return table.reshape(len(reports), -1)

    _require_identified(pilot, curve, pilot.expected_squares(slopes(np.ones(units.size))))
    x = np.maximum(starts.ravel(), 1e-3)
    for count in range(100):
        weight = _weights(pilot, noise(x))
        found = least_squares(
            lambda x, w: w * (pilot.expected_squares(noise(x)) - pilot.squares),
            x,
            lambda x, w: w[:, None] * pilot.expected_squares(slopes(x)),
            bounds=(0, np.inf),
            args=(weight,),
            x_scale="jac",
            ftol=1e-14,
            xtol=1e-11,
            gtol=1e-11,
            max_nfev=60,
        ).x
        moved = np.abs(weight * pilot.expected_squares(noise(found) - noise(x))).max()
        x = found if count < 15 else (x + found) / 2
        if moved < 1e-8:
            break
    if not moved < 1e-3:
        raise SolverError(f"The fit of {quoted(curve.formula.text)} does not settle. Try fewer parameters.")
    misfit = pilot.squares - pilot.expected_squares(noise(x))
    influence = _influence(pilot, pilot.expected_squares(slopes(x)), misfit, weight)
    flat = units.ravel()
    return Estimate((x * flat).reshape(units.shape), noise(x), influence * flat)


def shared_variance(pilot: Pilot, group: int) -> tuple[float, float] | None:
    """The mean product of two reports' errors in one round, and its standard error. No curve is assumed."""
    size, error = pilot.by_round(np.ones(len(pilot.round))), pilot.value - pilot.truth
    products = (pilot.by_round(error) / size) ** 2 - pilot.by_round(pilot.squares) / (size * (size - 1))
    used = products[~np.isnan(products) & (size > 1) & (pilot.by_round(1.0 * (pilot.group == group)) > 0)]
    return (float(used.mean()), float(used.std(ddof=1) / np.sqrt(len(used)))) if len(used) > 1 else None


def gains_from_effort(pilot: Pilot, fitted: Estimate) -> Floats:
    """For each group, by how many standard errors noise falls with the rank of effort."""
    member = 1.0 * (pilot.group[:, None] == np.arange(len(pilot.groups)))
    ordered = np.sort(pilot.effort)
    rank = (ordered.searchsorted(pilot.effort) + ordered.searchsorted(pilot.effort, "right")) / (
        2 * len(ordered)
    )
    rank = np.round(rank - (rank @ member / member.sum(axis=0))[pilot.group], 12)
    level = (fitted.noise @ member / member.sum(axis=0))[pilot.group]
    design = pilot.expected_squares(np.hstack([member, member * rank[:, None]]) * level[:, None])
    weight = _weights(pilot, level)
    trend = np.linalg.lstsq(weight[:, None] * design, weight * pilot.squares)[0]
    error = np.linalg.norm(_influence(pilot, design, pilot.squares - design @ trend, weight), axis=0)
    return np.where(np.abs(trend) > 1e-9, -trend / error, 0.0)[len(pilot.groups) :]


def binned(pilot: Pilot, rows: Flags, variance: Floats, bins: int) -> tuple[Floats, Floats, Floats]:
    """Reports of like effort pooled: their middle effort, mean variance and its standard error."""
    effort, variance = pilot.effort[rows], variance[rows]
    edges = np.unique(effort)
    if len(edges) > bins:
        edges = np.unique(np.quantile(effort, np.arange(bins) / bins, method="lower"))
    which = edges.searchsorted(effort, "right") - 1
    weight = (1 - 1 / pilot.size[rows]) ** 3  # a small round says little about any one of its reports
    weight /= np.bincount(which, weight)[which]
    mean = np.bincount(which, weight * variance).astype(float)
    error = np.sqrt(np.bincount(which, (weight * (variance - mean[which])) ** 2))
    return np.array([np.median(effort[which == k]) for k in range(len(edges))]), mean, error


def _weights(pilot: Pilot, noise: Floats) -> Floats:
    """The m squares of a round have m − 1 degrees of freedom between them."""
    expected = pilot.expected_squares(noise)
    return np.sqrt(1 - 1 / pilot.size) / np.maximum(expected, 1e-9 * np.median(expected[pilot.size > 1]))


def _influence(pilot: Pilot, slopes: Floats, misfit: Floats, weight: Floats) -> Floats:
    scaled = weight[:, None] * slopes
    lengths = np.maximum(np.linalg.norm(scaled, axis=0), 1e-300)
    scaled = scaled / lengths
    rounds = len(np.unique(pilot.round[pilot.size > 1]))
    scores = pilot.by_round(scaled * (weight * misfit)[:, None]) * np.sqrt(
        rounds / max(rounds - len(lengths), 1)
    )
    return scores @ np.linalg.inv(scaled.T @ scaled + 1e-14 * np.eye(len(lengths))) / lengths


def _require_identified(pilot: Pilot, curve: Curve, slopes: Floats) -> None:
    singular = np.linalg.svd(slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300), compute_uv=False)
    if singular[-1] < 1e-9 * singular[0]:
        raise InputError(
            f"The data cannot tell the parameters of {quoted(curve.formula.text)} apart. Use more levels of "
            "effort or more reports in a round, or fewer parameters"
            + " or groups" * (len(pilot.groups) > 1)
            + "."
        )


def _start(pilot: Pilot, curve: Curve, member: Flags) -> tuple[Floats, Floats]:
    """Each parameter's unit, with the sign that makes the curve fall, and a first fit in those units."""
    rows = member & (pilot.size > 1)
    if len(np.unique(pilot.round[rows])) <= len(curve.names):
        who = f" in group {quoted(pilot.groups[pilot.group[member][0]])}" * (len(pilot.groups) > 1)
        raise InputError(f"Too few rounds{who} have two or more reports. Give more than {len(curve.names)}.")
    effort, variance, _ = binned(pilot, rows, pilot.squares / (1 - 1 / pilot.size), 12)
    variance = np.maximum(variance, 1e-6 * (variance.max() or pilot.squares.max()))
    v, a = np.median(variance), effort[len(effort) // 2] or effort[-1] or 1.0
    sizes = np.array([1, v, v * a, v * a * a, v / a, v * np.sqrt(a), a, 1 / a, np.sqrt(v), np.log(v)])
    rng, count = np.random.default_rng(0), len(curve.names)
    picks = np.array(list(product(sizes, repeat=count))) if count <= 4 else rng.choice(sizes, (20_000, count))
    picks = picks * rng.uniform(0.9, 1.1, count)  # so that no two parameters coincide
    span = np.array([pilot.effort[member].min(), max(pilot.effort[member].max(), 1.5 * a)])[:, None]
    best: tuple[float, Floats, Floats] | None = None
    for signs in sorted(product((1, -1), repeat=count), key=sum, reverse=True):
        guesses = np.abs(picks) * signs
        ends = curve.value(guesses.T, span)
        misses = (np.log(curve.value(guesses.T, effort[:, None]) / variance[:, None]) ** 2).sum(axis=0)
        usable = np.flatnonzero((ends[0] > ends[1]) & (ends[1] > 0) & np.isfinite(ends[0] + misses))
        for unit in guesses[usable[np.argsort(misses[usable])[:4]]]:
            found = least_squares(
                lambda x, unit: np.log(curve.value(x * unit, effort) / variance),
                np.ones(count),
                bounds=(0, np.inf),
                args=(unit,),
                max_nfev=50,
            )
            valid = np.isfinite(np.log(curve.value(np.maximum(found.x, 1e-3) * unit, span[:, 0]))).all()
            if valid and (best is None or found.cost < 0.9 * best[0] - 1e-6):
                best = found.cost, unit, found.x
        if best:
            return best[1], best[2]
    raise InputError(
        f"noise = {quoted(curve.formula.text)} is not finite, positive and falling for efforts from "
        f"{span[0, 0]:g} to {span[1, 0]:g}. Change the formula, or drop the rows where it is infinite."
    )
