"""Rows that no free variable can change. IPOPT would count each as a lost degree of freedom."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import sympy

from contract_opt.arrays import Flags, Floats
from contract_opt.solvers.bridge.callbacks import Callbacks, TermArrays
from contract_opt.solvers.bridge.terms import Shape, TermsOfAShape

# A constant row holds if an error of this relative size in its numbers would explain the miss.
TOLERANCE = 1e-6


def only_rows(shapes: Mapping[Shape, TermsOfAShape], kept: Flags) -> dict[Shape, TermsOfAShape]:
    """The terms of some rows, which are numbered afresh."""
    numbers, chosen = np.cumsum(kept) - 1, {}
    for shape, terms in shapes.items():
        batch = TermArrays(shape, terms)
        inside = kept[batch.rows]
        if inside.any():
            chosen[shape] = TermsOfAShape(
                numbers[batch.rows[inside]].tolist(),
                batch.factors[inside].tolist(),
                batch.columns.T[inside].ravel().tolist(),
                batch.constants.T[inside].ravel().tolist(),
            )
    return chosen


def constant_rows(shapes: Mapping[Shape, TermsOfAShape], level: Flags, point: Floats, free: Flags) -> Flags:
    """Which rows are constant, of those that are `level` at `point`."""
    if not level.any():
        return level
    shapes = only_rows(shapes, level)
    elsewhere = point + free * np.random.default_rng(0).uniform(0.1, 0.9, len(point))
    sums: dict[int, list[sympy.Expr]] = defaultdict(list)
    sloped = Callbacks(shapes, int(level.sum()), np.ones(len(point))).steepest(elsewhere, free) > 0
    # A slope can vanish by underflow, so algebra has the last word on the few rows that are left.
    for shape, terms in shapes.items():
        batch = TermArrays(shape, terms)
        doubtful = ~sloped[batch.rows] & free[batch.columns].any(axis=0)
        for i in np.flatnonzero(doubtful):
            slots = [sympy.Symbol(f"x{c}") if free[c] else _exact(point[c]) for c in batch.columns[:, i]]
            term = batch.derivatives.algebra(*slots, *map(_exact, batch.constants[:, i]))
            sums[batch.rows[i]].append(_exact(batch.factors[i]) * term)
    for row, summands in sums.items():
        sloped[row] = bool(sympy.expand_mul(sympy.Add(*summands)).free_symbols)
    constant = level.copy()
    constant[level] = ~sloped
    return constant


def violated_rows(
    shapes: Mapping[Shape, TermsOfAShape], constant: Flags, point: Floats, limits: Floats
) -> Flags:
    """Which constant rows miss their limits, by more than their numbers' errors could explain."""
    if not constant.any():
        return constant
    values, slack = np.zeros((2, int(constant.sum())))
    for shape, terms in only_rows(shapes, constant).items():
        batch = TermArrays(shape, terms)
        slots = [*point[batch.columns], *batch.constants]
        term = batch.factors * batch.derivatives.value(*slots)[0]
        np.add.at(values, batch.rows, term)
        for i, slot in enumerate(slots):
            nudged = [*slots[:i], slot * (1 + TOLERANCE), *slots[i + 1 :]]
            change = np.abs(batch.factors * batch.derivatives.value(*nudged)[0] - term)
            np.add.at(slack, batch.rows, np.where(np.isfinite(change), change, 0.0))
    low, high = limits[:, constant]
    slack += TOLERANCE * np.where(np.isfinite(values), np.abs(values), 0.0)
    violated = constant.copy()
    violated[constant] = ~((values >= low - slack) & (values <= high + slack))
    return violated


def _exact(number: float) -> sympy.Expr:
    """Zero and one as integers, by which SymPy simplifies."""
    return sympy.Integer(int(number)) if number in (-1, 0, 1) else sympy.Float(number)
